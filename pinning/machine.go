package pinning

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/twrun/twrun/internal/base/cgroup"
	"github.com/twrun/twrun/internal/base/kernelfile"
	"github.com/twrun/twrun/numa"
)

// Machine is all that a placement depends on.
type Machine struct {
	Topology *numa.Topology // nil if unknown: each allowed CPU then counts as a core
	Allowed  []int          // the affinity mask; nil allows every CPU of Topology
	Quota    float64        // CPUs' worth of time that the cgroup grants; 0 if unlimited
	Warnings []string       // what could not be found out; a Plan repeats them
}

// ThisMachine describes what the calling thread may use.
func ThisMachine() Machine { return readMachine("/sys") }

func readMachine(sysfs string) Machine {
	m := Machine{Quota: cgroup.CPUQuota(kernelfile.Root)}
	var err error
	if m.Topology, err = numa.Read(sysfs); err != nil {
		m.Warnings = append(m.Warnings, fmt.Sprintf("cannot read the machine's topology, so each CPU counts as a core: %v", err))
	}
	if m.Allowed, err = affinity(); err != nil {
		m.Warnings = append(m.Warnings, fmt.Sprintf("cannot read the affinity mask, so every CPU counts as allowed: %v", err))
		if m.Topology == nil {
			for cpu := range runtime.NumCPU() {
				m.Allowed = append(m.Allowed, cpu)
			}
		}
	}
	return m
}

// usable returns the allowed CPUs by rising ID. The mask has the last word: a
// container's sysfs may leave out CPUs that the process does run on.
func (m Machine) usable() []numa.CPU {
	var known []numa.CPU
	if m.Topology != nil {
		known = m.Topology.CPUs
	}
	if m.Allowed == nil {
		return known
	}
	var cpus []numa.CPU
	for _, id := range slices.Compact(slices.Sorted(slices.Values(m.Allowed))) {
		if at, found := findCPU(known, id); found {
			cpus = append(cpus, known[at])
		} else {
			// A negative core number is one that no known CPU has.
			cpus = append(cpus, numa.CPU{ID: id, Core: -1 - id, Package: -1, Node: -1, Cache: -1})
		}
	}
	return cpus
}

// tierOf is 0 for the fastest kind of core.
func (m Machine) tierOf(cpu numa.CPU) int {
	if m.Topology == nil {
		return 0
	}
	return max(0, slices.IndexFunc(m.Topology.Tiers, func(tier []int) bool { return slices.Contains(tier, cpu.ID) }))
}

func findCPU(sorted []numa.CPU, id int) (at int, found bool) {
	return slices.BinarySearchFunc(sorted, id, func(cpu numa.CPU, id int) int { return cpu.ID - id })
}

func idsOf(cpus []numa.CPU) []int {
	ids := make([]int, len(cpus))
	for i, cpu := range cpus {
		ids[i] = cpu.ID
	}
	return ids
}
