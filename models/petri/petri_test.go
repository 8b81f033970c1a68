package petri

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/kernel/layout"
)

func TestFutureListsGiveThePapersFirings(t *testing.T) {
	const want = "time,transition\n0.17,T1\n0.37,T1\n0.51,T2\n0.56,T2\n0.73,T1\n0.78,T2\n0.79,T2\n0.9,T1\n"
	for _, o := range []engine.Options{sequential(0), {LPs: 2, Backend: "testbed", Protocol: "timewarp"}} {
		var output strings.Builder
		o.Output = &output
		if run(t, Params{FutureLists: true, Firings: true}, o); output.String() != want {
			t.Errorf("under %s the firings are\n%s", o.Protocol, output.String())
		}
	}
}

// With infinite servers each token goes round by itself, so only the mean delays count.
func TestBuiltInNet(t *testing.T) {
	for _, c := range []struct {
		Params
		inP1, rate float64
	}{
		{Params{}, 1.5, 1.5},
		{Params{Server: "single"}, 1.5, 0.75},
		{Params{Tokens: "0, 5", Means: "2,3"}, 2, 1},
		{Params{Case: "DD"}, 4 / 9.0, 4 / 9.0},
		{Params{Case: "SD"}, 4 / 9.0, 4 / 9.0},
		{Params{Case: "DS"}, 4 / 9.0, 4 / 9.0},
		{Params{Case: "SS"}, 4 / 9.0, 4 / 9.0},
	} {
		r := run(t, c.Params, sequential(1e5))
		near(t, fmt.Sprint(c.Params, ": P1"), meanTokens(r, "P1"), c.inP1, 0.02)
		near(t, fmt.Sprint(c.Params, ": T2"), throughput(r, "T2"), c.rate, 0.02)
	}
}

func TestCasesNameT1First(t *testing.T) {
	for name, want := range map[string]string{"DD": "1,T1\n1,T1\n1,T1\n1,T1\n9,T2\n9,T2\n9,T2\n9,T2\n10,T1\n", "DS": "1,T1\n1,T1\n1,T1\n1,T1\n"} {
		var output strings.Builder
		run(t, Params{Case: name, Firings: true}, engine.Options{Protocol: "sequential", End: 11, Output: &output})
		if !strings.HasPrefix(output.String(), "time,transition\n"+want) {
			t.Errorf("case %s fires\n%s", name, output.String())
		}
	}
}

// sameInParallel runs a net in several ways, and returns how many rollbacks that took.
func sameInParallel(t *testing.T, p Params, end float64, ways ...engine.Options) (rollbacks uint64) {
	t.Helper()
	p.Firings = true
	outcome := func(o engine.Options) string {
		var output strings.Builder
		o.Seed, o.End, o.Warmup, o.Output = 7, end, end/10, &output
		r := run(t, p, o)
		rollbacks += r.Rollbacks
		results, err := json.Marshal(r.Results)
		if err != nil {
			t.Fatal(err)
		}
		return r.Digest + string(results) + output.String()
	}
	want := outcome(sequential(0))
	for _, o := range ways {
		if got := outcome(o); got != want {
			t.Fatalf("%+v under %+v gives\n%.300s\nwant\n%.300s", p, o, got, want)
		}
	}
	return rollbacks
}

var upset = []engine.Options{
	{Backend: "testbed", LPs: 2, Protocol: "timewarp", Chaos: 1},
	{Backend: "testbed", LPs: 3, Cancel: "lazy", SaveEvery: 3, Chaos: 2},
}

func TestSameResultsInParallel(t *testing.T) {
	for name, p := range map[string]Params{
		"built in": {}, "DD": {Case: "DD", Tokens: "3,2"}, "SD": {Case: "SD"}, "machines": {Net: "testdata/machines.xml"},
	} {
		t.Run(name, func(t *testing.T) {
			if sameInParallel(t, p, 300, append(upset, engine.Options{LPs: 2, Bind: "none"})...) == 0 {
				t.Error("no rollbacks")
			}
		})
	}
	for _, deterministic := range []bool{false, true} {
		t.Run(fmt.Sprint("random, deterministic=", deterministic), func(t *testing.T) {
			rollbacks := uint64(0)
			liveSketches(t, 15, deterministic, func(s sketch, _ []float64) {
				rollbacks += sameInParallel(t, Params{Net: save(t, s.pnml())}, 100, upset...)
			})
			if rollbacks == 0 {
				t.Error("no rollbacks")
			}
		})
	}
}

func TestBuiltInNetFillsTwoLPs(t *testing.T) {
	for _, lp := range run(t, Params{}, engine.Options{Backend: "testbed", LPs: 2, End: 20}).PerLP {
		if lp.Entities != 1 || lp.Committed == 0 {
			t.Errorf("an LP has %d entities and %d events", lp.Entities, lp.Committed)
		}
	}
}

