package queueing

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

var sequential = engine.Options{Protocol: "sequential", Seed: 1}

func with(change func(p *Params)) Params {
	p := Model.Defaults()
	change(&p)
	return p
}

func fromText(t *testing.T, text string) Params {
	t.Helper()
	path := filepath.Join(t.TempDir(), "network.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return with(func(p *Params) { p.Network = path })
}

func run(t testing.TB, p Params, options engine.Options) *engine.Result {
	t.Helper()
	r, err := engine.Run(t.Context(), Model, p, options)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// near checks the result under a dotted path to within a share of its expected value.
func near(t *testing.T, r *engine.Result, path string, want, share float64) {
	t.Helper()
	if got := r.Results.Get(strings.Split(path, ".")...); !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %.5g, want %.5g within %g%%", path, got, want, 100*share)
	}
}

func TestEveryWayOfRunningGivesTheSequentialResult(t *testing.T) {
	networks := map[string]Params{
		"fifo":       with(func(p *Params) { p.Stations = 30 }),
		"preemptive": with(func(p *Params) { p.Stations, p.Discipline, p.Servers, p.Urgent = 12, "preemptive", 2, 0.3 }),
		"open": with(func(p *Params) {
			p.Stations, p.Discipline, p.Load, p.Topology, p.Transit = 24, "priority", 0.8, "hypercube", 0.01
		}),
		// Constant times make many events simultaneous, and a closed class starts again after each exit.
		"ties": fromText(t, `station = [
			{name = "a", service = 0.25, distribution = "constant", discipline = "preemptive", servers = 2, routes = {b = 0.5, c = 0.5}},
			{name = "b", service = 0.5, distribution = "constant", discipline = "preemptive", routes = {a = 0.5, exit = 0.5}},
			{name = "c", service = 0.25, distribution = "constant", servers = inf, routes = {b = 0.2, exit = 0.8}}]
			class = [{name = "high", jobs = 2}, {name = "low", jobs = 5, priority = 1}, {name = "new", rate = 0.5, start = "c"}]`),
	}
	for name, p := range networks {
		t.Run(name, func(t *testing.T) {
			want := run(t, p, engine.Options{Protocol: "sequential", Seed: 3, End: 150, Warmup: 10})
			wantResults, _ := json.Marshal(want.Results)
			for _, o := range []engine.Options{
				{Backend: "testbed", LPs: 2, Protocol: "timewarp", Chaos: 1},
				{Backend: "testbed", LPs: 3, Protocol: "timewarp", Chaos: 2, Cancel: "lazy"},
				{Backend: "testbed", LPs: 7, Chaos: 3, SaveEvery: 3},
				{LPs: 2},
			} {
				o.Seed, o.End, o.Warmup = 3, 150, 10
				got := run(t, p, o)
				if results, _ := json.Marshal(got.Results); got.Digest != want.Digest || string(results) != string(wantResults) {
					t.Errorf("%s on %d LPs differs from the sequential run", got.Backend, o.LPs)
				}
				if o.Backend == "testbed" && got.Rollbacks == 0 {
					t.Errorf("%d LPs never rolled back", o.LPs)
				}
			}
		})
	}
}

func TestLazyCancellationSparesMessages(t *testing.T) {
	p := with(func(p *Params) { p.Discipline = "preemptive" })
	r := run(t, p, engine.Options{Backend: "testbed", LPs: 8, Protocol: "timewarp", Cancel: "lazy", End: 100})
	// A late job mostly joins the back of a queue, and leaves the departures ahead of it as they were.
	if r.Spared == 0 || r.Spared < r.Antimessages/10 {
		t.Errorf("%d messages were spared and %d cancelled", r.Spared, r.Antimessages)
	}
}

func TestALongerRunAllocatesNoMore(t *testing.T) {
	for _, discipline := range []string{"fifo", "preemptive"} {
		for _, o := range []engine.Options{sequential, {LPs: 2}} {
			p := with(func(p *Params) { p.Discipline, p.Load = discipline, 0.8 })
			o.End = 100
			short := run(t, p, o)
			o.End = 2000
			long := run(t, p, o)
			// The slack is for the runtime's own threads and timers.
			if long.HeapAllocs > short.HeapAllocs+100 {
				t.Errorf("%s under %s: %d allocations in %d events, but %d in %d",
					discipline, long.Protocol, short.HeapAllocs, short.Committed, long.HeapAllocs, long.Committed)
			}
		}
	}
}

func TestGeneratedStationsReceiveWhatTheySend(t *testing.T) {
	for _, topology := range []string{"torus", "ring", "hypercube"} {
		for count := 1; count <= 40; count++ {
			received := make([]int, count)
			for i := range count {
				for _, to := range neighbours(topology, i, count) {
					received[to]++
				}
			}
			for i := range count {
				if sent := len(neighbours(topology, i, count)); sent == 0 || received[i] != sent {
					t.Errorf("%s of %d: station %d has %d ways out and %d in", topology, count, i, sent, received[i])
				}
			}
		}
	}
}

func TestFlagsThatContradictAreRefused(t *testing.T) {
	for want, p := range map[string]Params{
		"give only one":     with(func(p *Params) { p.Jobs, p.Load = 5, 0.5 }),
		"give --load":       with(func(p *Params) { p.Visits = 3 }),
		"give --discipline": with(func(p *Params) { p.Urgent = 0.5 }),
		"leave out":         with(func(p *Params) { p.Network, p.Servers = "testdata/shop.toml", 2 }),
		"no such file":      with(func(p *Params) { p.Network = "testdata/absent.toml" }),
	} {
		if _, err := engine.Run(t.Context(), Model, p, sequential); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func TestOnlyAnOverloadedStationGetsANote(t *testing.T) {
	for rate, want := range map[float64]bool{0.9: false, 1.1: true} {
		r := run(t, fromText(t, fmt.Sprintf("station = [{name = 'desk', service = 1}]\nclass = [{rate = %v}]", rate)), sequential)
		if got := strings.Contains(strings.Join(r.Notes, "\n"), `station "desk"`); got != want {
			t.Errorf("at load %v the notes are %q", rate, r.Notes)
		}
	}
}

func Benchmark1024Stations(b *testing.B) {
	p := with(func(p *Params) { p.Stations = 1024 })
	for _, o := range []engine.Options{{Protocol: "sequential"}, {Protocol: "eta", LPs: 2}} {
		b.Run(o.Protocol, func(b *testing.B) {
			var events uint64
			for b.Loop() {
				events += run(b, p, o).Committed
			}
			b.ReportMetric(float64(events)/b.Elapsed().Seconds(), "events/s")
		})
	}
}
