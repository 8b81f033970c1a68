package cores

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// server numbers its second threads after all the first.
func server(nodes, coresEach, threadsEach int) pinning.Machine {
	t := &numa.Topology{Packages: nodes, Cores: nodes * coresEach}
	for id := range t.Cores * threadsEach {
		core := id % t.Cores
		t.CPUs = append(t.CPUs, numa.CPU{ID: id, Core: core, Package: core / coresEach, Node: core / coresEach, Cache: core / coresEach})
	}
	return pinning.Machine{Topology: t}
}

// ownClaims keeps a test's claims apart from those of real runs.
func ownClaims(t testing.TB) {
	usual := claimsFile
	t.Cleanup(func() { claimsFile = usual })
	claimsFile = filepath.Join(t.TempDir(), "claims")
	if err := os.WriteFile(claimsFile, nil, 0o400); err != nil {
		t.Fatal(err)
	}
}

// imagined returns a Keeper that has found its machine idle, and learns of load only from feed.
func imagined(t testing.TB, machine pinning.Machine, request pinning.Request) *Keeper {
	k := New(machine, request)
	t.Cleanup(k.Close)
	k.random = rand.New(rand.NewPCG(1, 2))
	k.feed(1, 0)
	return k
}

// feed passes windows in which other work takes a share of some CPUs.
func (k *Keeper) feed(windows int, share float64, cpus ...int) {
	clear(k.meter.other)
	for _, cpu := range cpus {
		k.meter.other[cpu] = time.Duration(share * float64(window))
	}
	for range windows {
		k.judge(k.meter.other, window)
	}
}

func planned(t testing.TB, k *Keeper, lps int) (cpus []int, text string) {
	t.Helper()
	plan, err := k.Plan(lps)
	if err != nil {
		t.Error(err)
	}
	for _, slot := range plan.LPs {
		cpus = append(cpus, slot.CPU)
	}
	if plan.Dedicated {
		return cpus, fmt.Sprint(cpus, " and ", plan.Reducer.CPU)
	}
	return cpus, fmt.Sprint(cpus)
}

func expectPlan(t *testing.T, k *Keeper, lps int, want string) {
	t.Helper()
	if _, got := planned(t, k, lps); got != want {
		t.Errorf("%d LPs are on %s, want %s", lps, got, want)
	}
}

func randomCase(r *rand.Rand) (m pinning.Machine, request pinning.Request) {
	m = server(1+r.IntN(3), 1+r.IntN(5), 1+r.IntN(2))
	m.Allowed = r.Perm(len(m.Topology.CPUs))
	if r.IntN(2) == 0 {
		m.Allowed = m.Allowed[:1+r.IntN(len(m.Allowed))]
	}
	return m, pinning.Request{
		Reducer: []string{"auto", "dedicated", "shared"}[r.IntN(3)], Policy: []string{"compact", "spread"}[r.IntN(2)], SMT: r.IntN(2) == 0,
	}
}

func TestOnAnIdleMachineTheFirstPlanIsPlaces(t *testing.T) {
	ownClaims(t)
	r := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		m, request := randomCase(r)
		request.LPs, request.Bind = r.IntN(len(m.Allowed)+3), []string{"", "core", "none", numa.FormatCPUList(m.Allowed)}[r.IntN(4)]
		k := imagined(t, m, request)
		got, err := k.Plan(request.LPs)
		if want, _ := m.Place(request); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%+v on %v of %+v:\n got %+v, %v\nwant %+v", request, m.Allowed, m.Topology, got, err, want)
		}
		if again, _ := k.Plan(request.LPs); !reflect.DeepEqual(again, got) {
			t.Fatalf("%+v on %v: %+v became %+v for no reason", request, m.Allowed, got, again)
		}
		k.Close()
	}
}

func TestIdleIsPlacesDefaultAndItsPlanAvoidsBusyCores(t *testing.T) {
	ownClaims(t)
	r := rand.New(rand.NewPCG(2, 2))
	for range 1000 {
		m, request := randomCase(r)
		m.Quota = []float64{0, 0, 0.5, 2.5, 4, 6}[r.IntN(6)]
		k := imagined(t, m, request)
		planned(t, k, 1+r.IntN(len(m.Allowed)))
		busy := r.Perm(len(m.Topology.CPUs))[:r.IntN(m.Topology.Cores)]
		k.feed(10, 1, busy...)
		rest := m
		rest.Allowed = slices.DeleteFunc(slices.Clone(m.Allowed), func(cpu int) bool {
			return slices.ContainsFunc(busy, func(b int) bool { return b%m.Topology.Cores == cpu%m.Topology.Cores })
		})
		if k.Crowded() {
			before := k.last
			if planned(t, k, len(before.LPs)); reflect.DeepEqual(before, k.last) {
				t.Fatalf("%+v on %v with %v busy: crowded, but %+v stays", request, m.Allowed, busy, before)
			}
		}
		want, _ := rest.Place(request)
		if got := k.Idle(); got != max(1, len(want.LPs)) {
			t.Fatalf("%+v on %v with %v busy: Idle = %d, want %d", request, m.Allowed, busy, got, len(want.LPs))
		}
		cpus, _ := planned(t, k, k.Idle())
		if !want.Oversubscribed && len(want.LPs) > 0 && slices.ContainsFunc(cpus, func(cpu int) bool { return !slices.Contains(rest.Allowed, cpu) }) {
			t.Fatalf("%+v: planned %v, but only %v are idle", request, cpus, rest.Allowed)
		}
		k.Close()
	}
}

