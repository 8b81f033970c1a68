// Package pinning decides which CPU each LP and the reducer run on, and starts
// them there.
//
// A plan never leaves the affinity mask that the program was given, and a plan
// with the default number of LPs never exceeds its CPU quota by choice. Binding
// is an aid to speed: where it is not permitted, the run goes on with a warning.
package pinning

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/twrun/twrun/numa"
)

// Request is what the user asked for. An empty string means the first value listed.
type Request struct {
	LPs     int    // 0 chooses from the usable cores
	Reducer string // auto, dedicated or shared
	Bind    string // core, none, or a CPU list, which the LPs take in the order written
	Policy  string // compact fills one cache, node and package before the next; spread takes them in turn
	SMT     bool   // whether the default number of LPs may count sibling threads
}

// Slot is the place of one process.
type Slot struct {
	CPU  int // -1 when unbound
	Node int // -1 when unbound or unknown
}

var unbound = Slot{CPU: -1, Node: -1}

// Plan is a place for every process of a run.
type Plan struct {
	LPs            []Slot
	Reducer        Slot
	Dedicated      bool // the reducer cycles without pause
	Oversubscribed bool // busy processes outnumber their CPUs or the quota, so none should spin
	Warnings       []string
}

const (
	// coresForDedicated is the least number of usable cores of which auto gives the reducer one.
	coresForDedicated = 4
	// maxLPs only keeps an absurd request from exhausting memory; the engine has its own limit.
	maxLPs = 1 << 16
)

// Choose plans a run on this machine. An error is a fault in the request.
func Choose(request Request) (Plan, error) {
	return ThisMachine().Place(request)
}

// Place plans a run on m, and looks at nothing else. An error is a fault in the request.
//
// Every physical core gets an LP before any gets two, the fast cores of a hybrid
// processor first. With Reducer auto, the reducer is dedicated if there are four
// or more usable cores and the LPs leave it a whole one; the default number of
// LPs does.
func (m Machine) Place(request Request) (Plan, error) {
	if err := request.check(); err != nil {
		return Plan{}, err
	}
	pool, err := m.candidates(request)
	if err != nil {
		return Plan{}, err
	}
	cores := m.withinQuota(countDistinct(pool, coreOf))
	wantsCore := request.Reducer == "dedicated" || request.Reducer != "shared" && cores >= coresForDedicated

	var lps []numa.CPU
	if request.LPs == 0 {
		lps = m.defaultLPs(pool, request.SMT || request.listsCPUs(), wantsCore)
	}
	for i := range request.LPs {
		lps = append(lps, pool[i%len(pool)])
	}

	plan := Plan{Reducer: unbound, Warnings: slices.Clone(m.Warnings)}
	reducer, spare := nearestSpare(pool, lps)
	ownCore := spare && !slices.ContainsFunc(lps, func(lp numa.CPU) bool { return lp.Core == reducer.Core })
	plan.Dedicated = request.Reducer == "dedicated" || wantsCore && ownCore && m.withinQuota(len(lps)+1) > len(lps)
	// With no CPU to spare the kernel finds the reducer a gap, unless that could be outside the user's list.
	if spare || request.listsCPUs() {
		plan.Reducer = Slot{CPU: reducer.ID, Node: reducer.Node}
	}
	for _, cpu := range lps {
		plan.LPs = append(plan.LPs, Slot{CPU: cpu.ID, Node: cpu.Node})
	}
	if warning := m.overload(lps, plan.Dedicated, spare); warning != "" {
		plan.Oversubscribed, plan.Warnings = true, append(plan.Warnings, warning)
	}
	if request.Bind == "none" {
		plan.LPs, plan.Reducer = slices.Repeat([]Slot{unbound}, len(lps)), unbound
	}
	return plan, nil
}

func (r Request) check() error {
	switch {
	case r.LPs < 0 || r.LPs > maxLPs:
		return fmt.Errorf("--lps %d: give a number of LPs near the number of cores, or leave it out", r.LPs)
	case !slices.Contains([]string{"", "auto", "dedicated", "shared"}, r.Reducer):
		return fmt.Errorf("--reducer %q: use auto, dedicated or shared", r.Reducer)
	case !slices.Contains([]string{"", "compact", "spread"}, r.Policy):
		return fmt.Errorf("--placement %q: use compact or spread", r.Policy)
	}
	return nil
}

