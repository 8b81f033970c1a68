package shifting

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/phold"
)

// These run on the testbed, whose clock is the same in every run.

// simulate returns the simulated seconds of a run, which must have the sequential result.
func simulate[P any](t *testing.T, m *engine.Model[P], p P, end float64, o engine.Options) *engine.Result {
	t.Helper()
	o.End, o.Backend = end, "testbed"
	got, err := engine.Run(t.Context(), m, p, o)
	if err != nil {
		t.Fatal(err)
	}
	want, err := engine.Run(t.Context(), m, p, engine.Options{End: end, Backend: "testbed", Protocol: "sequential"})
	if err != nil || got.Digest != want.Digest {
		t.Fatalf("%+v gave digest %s, want %s: %v", o, got.Digest, want.Digest, err)
	}
	if got.LPs > 1 && got.Rollbacks == 0 {
		t.Errorf("%+v rolled nothing back", o)
	}
	return got
}

var sequential = engine.Options{Protocol: "sequential"}

func wantFaster(t *testing.T, r *engine.Result, factor float64, than *engine.Result) {
	t.Helper()
	if ratio := than.VirtualSeconds / r.VirtualSeconds; ratio < factor {
		t.Errorf("it is %.2f times as fast as %s on %d, want %v: %+v", ratio, than.Protocol, than.LPs, factor, r.Legs)
	}
}

func TestModelWithNoParallelismStaysSequential(t *testing.T) {
	p := phold.Model.Defaults()
	p.Entities, p.Remote = 2, 1
	r := simulate(t, phold.Model, p, 1e6, engine.Options{MaxLPs: 16})
	if wantFaster(t, r, 0.97, simulate(t, phold.Model, p, 1e6, sequential)); r.Protocol != "sequential" || !r.Auto {
		t.Errorf("it chose %s", r.Protocol)
	}
}

func TestEvenModelTakesEveryCoreAndThenStaysPut(t *testing.T) {
	p := phold.Model.Defaults()
	p.Work = 5 * time.Microsecond
	r := simulate(t, phold.Model, p, 100, engine.Options{MaxLPs: 8})
	if wantFaster(t, r, 0.95, simulate(t, phold.Model, p, 100, engine.Options{LPs: 8})); len(r.Legs) != 2 || r.LPs != 8 {
		t.Errorf("the legs were %+v", r.Legs)
	}
}

func TestSlowCoreIsGivenLess(t *testing.T) {
	p := phold.Model.Defaults()
	p.Work = 2 * time.Microsecond
	even := simulate(t, phold.Model, p, 100, engine.Options{LPs: 16})
	for _, o := range []engine.Options{{MaxLPs: 16}, {LPs: 16, Balance: "auto"}} {
		o.Costs = "speed3=0.5"
		r := simulate(t, phold.Model, p, 100, o)
		wantFaster(t, r, 0.85, even)
		if share := float64(r.PerLP[3].Entities) / (8192 / 15.5); share < 0.4 || share > 0.6 || len(r.Legs) > 4 {
			t.Errorf("the slow core has %.2f of a share, after %+v", share, r.Legs)
		}
	}
}

func TestMovingHotSpotIsSharedOut(t *testing.T) {
	p := Grid.Defaults()
	p.Lap = 100
	r := simulate(t, Grid, p, 100, engine.Options{MaxLPs: 4})
	wantFaster(t, r, 3, simulate(t, Grid, p, 100, sequential))
	unbalanced := simulate(t, Grid, p, 100, engine.Options{MaxLPs: 4, Balance: "off"})
	wantFaster(t, r, 1.3, unbalanced)
	if legs := simulate(t, Grid, p, 100, engine.Options{LPs: 4}).Legs; len(legs) != 1 {
		t.Errorf("a fixed run had the legs %+v", legs)
	}
}

func TestPhasesAreFollowed(t *testing.T) {
	p := Phases.Defaults()
	p.Phase, p.Hops, p.Work = 20, 50000, 10*time.Microsecond
	r := simulate(t, Phases, p, 0, engine.Options{MaxLPs: 4})
	wantFaster(t, r, 1.5, simulate(t, Phases, p, 0, sequential))
	for phase := range 6 {
		middle := (float64(phase) + 0.75) * p.Phase
		next := slices.IndexFunc(append(r.Legs, engine.LegResult{FromTime: 1e9}), func(leg engine.LegResult) bool { return leg.FromTime > middle })
		if parallel := r.Legs[next-1].LPs > 0; parallel != (phase%2 == 0) {
			t.Errorf("phase %d ran on %d LPs: %+v", phase, r.Legs[next-1].LPs, r.Legs)
		}
	}
}

func TestModelThatOutgrowsOneEngineGetsLPs(t *testing.T) {
	p := phold.Model.Defaults()
	p.StartEvents, p.Lookahead = 4, 0
	r := simulate(t, phold.Model, p, 5, engine.Options{MaxLPs: 8, Memory: 1 << 20})
	if r.LPs != 8 || r.StopReason != "end_time" {
		t.Errorf("it ended with %s on %d LPs", r.StopReason, r.LPs)
	}
}

// fussy has a partition that is made for eight LPs or more, and little for them to do.
var fussy = engine.Define("fussy", "", struct{}{}, func(b *engine.Builder, _ struct{}) error {
	nodes := engine.NewKind[int, bool](b, "node", 64)
	b.Partition(func(id engine.ID, lps int) int { return int(id) % (lps / 8) })
	nodes.OnStart(func(c *engine.Context, _ *int) {
		if c.Index()%16 == 0 {
			nodes.Send(c, c.Index(), c.Exp(1), false)
		}
	})
	nodes.OnEvent(func(c *engine.Context, _ *int, _ bool) {
		c.Work(100 * time.Microsecond)
		nodes.Send(c, c.IntN(nodes.Len()), c.Exp(1), false)
	})
	return nil
})

func TestModelsPartitionNeedNotSuitEveryCount(t *testing.T) {
	r := simulate(t, fussy, struct{}{}, 1000, engine.Options{MaxLPs: 8})
	if !slices.ContainsFunc(r.Legs, func(leg engine.LegResult) bool { return leg.LPs > 0 && leg.LPs < 8 }) {
		t.Errorf("no other count was tried: %+v", r.Legs)
	}
}

func TestModelThatFitsNoEngineFailsOnce(t *testing.T) {
	p := phold.Model.Defaults()
	p.Entities, p.StartEvents = 2, 100000
	_, err := engine.Run(t.Context(), phold.Model, p, engine.Options{Backend: "testbed", MaxLPs: 2, Memory: 1 << 20, Timeout: time.Minute})
	if err == nil || !strings.Contains(err.Error(), "out of memory") {
		t.Errorf("got %v", err)
	}
}
