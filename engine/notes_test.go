package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// notesOf returns a scenario's notes that hold a word, after checking that they are the same however it is run.
func notesOf(t *testing.T, s scenario, word string) (notes []string, rollbacks uint64) {
	t.Helper()
	about := func(r ran) []string {
		return slices.DeleteFunc(r.Notes, func(note string) bool { return !strings.Contains(note, word) })
	}
	notes = about(s.must(t, sequentially))
	for _, o := range parallelWays {
		r := s.must(t, o)
		if got := about(r); !slices.Equal(got, notes) {
			t.Errorf("%+v noted %q, and a sequential run %q", o, got, notes)
		}
		rollbacks += r.Rollbacks
	}
	return notes, rollbacks
}

func wantNote(t *testing.T, notes []string, parts ...string) {
	t.Helper()
	if len(notes) != min(len(parts), 1) {
		t.Fatalf("got notes %q, want %q", notes, parts)
	}
	for _, part := range parts {
		if !strings.Contains(notes[0], part) {
			t.Errorf("got note %q, want one that says %q", notes[0], part)
		}
	}
}

// late has three entities that each send five times with a delay, from time 1.7e9 on.
func late(delay float64) scenario {
	return add(func(b *engine.Builder) {
		k := engine.NewKind[none, int](b, "node", 3)
		k.OnStart(func(c *engine.Context, _ *none) { k.Send(c, c.Index(), 1.7e9, 5) })
		k.OnEvent(func(c *engine.Context, _ *none, left int) {
			if left > 0 {
				k.Send(c, (c.Index()+1)%3, delay, left-1)
			}
		})
	})
}

// At 1.7e9 a float64 moves in steps of 2^-22, or 2.38e-7.
var roundings = []struct {
	scenario
	note []string
}{
	{late(1e-9), []string{"15 of the delays", "1e-09, from entity 0 (node 0) at time 1.7e+09", "steps of 2.4e-07", "became 0:"}},
	{late(1.5e-7), []string{"15 of the delays", "became 2.38e-07:"}},
	{late(1e-6), []string{"15 of the delays", "became 9.54e-07:"}},
	{late(0x1p-22 * 40.45), []string{"15 of the delays"}},
	{late(0x1p-22 * 40.35), nil},
	{late(0x1p-22), nil},
	{late(1e-3), nil},
	{late(0), nil},
}

func TestRoundedDelaysAreNoted(t *testing.T) {
	for _, want := range roundings {
		notes, _ := notesOf(t, want.scenario, "rounding")
		wantNote(t, notes, want.note...)
	}
}

// jittery sends a vanishing delay at events that depend on the order of arrivals, and counts them itself.
var jittery = add(func(b *engine.Builder) {
	lost := b.Counter("lost")
	hopping(b, func(c *engine.Context, k *engine.Kind[none, int], _ *none, message int) {
		if message == 0 && c.Chance(0.1) {
			lost.Add(c, 1)
			k.Send(c, c.Index(), 1e-30, 1)
		}
	})
})

func TestOnlyCommittedRoundingIsCounted(t *testing.T) {
	notes, rollbacks := notesOf(t, jittery, "rounding")
	wantNote(t, notes, fmt.Sprintf("changed %v of the delays", jittery.must(t, sequentially).Results.Get("lost")))
	if rollbacks == 0 {
		t.Error("nothing was rolled back")
	}
}

var farOff = add(func(b *engine.Builder) {
	k := engine.NewKind[none, none](b, "node", 1)
	k.OnStart(func(c *engine.Context, _ *none) { k.Send(c, 0, 1e308, none{}) })
	k.OnEvent(func(c *engine.Context, _ *none, _ none) { k.Send(c, 0, 1e308, none{}) })
})

func TestDelayThatOverflowsTheClockIsCalledThat(t *testing.T) {
	r, _ := farOff.everywhere(t)
	if wantError(t, r.err, "at time 1e+308", "delay 1e+308 overflows the clock"); strings.Contains(fmt.Sprint(r.err), "finite") {
		t.Error(r.err)
	}
}

func reporting(report func(c *engine.Context)) scenario {
	return add(func(b *engine.Builder) {
		b.Counter("counted")
		b.Summarize(func(r *engine.Summary) error {
			r.Report(1, "derived")
			r.Report(2, "derived")
			return nil
		})
		k := engine.NewKind[none, none](b, "node", 4)
		k.OnFinish(func(c *engine.Context, _ *none) { report(c) })
	})
}