func (r Request) listsCPUs() bool { return r.Bind != "" && r.Bind != "core" && r.Bind != "none" }

// candidates returns the CPUs that the run may use, in the order that LPs take them.
func (m Machine) candidates(request Request) ([]numa.CPU, error) {
	usable := m.usable()
	if len(usable) == 0 {
		return nil, errors.New("the machine has no usable CPU")
	}
	if !request.listsCPUs() {
		return order(usable, m.tierOf, request.Policy == "spread"), nil
	}
	ids, err := numa.ParseCPUList(request.Bind)
	if err == nil && len(ids) == 0 {
		err = errors.New("the list is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("--bind %q: %w; use core, none or a CPU list such as 0-3,8", request.Bind, err)
	}
	listed := make([]numa.CPU, len(ids))
	for i, id := range ids {
		at, found := findCPU(usable, id)
		if !found {
			return nil, fmt.Errorf("--bind %q: CPU %d is not available to this process; choose from %s",
				request.Bind, id, numa.FormatCPUList(idsOf(usable)))
		}
		listed[i] = usable[at]
	}
	return listed, nil
}

// defaultLPs fills the pool, less its last core if the reducer wants one.
func (m Machine) defaultLPs(pool []numa.CPU, siblings, reducerCore bool) []numa.CPU {
	if !siblings {
		pool = pool[:countDistinct(pool, coreOf)]
	}
	if !reducerCore {
		return pool[:m.withinQuota(len(pool))]
	}
	last := pool[len(pool)-1].Core
	rest := slices.DeleteFunc(slices.Clone(pool), func(cpu numa.CPU) bool { return cpu.Core == last })
	if count := m.withinQuota(len(rest)+1) - 1; count > 0 {
		return rest[:count]
	}
	return pool[:1]
}

// withinQuota limits a number of busy processes to the quota's whole CPUs, but leaves one.
func (m Machine) withinQuota(processes int) int {
	if m.Quota > 0 && m.Quota < float64(processes) {
		return max(1, int(m.Quota))
	}
	return processes
}

// overload describes how the busy processes exceed what they are given, if they do.
func (m Machine) overload(lps []numa.CPU, dedicated, spare bool) string {
	busy, cpus := len(lps), countDistinct(lps, idOf)
	who := plural(len(lps), "LP")
	if dedicated {
		busy++
		who += " and a dedicated reducer"
		if spare {
			cpus++
		}
	}
	switch {
	case busy > cpus:
		return fmt.Sprintf("%s will take turns on %s; the result is the same, but the run is slower", who, plural(cpus, "CPU"))
	case m.Quota > 0 && float64(busy) > m.Quota:
		return fmt.Sprintf("the cgroup's quota of %.3g CPUs will throttle %s", m.Quota, who)
	}
	return ""
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// nearestSpare picks the reducer's CPU: one that no LP has, on a free core if
// possible, sharing a node, then a cache, then a package with the most LPs. If
// the LPs have every CPU, it gives the last, which has the fewest of them.
func nearestSpare(pool, lps []numa.CPU) (cpu numa.CPU, spare bool) {
	onCPU, onCore := tally(lps, idOf), tally(lps, coreOf)
	onNode, onCache, onPackage := tally(lps, nodeOf), tally(lps, cacheOf), tally(lps, packageOf)
	free := slices.DeleteFunc(slices.Clone(pool), func(cpu numa.CPU) bool { return onCPU[cpu.ID] > 0 })
	if len(free) == 0 {
		return pool[len(pool)-1], false
	}
	return slices.MinFunc(free, func(a, b numa.CPU) int {
		return cmp.Or(onCore[a.Core]-onCore[b.Core], onNode[b.Node]-onNode[a.Node],
			onCache[b.Cache]-onCache[a.Cache], onPackage[b.Package]-onPackage[a.Package])
	}), true
}
