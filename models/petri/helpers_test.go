package petri

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// sketch is the tests' own description of a net. The model sees it only as a file.
type sketch struct {
	tokens, capacity [maxPlaces]int
	moves            []move
}

const maxPlaces = 8

type counts = [maxPlaces]int

// move is a transition: exponential if it has a rate, deterministic if it has a delay, and else immediate.
type move struct {
	in, out, inhibit counts
	rate, weight     float64
	delay, priority  int
	infinite         bool
}

func (m move) immediate() bool { return m.rate == 0 && m.delay == 0 }

func (s sketch) pnml() string {
	var text strings.Builder
	put := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	for p := range maxPlaces {
		put(`<place id="p%d"><initialMarking><value>Default,%d</value></initialMarking><capacity><value>%d</value></capacity></place>`,
			p, s.tokens[p], s.capacity[p])
	}
	for i, m := range s.moves {
		put(`<transition id="t%d"><priority><value>%d</value></priority><infiniteServer><value>%v</value></infiniteServer>`, i, m.priority, m.infinite)
		if m.delay > 0 {
			put("%s", block("DETERMINISTIC", fmt.Sprint(m.delay), m.weight))
		} else if m.rate > 0 {
			put(`<rate><value>%v</value></rate>`, m.rate)
		} else {
			put(`<rate><value>%v</value></rate><timed><value>false</value></timed>`, m.weight)
		}
		put(`</transition>`)
		for p := range maxPlaces {
			for format, weight := range []int{m.in[p], m.out[p], m.inhibit[p]} {
				ends := []string{`source="p%d" target="t%d">`, `target="p%d" source="t%d">`, `source="p%d" target="t%d"><type value="inhibition"/>`}
				if weight > 0 {
					put(`<arc `+ends[format]+`<inscription><value>%d</value></inscription></arc>`, p, i, weight)
				}
			}
		}
	}
	return document(text.String())
}

func document(body string) string { return "<pnml><net id=\"n\">\n" + body + "</net></pnml>" }

func block(distribution, parameters string, weight float64) string {
	return fmt.Sprintf(`<toolspecific tool="StochasticPetriNet"><property key="distributionType">%s</property>`+
		`<property key="distributionParameters">%s</property><property key="weight">%v</property></toolspecific>`, distribution, parameters, weight)
}

func save(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "net.xml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// public returns the path of a file that other people wrote, and skips the test if there is none.
func public(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join("..", "..", "..", "shared", "data", "pnml", name)
	if _, err := os.Stat(path); err != nil {
		t.Skip(err)
	}
	return path
}

func sequential(end float64) engine.Options {
	return engine.Options{Protocol: "sequential", Seed: 1, End: end}
}

func run(t testing.TB, p Params, o engine.Options) *engine.Result {
	t.Helper()
	result, err := engine.Run(t.Context(), Model, p, o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func meanTokens(r *engine.Result, id string) float64 {
	return r.Results.Get("places", id, "mean_tokens")
}

func throughput(r *engine.Result, id string) float64 {
	return r.Results.Get("transitions", id, "throughput")
}

// near checks a value to within a share of what it should be.
func near(t testing.TB, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func wantNote(t testing.TB, r *engine.Result, part string) {
	t.Helper()
	if !strings.Contains(strings.Join(r.Notes, "\n"), part) {
		t.Errorf("notes %q lack %q", r.Notes, part)
	}
}

func regionsOf(t testing.TB, s sketch) int {
	t.Helper()
	n, err := read(s.pnml(), Params{})
	if err != nil {
		t.Fatal(err)
	}
	return len(split(n, fewReaders))
}
