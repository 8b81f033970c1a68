package petri

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// withCrowds is the model with its own bound on the readers of a place that is not crowded. It calls after after each event.
func withCrowds(bound int, after func(*step)) *engine.Model[Params] {
	return engine.Define("petri", "", Params{}, func(b *engine.Builder, p Params) error {
		s, err := prepare(b, p, bound)
		if err != nil {
			return err
		}
		s.kind.OnEvent(func(c *engine.Context, st *state, m message) {
			s.handle(c, st, m)
			after(&step{s, c, st, s.regions[c.Index()]})
		})
		return nil
	})
}

// lockNet is a ring of stages, each of which holds one of the shared place's tokens while it works on a job.
func lockNet(stages, jobs, locks int) string {
	var text strings.Builder
	fmt.Fprintf(&text, `<place id="lock" initialMarking="%d"/>`, locks)
	for i := range stages {
		fmt.Fprintf(&text, `<place id="w%[1]d" initialMarking="%[3]d"/><place id="b%[1]d"/><transition id="s%[1]d" rate="3"/><transition id="e%[1]d" rate="2"/>
			<arc source="lock" target="s%[1]d"/><arc source="w%[1]d" target="s%[1]d"/><arc source="s%[1]d" target="b%[1]d"/>
			<arc source="b%[1]d" target="e%[1]d"/><arc source="e%[1]d" target="lock"/><arc source="e%[1]d" target="w%[2]d"/>`,
			i, (i+1)%stages, min(max(jobs-i, 0), 1))
	}
	return document(text.String())
}

// tangle makes a net whose many transitions share a few places, through every kind of arc.
func tangle(r *rand.Rand, moves int) sketch {
	var s sketch
	for p := range maxPlaces {
		if s.tokens[p] = r.IntN(7); r.IntN(4) == 0 {
			s.capacity[p] = s.tokens[p] + 1 + r.IntN(4)
		}
	}
	for i := range moves {
		m := move{weight: float64(1 + r.IntN(3)), priority: r.IntN(2), infinite: r.IntN(2) == 0}
		switch kind := r.IntN(8); {
		case kind == 0 && i > 0: // tokens only move up through these, so they cannot loop
			from := r.IntN(maxPlaces - 1)
			m.in[from], m.out[from+1] = 4, 4
			s.moves = append(s.moves, m)
			continue
		case kind < 4:
			m.delay = 1 + r.IntN(3)
		default:
			m.rate = float64(1+r.IntN(4)) / 4
		}
		for range 1 + r.IntN(3) {
			weight := 1 + r.IntN(2)
			m.in[r.IntN(1+r.IntN(maxPlaces))] += weight
			m.out[r.IntN(maxPlaces)] += weight
		}
		if r.IntN(4) == 0 {
			m.inhibit[r.IntN(maxPlaces)] = 1 + r.IntN(6)
		}
		s.moves = append(s.moves, m)
	}
	return s
}

func TestCrowdsChangeNoEvent(t *testing.T) {
	r, events := rand.New(rand.NewPCG(1, 2)), uint64(0)
	for i := range 60 {
		p, want := Params{Net: save(t, tangle(r, 20+i).pnml())}, ""
		for _, bound := range []int{math.MaxInt, 0, 5 + i/4} {
			result, err := engine.Run(t.Context(), withCrowds(bound, func(*step) {}), p, sequential(40))
			if err != nil {
				t.Fatal(err)
			}
			if events += result.Committed; want == "" {
				want = result.Digest
			} else if result.Digest != want {
				t.Fatalf("net %d has another digest when more than %d readers are a crowd", i, bound)
			}
		}
	}
	if events < 10_000 {
		t.Errorf("the nets had only %d events", events)
	}
}

func TestCrowdedNetsKeepTheirDigests(t *testing.T) {
	for want, text := range map[string]string{
		"3f947b57a17c248f": lockNet(100, 5, 1),
		"a81b69e5cd01dd5b": lockNet(100, 100, 70),
		"8b5b5f37c5d6d683": tangle(rand.New(rand.NewPCG(3, 4)), 150).pnml(),
	} {
		if got := run(t, Params{Net: save(t, text)}, sequential(100)).Digest; got != want {
			t.Errorf("the digest is %s, want %s", got, want)
		}
	}
}

func TestCrowdsAreRolledBack(t *testing.T) {
	if sameInParallel(t, Params{Net: save(t, lockNet(50, 8, 3))}, 100, upset...) == 0 {
		t.Error("no rollbacks")
	}
}

// A lock's next change can affect only the stages that have a job, and none at all if it is far from running out.
func TestOnlyAffectedReadersAreVisited(t *testing.T) {
	for _, c := range []struct{ jobs, locks, want int }{{4, 1, 4}, {200, 1000, 0}} {
		most := 0
		model := withCrowds(fewReaders, func(x *step) {
			if x.c.Index() > 0 {
				return
			}
			lock := x.region.rules[0].watched[0]
			tokens, visited := x.s.Tokens.At(x.c, lock.slot), 0
			for i := range lock.crowd.readers {
				if in := x.s.Watches.At(x.c, lock.crowd.offset+lock.crowd.leaves+i); max(tokens-1, 0) < in.Least || tokens+1 > in.Most {
					visited++
				}
			}
			most = max(most, visited)
		})
		if _, err := engine.Run(t.Context(), model, Params{Net: save(t, lockNet(200, c.jobs, c.locks))}, sequential(20)); err != nil {
			t.Fatal(err)
		}
		if most != c.want {
			t.Errorf("with %d jobs and %d locks, a change visits up to %d readers, want %d", c.jobs, c.locks, most, c.want)
		}
	}
}

func BenchmarkSharedPlace(b *testing.B) {
	for _, places := range []int{1000, 100_000} {
		for _, c := range []struct {
			name        string
			jobs, locks int
			end         float64
		}{{"lock", 4, 1, 2e5}, {"pool", places / 2, places, 1e6 / float64(places)}} {
			b.Run(fmt.Sprint(c.name, "/", places), func(b *testing.B) {
				p := Params{Net: save(b, lockNet(places/2, c.jobs, c.locks))}
				seconds, events := 0.0, uint64(0)
				for b.Loop() {
					r := run(b, p, sequential(c.end))
					seconds, events = seconds+r.WallSeconds, events+r.Committed
				}
				b.ReportMetric(1e9*seconds/float64(events), "ns/event")
			})
		}
	}
}
