package engine_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

// archive is a large state, in which every event leaves its mark.
type archive [8000]int

func archives(work time.Duration) scenario {
	return add(func(b *engine.Builder) {
		hopping(b, func(c *engine.Context, _ *engine.Kind[archive, int], s *archive, _ int) {
			s[c.IntN(len(s))] += s[0] + 1
			s[0]++
			c.Work(work)
		})
	})
}

var quickArchives, slowArchives = archives(0), archives(20 * time.Microsecond)

func TestLargeStatesAreSavedAsOftenAsPays(t *testing.T) {
	if _, rollbacks := quickArchives.everywhere(t); rollbacks == 0 {
		t.Error("nothing was rolled back")
	}
	coastedPerRollback := func(s scenario, saveEvery int) float64 {
		r := s.must(t, engine.Options{LPs: 2, Backend: "testbed", Protocol: "timewarp", Quantum: 8, SaveEvery: saveEvery})
		return float64(r.Coasted) / float64(r.Rollbacks)
	}
	quick, slow, always := coastedPerRollback(quickArchives, 0), coastedPerRollback(slowArchives, 0), coastedPerRollback(quickArchives, 1)
	if !(quick > 5 && slow < 1 && always == 0) {
		t.Errorf("a rollback coasted over %v quick events or %v slow ones, and %v when every state is saved", quick, slow, always)
	}
}

// forgetful's handler depends on a variable outside its state, and so fails when an event is run again.
var forgetful = add(func(b *engine.Builder) {
	type visit struct {
		entity int
		time   float64
		before int
	}
	seen := map[visit]bool{}
	hopping(b, func(c *engine.Context, _ *engine.Kind[archive, int], s *archive, _ int) {
		v := visit{c.Index(), c.Now(), s[0]}
		if s[0]++; seen[v] && v.before == 0 {
			panic("again")
		}
		seen[v] = true
	})
})

func TestAHandlerThatFailsWhileCoastingIsReported(t *testing.T) {
	r := forgetful.run(t, engine.Options{LPs: 2, Backend: "testbed", Protocol: "timewarp", Quantum: 8, SaveEvery: 100})
	wantError(t, r.err, "was run again", "panic: again")
}

var eventless = add(func(b *engine.Builder) {
	b.End(1)
	engine.NewKind[none, none](b, "idle", 2).OnEvent(func(*engine.Context, *none, none) {})
})

// spinning's events take a time that the testbed is not told of.
var spinning = add(func(b *engine.Builder) {
	hopping(b, func(c *engine.Context, _ *engine.Kind[none, int], _ *none, _ int) {
		for began := time.Now(); time.Since(began) < 5*time.Microsecond; {
		}
		c.Printf("%d\n", c.Index())
	})
})

func TestMeasuredCostsCanBeGivenAgain(t *testing.T) {
	o := engine.Options{LPs: 2, Backend: "testbed", Costs: "measured"}
	measured := spinning.must(t, o)
	o.Costs = regexp.MustCompile(`event=\d+ns,save=\d+ns`).FindString(strings.Join(measured.Notes, "\n"))
	var event int
	if _, err := fmt.Sscanf(o.Costs, "event=%d", &event); err != nil || event < 5000 {
		t.Fatalf("events of 5000 ns or more gave the notes %q", measured.Notes)
	}
	if again := spinning.must(t, o); again.VirtualSeconds != measured.VirtualSeconds || again.essence() != measured.essence() {
		t.Errorf("the run took %v s, and %v s with %s", measured.VirtualSeconds, again.VirtualSeconds, o.Costs)
	}
	if measured.essence() != spinning.must(t, sequentially).essence() {
		t.Error("measuring changed the result")
	}
	o.Costs = "measured"
	if notes := eventless.must(t, o).Notes; !strings.Contains(strings.Join(notes, "\n"), "no costs were measured") {
		t.Errorf("a model without events has the notes %q", notes)
	}
}