func TestAVerdictTakesTwoWindowsAndHasHysteresis(t *testing.T) {
	ownClaims(t)
	k := imagined(t, server(1, 2, 2), pinning.Request{})
	for i, step := range []struct {
		share float64
		idle  int
	}{{1, 2}, {0, 2}, {1, 2}, {0.3, 2}, {0.3, 2}, {0.4, 2}, {0.4, 1}, {0.25, 1}, {0.25, 1}, {0, 1}, {1, 1}, {0.1, 1}, {0.1, 2}} {
		if k.feed(1, step.share/2, 1, 3); k.Idle() != step.idle {
			t.Fatalf("after window %d, %d cores are idle, want %d", i, k.Idle(), step.idle)
		}
	}
}

func TestOnlyTheCrowdedLPMovesAndKeepsItsNode(t *testing.T) {
	ownClaims(t)
	k := imagined(t, server(2, 4, 1), pinning.Request{Policy: "spread"})
	expectPlan(t, k, 3, "[0 4 1] and 2")
	if k.feed(10, 1, 7); k.Crowded() {
		t.Error("crowded by work on another core")
	}
	if k.feed(5, 1, 4, 7); !k.Crowded() {
		t.Error("not crowded")
	}
	expectPlan(t, k, 3, "[0 5 1] and 2")
	if k.feed(10, 1, 2); !k.Crowded() {
		t.Error("the reducer is not crowded")
	}
	expectPlan(t, k, 3, "[0 5 1] and 3")
	k.Release()
	if k.feed(10, 1, 0, 2); k.Crowded() {
		t.Error("crowded after Release")
	}
	expectPlan(t, k, 2, "[1 5] and 3")
	expectPlan(t, k, 8, "[1 5 0 4 2 6 3 7]")
	if k.feed(30, 1, 0); k.Crowded() {
		t.Error("crowded with nowhere to go")
	}
}

func TestRunsThatStartTogetherTakeDifferentCores(t *testing.T) {
	ownClaims(t)
	var runs [8]*Keeper
	var cpus [len(runs)][]int
	var all sync.WaitGroup
	for i := range runs {
		runs[i] = imagined(t, server(2, 8, 1), pinning.Request{Reducer: "shared"})
	}
	for i, k := range runs {
		all.Go(func() { cpus[i], _ = planned(t, k, 2) })
	}
	all.Wait()
	if got := numa.FormatCPUList(slices.Concat(cpus[:]...)); got != "0-15" {
		t.Errorf("the runs took %v", cpus)
	}
	late := imagined(t, server(2, 8, 1), pinning.Request{Reducer: "shared"})
	if got, _ := planned(t, late, 3); len(got) != 3 || late.Idle() != 1 {
		t.Errorf("with every core claimed: LPs on %v, Idle = %d", got, late.Idle())
	}
	runs[0].Release()
	runs[1].Close()
	if late.Idle() != 4 {
		t.Errorf("Idle = %d after two runs gave up two cores each", late.Idle())
	}
	if late.feed(windowsToLapse, 0); late.Idle() != 16 {
		t.Errorf("Idle = %d though the claimed cores are not used", late.Idle())
	}
}

func TestSysfsTakesClaims(t *testing.T) {
	a, b := openClaims(claimsFile), openClaims(claimsFile)
	defer b.close()
	if a.fd < 0 {
		t.Skip("no sysfs")
	}
	key := maxCPUs + os.Getpid() // which no real run claims
	a.hold([]*core{{key: key, held: true}})
	own, others := a.taken(key, 1), b.taken(key, 1)
	if a.close(); own || !others || b.taken(key, 1) {
		t.Errorf("a claim is seen by its holder: %v, by another: %v, after closing: %v", own, others, b.taken(key, 1))
	}
}

func TestContainersBeginWhereTheKernelPutThemAndPartAfterColliding(t *testing.T) {
	m := server(2, 4, 1)
	m.Quota = 2
	container := func(origin int, seed uint64) *Keeper {
		ownClaims(t)
		k := imagined(t, m, pinning.Request{})
		k.origin, k.random = origin, rand.New(rand.NewPCG(seed, 0))
		return k
	}
	expectPlan(t, container(5, 0), 2, "[5 6]")
	expectPlan(t, container(3, 0), 2, "[3 0]")
	for seed := range uint64(20) {
		runs := []*Keeper{container(1, 2*seed), container(1, 2*seed+1)}
		var cpus [2][]int
		for range 100 {
			before := cpus
			for i, k := range runs {
				if k.feed(1, 0.5, before[1-i]...); cpus[i] == nil || k.Crowded() {
					cpus[i], _ = planned(t, k, 2)
				}
			}
		}
		if all := slices.Sorted(slices.Values(slices.Concat(cpus[:]...))); len(slices.Compact(all)) != 4 {
			t.Errorf("seed %d: the runs are still on %v", seed, cpus)
		}
	}
}

func TestAQuotaDoesNotLeadToSlowCores(t *testing.T) {
	ownClaims(t)
	m := server(1, 8, 1)
	m.Quota, m.Topology.Tiers = 2, [][]int{{6, 7}, {0, 1, 2, 3, 4, 5}}
	k := imagined(t, m, pinning.Request{})
	k.origin = 2
	if cpus, _ := planned(t, k, 2); numa.FormatCPUList(cpus) != "6-7" {
		t.Errorf("the LPs are on %v", cpus)
	}
}

func TestABadRequestIsPlansError(t *testing.T) {
	ownClaims(t)
	for _, request := range []pinning.Request{{Bind: "9"}, {Bind: "x"}, {Reducer: "x"}} {
		k := imagined(t, server(1, 2, 1), request)
		if _, err := k.Plan(k.Idle()); err == nil {
			t.Errorf("%+v was planned", request)
		}
	}
}