var reports = []struct {
	scenario
	results string
	note    []string
}{
	{
		reporting(func(c *engine.Context) { c.Report(float64(c.Index()), "a", "b"); c.Report(1, "c") }),
		`{"a":{"b":3},"c":1,"counted":0,"derived":2}`,
		[]string{"entity 2 (node 2) and then entity 3 (node 3)", `"a.b"`, "1 more"},
	},
	{
		reporting(func(c *engine.Context) { c.Report(5, []string{"a", "b", "counted", "d"}[c.Index()]) }),
		`{"a":5,"b":5,"counted":0,"d":5,"derived":2}`,
		[]string{"entity 2 (node 2) and then a statistic", `"counted"`},
	},
	{ // a number moves aside for those beneath it
		reporting(func(c *engine.Context) {
			c.Report(float64(c.Index()), [][]string{{"a"}, {"a", "b"}, {"a"}, {"c"}}[c.Index()]...)
		}),
		`{"a":{"value":2,"b":1},"c":3,"counted":0,"derived":2}`,
		[]string{"entity 0 (node 0) and then entity 2 (node 2)", `"a.value"`},
	},
	{
		reporting(func(c *engine.Context) { c.Report(1, fmt.Sprint(c.Index())); c.Report(2, fmt.Sprint(c.Index())) }),
		`{"0":2,"1":2,"2":2,"3":2,"counted":0,"derived":2}`,
		nil,
	},
}

func TestResultThatAnotherReplacesIsNoted(t *testing.T) {
	for _, want := range reports {
		notes, _ := notesOf(t, want.scenario, "reported")
		wantNote(t, notes, want.note...)
		if got := want.must(t, sequentially).Results.String(); got != want.results {
			t.Errorf("got results %s, want %s", got, want.results)
		}
	}
}

// Each call is made three times, and the last functions count.
var repeated = add(func(b *engine.Builder) {
	k := engine.NewKind[int, none](b, "node", 1)
	engine.NewKind[int, none](b, "other", 1).OnEvent(func(*engine.Context, *int, none) {})
	for i := range 3 {
		k.OnStart(func(c *engine.Context, s *int) { *s += i; k.Send(c, 0, 1, none{}) })
		k.OnEvent(func(_ *engine.Context, s *int, _ none) { *s += 10 * i })
		k.OnFinish(func(c *engine.Context, s *int) { c.Report(float64(*s+100*i), "sum") })
		b.Summarize(func(r *engine.Summary) error { r.Report(float64(i), "last"); return nil })
		b.Partition(func(engine.ID, int) int { return 0 })
	}
})

func TestReplacedFunctionsAreNoted(t *testing.T) {
	r := repeated.must(t, sequentially)
	var calls []string
	for _, note := range r.Notes {
		if call, _, ok := strings.Cut(note, " was called more than once"); ok {
			calls = append(calls, call)
		}
	}
	want := []string{"OnStart of kind node", "OnEvent of kind node", "OnFinish of kind node", "Summarize", "Partition"}
	if !slices.Equal(calls, want) || r.Results.String() != `{"sum":222,"last":2}` {
		t.Errorf("got notes %q and results %v", r.Notes, r.Results)
	}
}

type filing struct {
	Log, RoadMap string
	Timetable    string `flag:"times"`
	Mode         string `oneof:"bus,tram"`
	Read         int
}

var filed = engine.Define("filed", "", filing{}, func(b *engine.Builder, p filing) error {
	kindOf[none, none](b)
	if p.Read < 0 {
		b.File(p.Log, "", nil)
		return nil
	}
	_, err := b.ReadText([]string{p.RoadMap, p.Timetable, ""}[p.Read])
	return err
})

func TestMissingFileFlagIsNamed(t *testing.T) {
	for read, want := range []string{"with --road-map", "with --times", "with --log or --road-map or --times"} {
		_, err := engine.Run(t.Context(), filed, filing{Read: read}, sequentially)
		if !errors.Is(err, engine.ErrInput) || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("got %v, want an error that ends %q", err, want)
		}
	}
	var notes []string
	_, err := engine.Run(t.Context(), filed, filing{Read: -1}, engine.Options{Protocol: "sequential", Warn: func(note string) { notes = append(notes, note) }})
	if !errors.Is(err, engine.ErrInput) || len(notes) == 0 || !strings.HasSuffix(notes[0], "with --log") {
		t.Errorf("got %v after the notes %q", err, notes)
	}
}