func TestSendingAheadGivesLookahead(t *testing.T) {
	p, conservative := Params{Case: "DD", Tokens: "3,2"}, engine.Options{Backend: "testbed", LPs: 2, Protocol: "conservative", End: 200}
	if _, err := engine.Run(t.Context(), Model, p, conservative); err == nil {
		t.Error("tokens sent at their firing gave lookahead")
	}
	plain := run(t, p, sequential(200))
	p.SendAhead = true
	ahead := run(t, p, conservative)
	near(t, "P1", meanTokens(ahead, "P1"), meanTokens(plain, "P1"), 0)
	near(t, "T2", throughput(ahead, "T2"), throughput(plain, "T2"), 0)
	if sameInParallel(t, p, 200, conservative) > 0 {
		t.Error("a conservative run rolled back")
	}
}

func TestAllocationDoesNotGrowWithTheRun(t *testing.T) {
	for _, p := range []Params{{Firings: true}, {Net: "testdata/machines.xml"}, {Net: "testdata/claim.pnml", Dialect: "prom"}} {
		short, long := run(t, p, sequential(1e3)), run(t, p, sequential(1e5))
		if long.HeapAllocs > short.HeapAllocs+50 {
			t.Errorf("%+v: %d allocations in %d events, and %d in %d", p, short.HeapAllocs, short.Committed, long.HeapAllocs, long.Committed)
		}
	}
}

func TestBadFlags(t *testing.T) {
	rivals := sketch{tokens: counts{1}, moves: []move{{in: counts{1}, out: counts{1: 1}, delay: 1}, {in: counts{1}, delay: 2}, {in: counts{1: 1}, rate: 1}}}
	for want, p := range map[string]Params{
		"two whole numbers":           {Tokens: "4"},
		"--tokens is \"1.5,2\"":       {Tokens: "1.5,2"},
		"--means is \"0,1\"":          {Means: "0,1"},
		"dead from the start":         {Tokens: "0,0"},
		"gives the delays":            {FutureLists: true, Case: "DD"},
		"do not go with --net":        {Net: "testdata/machines.xml", Case: "DD"},
		"name one with --net":         {Dialect: "prom"},
		"missing.pnml":                {Net: "missing.pnml"},
		`has only "pages"`:            {Net: "testdata/pages.pnml", NetID: "other"},
		`"T1" can be as short as 0`:   {SendAhead: true},
		`"t0" can be disabled before`: {SendAhead: true, Net: save(t, rivals.pnml())},
	} {
		if _, err := engine.Run(t.Context(), Model, p, sequential(1)); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func TestLoopOfImmediateTransitionsIsNamed(t *testing.T) {
	s := sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1: 1}, delay: 3}, {in: counts{1: 1}, out: counts{2: 1}, weight: 1}, {in: counts{2: 1}, out: counts{1: 1}, weight: 1},
	}}
	for _, o := range append(upset, sequential(0)) {
		_, err := engine.Run(t.Context(), Model, Params{Net: save(t, s.pnml()), MaxBurst: 1000}, o)
		fault, ok := errors.AsType[*engine.Fault](err)
		if !ok || fault.Time != 3 || !strings.Contains(fault.Message, `time cannot advance: more than 1000 firings at one instant, the latest of "t1", "t2";`) {
			t.Errorf("got %v", err)
		} else if strings.Contains(err.Error(), "\n") {
			t.Errorf("the message is not alone: %v", err)
		}
	}
}

func TestDeathIsNoted(t *testing.T) {
	s := sketch{tokens: counts{2}, moves: []move{{in: counts{1}, out: counts{1: 1}, delay: 2}, {in: counts{1: 1}, out: counts{2: 3}, delay: 1}}}
	for _, o := range append(upset, sequential(0)) {
		o.End, o.Warmup = 10, 4
		r := run(t, Params{Net: save(t, s.pnml())}, o)
		wantNote(t, r, `dead from time 5: no transition is enabled in the marking {"p2": 6}`)
		near(t, "the mean of p2", meanTokens(r, "p2"), (3+5*6)/6.0, 1e-15)
	}
	if r := run(t, Params{Net: save(t, s.pnml())}, sequential(4.5)); len(r.Notes) > 0 {
		t.Errorf("a live net has notes %q", r.Notes)
	}
}

func TestIdsStayPlainTextInFirings(t *testing.T) {
	var output strings.Builder
	text := document(`<transition id='=SUM(1,"2")'>` + block("DETERMINISTIC", "1", 1) + `</transition>`)
	run(t, Params{Net: save(t, text), Firings: true}, engine.Options{Protocol: "sequential", End: 2, Output: &output})
	if want := "time,transition\n1,\"'=SUM(1,\"\"2\"\")\"\n"; output.String() != want {
		t.Errorf("got %q, want %q", output.String(), want)
	}
}

func BenchmarkFirings(b *testing.B) {
	for _, name := range []string{"built-in", "mcc-Kanban-PT-02000.pnml", "pipe-inhibitor-m2.xml"} {
		b.Run(name, func(b *testing.B) {
			var p Params
			if name != "built-in" {
				p.Net = public(b, name)
			}
			events := uint64(0)
			for b.Loop() {
				events += run(b, p, sequential(2e4)).Committed
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(events), "ns/event")
		})
	}
}

func TestStatusIsLaidOutAsInStoredCheckpoints(t *testing.T) {
	const want = "{Busy int64; Due int64; Fired int64; Newest int32; Position int32}"
	l, err := layout.Of(reflect.TypeFor[status](), false, 32)
	if err != nil {
		t.Fatal(err)
	}
	if got := l.Describe(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
