package pinning

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/numa"
)

// server has a node to a package and two caches to a node. As on Intel
// machines, the second threads are numbered after all the first.
func server(packages, coresEach, threadsEach int) Machine {
	t := &numa.Topology{Packages: packages, Cores: packages * coresEach}
	for id := range t.Cores * threadsEach {
		core := id % t.Cores
		t.CPUs = append(t.CPUs, numa.CPU{ID: id, Core: core, Package: core / coresEach, Node: core / coresEach, Cache: 2 * core / coresEach})
	}
	return Machine{Topology: t}
}

func (m Machine) limited(quota float64, allowed ...int) Machine {
	m.Quota, m.Allowed = quota, allowed
	return m
}

func (m Machine) hybrid(tiers ...[]int) Machine {
	m.Topology.Tiers = tiers
	return m
}

func cpusOf(plan Plan) (cpus []int) {
	for _, slot := range plan.LPs {
		cpus = append(cpus, slot.CPU)
	}
	return cpus
}

func TestPlace(t *testing.T) {
	two, big := server(1, 2, 1), server(2, 4, 2)
	for _, c := range []struct {
		name    string
		machine Machine
		request Request
		want    string
	}{
		{"two cores", two, Request{}, "[0 1] shared -1"},
		{"two cores, a reducer forced", two, Request{Reducer: "dedicated"}, "[0] dedicated 1"},
		{"two cores, no room for it", two, Request{LPs: 2, Reducer: "dedicated"}, "[0 1] dedicated -1 over"},
		{"two cores, five LPs", two, Request{LPs: 5}, "[0 1 0 1 0] shared -1 over"},
		{"one core, a reducer forced", server(1, 1, 1), Request{Reducer: "dedicated"}, "[0] dedicated -1 over"},
		{"four threads are not four cores", server(1, 2, 2), Request{SMT: true}, "[0 1 2 3] shared -1"},
		{"default", big, Request{}, "[0 1 2 3 4 5 6] dedicated 7"},
		{"shared", big, Request{Reducer: "shared"}, "[0 1 2 3 4 5 6 7] shared 8"},
		{"LPs take every core", big, Request{LPs: 8}, "[0 1 2 3 4 5 6 7] shared 8"},
		{"siblings come last", big, Request{LPs: 10}, "[0 1 2 3 4 5 6 7 8 9] shared 10"},
		{"SMT leaves the reducer a whole core", big, Request{SMT: true}, "[0 1 2 3 4 5 6 8 9 10 11 12 13 14] dedicated 7"},
		{"spread", big, Request{LPs: 5, Policy: "spread"}, "[0 4 2 6 1] dedicated 3"},
		{"the reducer stays on its LP's node", big, Request{LPs: 1, Policy: "spread"}, "[0] dedicated 1"},
		{"the roomier node leads", big.limited(0, 3, 4, 5, 6), Request{LPs: 2}, "[4 5] dedicated 6"},
		{"a mask of siblings", big.limited(0, 1, 9, 10), Request{}, "[1 10] shared 9"},
		{"quota", big.limited(2.5), Request{}, "[0 1] shared 2"},
		{"quota with room for a reducer", big.limited(4), Request{}, "[0 1 2] dedicated 3"},
		{"quota taken by the LPs", big.limited(4), Request{LPs: 4}, "[0 1 2 3] shared 4"},
		{"quota exceeded", big.limited(1.5), Request{LPs: 2}, "[0 1] shared 2 over"},
		{"quota below one CPU", big.limited(0.5), Request{}, "[0] shared 1 over"},
		{"unbound", big, Request{LPs: 2, Bind: "none"}, "[-1 -1] dedicated -1"},
		{"a list keeps its order", big, Request{Bind: "5,0,8"}, "[5 0 8] shared 8"},
		{"a list's last core is the reducer's", big, Request{Bind: "4-7"}, "[4 5 6] dedicated 7"},
		{"a short list", big, Request{LPs: 2, Bind: "3"}, "[3 3] shared 3 over"},
		{"fast cores first", server(1, 4, 2).hybrid([]int{2, 3, 6, 7}, []int{0, 1, 4, 5}), Request{}, "[2 3 0] dedicated 1"},
		{"slow cores before siblings", server(1, 2, 2).hybrid([]int{1, 3}, []int{0, 2}), Request{LPs: 3}, "[1 0 3] shared 2"},
		{"fast cores of every node", server(2, 2, 1).hybrid([]int{1, 3}, []int{0, 2}), Request{LPs: 3}, "[1 3 0] dedicated 2"},
		{"no topology", Machine{Allowed: []int{2, 4, 6, 8}}, Request{}, "[2 4 6] dedicated 8"},
	} {
		plan, err := c.machine.Place(c.request)
		got := fmt.Sprint(cpusOf(plan), map[bool]string{true: " dedicated ", false: " shared "}[plan.Dedicated], plan.Reducer.CPU)
		if plan.Oversubscribed {
			got += " over"
		}
		if err != nil || got != c.want || plan.Oversubscribed != (len(plan.Warnings) > 0) {
			t.Errorf("%s: %s, warnings %q, error %v; want %s", c.name, got, plan.Warnings, err, c.want)
		}
	}
}

