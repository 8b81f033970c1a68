package sweep

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

func TestWhichSweepsAreTimed(t *testing.T) {
	for _, c := range []struct {
		line    string
		request Request
		timed   bool
	}{
		{"--vary seed=1,2", Request{}, false},
		{"--vary size=1,2 -n 2", Request{Repeat: 1, Untimed: true}, false},
		{"--vary size=1,2 -n 2", Request{}, true},
		{"--vary seed=1,2", Request{JSON: true}, true},
		{"--vary seed=1,2", Request{JSON: true, Untimed: true}, false},
		{"--vary warmup=1,2 --vary seed=1,2", Request{}, false},
		{"", Request{}, true},
		{"--vary end=1,2", Request{}, true},
		{"--vary seed=1,2 --vary cancel=lazy", Request{}, true},
		{"--vary seed=1,2 -n 2 --weak size=4", Request{}, true},
		{"--vary size=1,2 --backend testbed", Request{}, true},
		{"--vary size=1,2", Request{Repeat: 3}, true},
		{"--vary size=1,2", Request{Baseline: true}, true},
	} {
		s := design(t, c.line)
		c.request.Out = t.TempDir()
		if s.chooseRuns(c.request); s.NoBaseline == c.timed || s.Repeat != map[bool]int{true: 3, false: 1}[c.timed] {
			t.Errorf("%s with %+v: %d rounds, no baseline: %v", c.line, c.request, s.Repeat, s.NoBaseline)
		}
	}
}

// finish makes a sweep's runs in memory, each with one result, and takes some of the pending runs at a time.
func finish(s *Spec, value func(*Point) float64, some func([]task) []task) *Folder {
	f := &Folder{Spec: *s, points: s.Points(), runs: map[task]*Run{}}
	f.listed = len(f.points)
	for tasks := f.pending(); len(tasks) > 0; tasks = f.pending() {
		for _, t := range some(tasks) {
			r := &Run{task: t, record: record{Status: OK}, Result: Output{Results: Results{{"x", value(t.Point)}}}}
			if f.runs[t] = r; math.IsNaN(r.Result.Results[0].Value) {
				r.Status = Failed
			}
		}
	}
	return f
}

func asking(t *testing.T, line, target string) *Spec {
	s := design(t, line)
	precision, err := s.AskPrecision([]string{target}, 1000)
	if s.Precision, s.Repeat = precision, 1; err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSeedsDoNotDependOnTheOrderOfRuns(t *testing.T) {
	s := asking(t, "--vary spread=1..3 --vary lps=1,2", "x=0.6")
	value := func(p *Point) float64 {
		seed, _ := strconv.ParseUint(string(p.Settings["seed"]), 10, 64)
		spread, _ := strconv.ParseFloat(string(p.Settings["spread"]), 64)
		if spread == 3 && seed == 12 {
			return math.NaN()
		}
		return spread * rand.New(rand.NewPCG(seed, 1)).NormFloat64()
	}
	whole := finish(s, value, slices.Clone).Summarise()
	piecemeal := finish(s, value, func(tasks []task) []task { return tasks[len(tasks)/2:] }).Summarise()
	a := whole.Attained
	if fmt.Sprint(a) != fmt.Sprint(piecemeal.Attained) || whole.Finished != 3*(a[0].Seeds+a[1].Seeds+a[2].Seeds) || !whole.ResultsAgree {
		t.Errorf("%d runs for %+v, but in pieces %+v", whole.Finished, a, piecemeal.Attained)
	}
	if !a[0].Reached || !a[1].Reached || a[1].Seeds <= a[0].Seeds || a[2].Reached || a[2].Seeds > 4*fewestSeeds || whole.Imprecise() == nil {
		t.Errorf("want more seeds for a greater spread, and none after a failure: %+v", a)
	}
}

// To stop when an interval looks narrow enough favours those that are too narrow. This bounds what that costs, with
// distributions whose mean and variance are 1. Had the variance been known, (1.96/half)² seeds would have done.
func TestCoverageOfIntervalsThatStopASweep(t *testing.T) {
	const trials = 2000 // the coverage is known to within 0.005
	random := rand.New(rand.NewPCG(1, 2))
	normal := func() float64 { return 1 + random.NormFloat64() }
	for _, c := range []struct {
		name        string
		draw        func() float64
		half, least float64
	}{{"normal", normal, 0.5, 0.92}, {"normal", normal, 0.3, 0.925}, {"normal", normal, 0.1, 0.935}, {"exponential", random.ExpFloat64, 0.1, 0.925}} {
		var covered, seeds float64
		for range trials {
			var values []float64
			for next := fewestSeeds; next > len(values); next = (Target{HalfWidth: c.half}).attain(values, len(values)).nextStage() {
				for len(values) < next {
					values = append(values, c.draw())
				}
			}
			e := intervalOf(values)
			if seeds += float64(e.Seeds); float64(e.High-e.Low) > 2*c.half {
				t.Fatalf("stopped at %+v", e)
			} else if e.Low <= 1 && 1 <= e.High {
				covered++
			}
		}
		coverage, cost := covered/trials, seeds/trials*c.half*c.half/(1.96*1.96)
		if t.Logf("%s ± %v: coverage %.3f with %.2f times the seeds", c.name, c.half, coverage, cost); coverage < c.least || coverage > 0.965 || cost < 0.95 || cost > 1.6 {
			t.Fail()
		}
	}
}

func TestPoolLendsNoCoreTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var cores []core
		for i := range rapid.IntRange(1, 12).Draw(t, "cores") {
			cores = append(cores, core{i, 100 + i})
		}
		jobs := rapid.IntRange(1, 16).Draw(t, "jobs")
		p := newPool(cores, jobs)
		var held [][]int
		var returns []func()
		for _, need := range rapid.SliceOf(rapid.IntRange(1, 14)).Draw(t, "needs") {
			cpus, takeBack := p.lend(need)
			for ; takeBack == nil; cpus, takeBack = p.lend(need) {
				i := rapid.IntRange(0, len(held)-1).Draw(t, "ends") // an empty pool that refuses fails here
				returns[i]()
				held, returns = slices.Delete(held, i, i+1), slices.Delete(returns, i, i+1)
			}
			if cpus == nil {
				cpus = slices.Concat(cores...)
			}
			held, returns = append(held, cpus), append(returns, takeBack)
			all := slices.Sorted(slices.Values(slices.Concat(held...)))
			if len(slices.Compact(slices.Clone(all))) < len(all) || len(held) > jobs || len(cpus) < 2*min(max(need, len(cores)/jobs), len(cores)) {
				t.Fatalf("after a need of %d, the runs hold %v", need, held)
			}
		}
	})
}

func TestUsableCoresKeepSiblingsTogether(t *testing.T) {
	topology := &numa.Topology{Cores: 4, Packages: 1, Nodes: []numa.Node{{CPUs: []int{0, 1, 2, 3, 4, 5, 6, 7}}}}
	for id := range 8 {
		topology.CPUs = append(topology.CPUs, numa.CPU{ID: id, Core: id % 4, Cache: -1})
	}
	machine := pinning.Machine{Topology: topology, Allowed: []int{0, 1, 3, 4, 5}}
	got, err := usableCores(machine)
	if slices.SortFunc(got, slices.Compare); err != nil || fmt.Sprint(got) != "[[0 4] [1 5] [3]]" {
		t.Errorf("%v, %v", got, err)
	}
	machine.Quota = 2.5
	if got, err := usableCores(machine); err != nil || len(got) != 2 {
		t.Errorf("with a quota: %v, %v", got, err)
	}
}
