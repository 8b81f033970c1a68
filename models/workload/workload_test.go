package workload

import (
	"errors"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

func run(t *testing.T, p Params, o engine.Options) *engine.Result {
	t.Helper()
	if o.Backend == "" {
		o.Backend = "testbed"
	}
	r, err := engine.Run(t.Context(), Model, p, o)
	if err != nil {
		t.Fatalf("%+v: %v", p, err)
	}
	return r
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s is %.5g, want %.5g", what, got, want)
	}
}

func TestEveryPresetIsAFlagValue(t *testing.T) {
	field, _ := reflect.TypeFor[Params]().FieldByName("Preset")
	listed := slices.Sorted(strings.SplitSeq(field.Tag.Get("oneof"), ","))
	if known := slices.Sorted(maps.Keys(presets)); !slices.Equal(listed, known) {
		t.Errorf("the flag takes %v, and the presets are %v", listed, known)
	}
}

func TestPresetsGiveTheSequentialResult(t *testing.T) {
	for name, p := range presets {
		var rolledBack uint64
		for _, lps := range []int{2, p.size, 7, 64} {
			params, end := Params{Preset: name, Grain: 1}, max(p.end/10, 1e4)/float64(lps)
			want := run(t, params, engine.Options{Protocol: "sequential", LPs: lps, End: end})
			for _, o := range []engine.Options{{Protocol: "timewarp", Cancel: "lazy", SaveEvery: 3}, {Chaos: uint64(lps)}} {
				o.LPs, o.End = lps, end
				got := run(t, params, o)
				if rolledBack += got.RolledBack; got.Digest != want.Digest {
					t.Errorf("%s on %d LPs: digest %s, want %s", name, lps, got.Digest, want.Digest)
				}
			}
		}
		if rolledBack == 0 {
			t.Errorf("%s never rolled back", name)
		}
	}
}

func TestRealProcesses(t *testing.T) {
	p := Params{Preset: "msg-bias", Size: 6, Grain: 0.02, Preempt: time.Microsecond}
	want := run(t, p, engine.Options{Protocol: "sequential", End: 5e4})
	got := run(t, p, engine.Options{Backend: "shm", Protocol: "timewarp", LPs: 2, End: 5e4})
	if got.Digest != want.Digest || got.RolledBack == 0 {
		t.Errorf("digest %s after undoing %d events, want %s after some", got.Digest, got.RolledBack, want.Digest)
	}
}

func TestTopologies(t *testing.T) {
	for name, p := range presets {
		for size := p.least; size <= 64; size++ {
			reached := map[int]bool{}
			for i, n := range p.make(size).nodes {
				var sum float64
				for j, to := range n.to {
					sum, reached[to] = sum+n.probabilities[j], true
				}
				if (len(n.to) > 0 || n.jobs > 0 || n.self) && math.Abs(sum-1) > 1e-12 {
					t.Errorf("%s of %d: the probabilities of node %d add up to %v", name, size, i, sum)
				}
			}
			for i, n := range p.make(size).nodes {
				if !reached[i] && n.jobs == 0 && !n.self {
					t.Errorf("%s of %d: node %d never has an event", name, size, i)
				}
			}
		}
	}
}

// A job's cycle is 1 + locals increments long, and a self event's is one.
func TestEventRates(t *testing.T) {
	const end, increments = 1e6, 1e6 / defaultIncrement
	sequential := engine.Options{Protocol: "sequential", End: end}
	r := run(t, Params{Preset: "lgrain", Grain: 1}, sequential)
	near(t, "jobs", r.Results.Get("events", "job"), 100*increments/6, 0.02)
	near(t, "local events", r.Results.Get("events", "local"), 100*increments*5/6, 0.02)

	r = run(t, Params{Preset: "self-sym", Size: 64}, sequential)
	near(t, "self events", r.Results.Get("events", "self"), 64*increments, 0.02)
	near(t, "notices", r.Results.Get("events", "notice"), 64*increments*0.2, 0.03)

	// The source's two jobs each send one on every two increments of 50, and each of those is a job at two more LPs.
	r = run(t, Params{File: "testdata/line.toml"}, sequential)
	near(t, "jobs in the open system", r.Results.Get("events", "job"), 3*2*end/100, 0.02)
}

// The chain 0.6 one way and 0.2 back puts three quarters of the jobs in the column of LPs 1 and 2.
func TestBiasConcentratesJobs(t *testing.T) {
	r := run(t, Params{Preset: "msg-bias"}, engine.Options{Costs: "server", End: 2e5})
	near(t, "the share of LPs 1 and 2", float64(r.PerLP[1].Committed+r.PerLP[2].Committed)/float64(r.Committed), 0.75, 0.03)
}

func TestBusyTime(t *testing.T) {
	const save = 25e-6
	for name, want := range map[string]float64{"lgrain": 1e-3, "asym": (2e-3 + 1e-4) / 2, "phases-msg": 2e-2 / 110} {
		r := run(t, Params{Preset: name, Size: 4, Grain: 2}, engine.Options{LPs: 1, End: 5e4, Costs: "server,exchange=1ns"})
		near(t, name+"'s seconds per event", r.Seconds()/float64(r.Committed), 2*(want+save), 0.03)
	}
}

func TestPreemptionSavesTime(t *testing.T) {
	o := engine.Options{Protocol: "timewarp", Costs: "server"}
	whole := run(t, Params{Preset: "lgrain", Grain: 1}, o)
	cut := run(t, Params{Preset: "lgrain", Grain: 1, Preempt: 50 * time.Microsecond}, o)
	if cut.Digest != whole.Digest || cut.Preempted == 0 || whole.Preempted != 0 || cut.Seconds() >= whole.Seconds() {
		t.Errorf("%d events gave up, for %v s against %v s, and digest %s against %s",
			cut.Preempted, cut.Seconds(), whole.Seconds(), cut.Digest, whole.Digest)
	}
}

func TestBadParameters(t *testing.T) {
	for want, p := range map[string]Params{
		"needs at least 3":      {Preset: "chase", Size: 2},
		"cannot go with":        {Preset: "chase", File: "testdata/echo.toml"},
		"at least 1us":          {Preempt: 1},
		"testdata/nothing.toml": {File: "testdata/nothing.toml"},
	} {
		_, err := engine.Run(t.Context(), Model, p, engine.Options{Backend: "testbed"})
		if !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want an input error with %q", p, err, want)
		}
	}
}

// Rollbacks feed on each other in chase until the slope is high enough, so the search for it must be quick.
func TestAutoSlopeSoonEndsAChase(t *testing.T) {
	var searching, knowing float64
	for seed := range uint64(10) {
		p, o := Params{Preset: "chase", Size: 4, Grain: 1}, engine.Options{LPs: 4, End: 20000, Costs: "cluster1995", Seed: seed + 1}
		searching += run(t, p, o).VirtualSeconds
		o.Slope = 1e-2
		knowing += run(t, p, o).VirtualSeconds
	}
	if searching > 4.5*knowing {
		t.Errorf("the runs took %.1f simulated seconds, and %.1f at a good fixed slope", searching, knowing)
	}
}