func TestBadRequests(t *testing.T) {
	for want, request := range map[string]Request{
		"--lps -1":           {LPs: -1},
		"--lps 1000000000":   {LPs: 1e9},
		"auto, dedicated or": {Reducer: "own"},
		"compact or spread":  {Policy: "scatter"},
		`--bind "cores"`:     {Bind: "cores"},
		"empty":              {Bind: " "},
		"CPU 3 is not available to this process; choose from 1-2": {Bind: "1-3"},
	} {
		if _, err := server(1, 4, 1).limited(0, 1, 2).Place(request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: error %v, want one with %q", request, err, want)
		}
	}
}

func TestPlansKeepTheirPromises(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		m := server(1+random.IntN(4), 1+random.IntN(6), 1+random.IntN(3))
		all := m.Topology.CPUs
		m = m.limited(float64(random.IntN(2)*(2+random.IntN(20)))/2, random.Perm(len(all))[:1+random.IntN(len(all))]...)
		request := Request{LPs: random.IntN(2) * random.IntN(30), SMT: random.IntN(2) == 0, Policy: []string{"compact", "spread"}[random.IntN(2)]}
		plan, err := m.Place(request)
		check := func(ok bool, promise string) {
			if !ok {
				t.Fatalf("broken: %s\nmask %v, quota %v, %+v\n%+v, %v", promise, m.Allowed, m.Quota, request, plan, err)
			}
		}
		coresIn := func(cpus []int) int {
			cores := map[int]bool{}
			for _, cpu := range cpus {
				cores[all[cpu].Core] = true
			}
			return len(cores)
		}
		n, cores := len(plan.LPs), coresIn(m.Allowed)
		check(err == nil && n > 0 && (request.LPs == 0 || n == request.LPs), "the LPs asked for")
		for _, slot := range append(plan.LPs, plan.Reducer) {
			check(slot == unbound || slices.Contains(m.Allowed, slot.CPU) && slot.Node == all[slot.CPU].Node, "inside the mask, on the CPU's node")
		}
		used := coresIn(cpusOf(plan))
		check(plan.Oversubscribed == (n > len(m.Allowed) || m.Quota > 0 && float64(n) > m.Quota), "oversubscribed by the LPs alone")
		check(request.LPs > 0 || !plan.Oversubscribed, "the default fits")
		if plan.Dedicated {
			check(cores >= 4 && coresIn(append(cpusOf(plan), plan.Reducer.CPU)) == used+1, "a core of the reducer's own")
			check(m.Quota == 0 || float64(n+1) <= m.Quota, "the reducer within the quota")
			cores--
		}
		check(used == min(n, cores), "cores before siblings")
	}
}

func TestUnreadableSysfsOnlyWarns(t *testing.T) {
	plan, err := readMachine(t.TempDir()).Place(Request{LPs: 1})
	if err != nil || plan.LPs[0].CPU < 0 || plan.LPs[0].Node != -1 || !strings.Contains(fmt.Sprint(plan.Warnings), "topology") {
		t.Errorf("got %+v, %v", plan, err)
	}
}

func BenchmarkChoose(b *testing.B) {
	for b.Loop() {
		if _, err := Choose(Request{}); err != nil {
			b.Fatal(err)
		}
	}
}
