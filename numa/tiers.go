package numa

import (
	"maps"
	"path/filepath"
	"slices"
)

// alikePercent is the least capacity, against the best of a tier, that belongs
// to it. Cores of one design differ by a few percent in their highest clock
// rate, which is worth less to a run than a shared cache.
const alikePercent = 85

// tiers sorts a hybrid processor's CPUs by kind of core.
//
// Intel's have a performance monitoring unit for each kind. They are asked
// first, since with SMT the kernel gives all their cores one capacity.
func (r *reader) tiers(devices string, cpus []CPU, online []int) (tiers [][]int) {
	for _, unit := range []string{"cpu_core", "cpu_atom", "cpu_lowpower"} {
		if tier := within(r.cpuSet(filepath.Join(devices, unit), "cpus"), online); tier != nil {
			tiers = append(tiers, tier)
		}
	}
	if len(slices.Concat(tiers...)) != len(online) {
		tiers = r.tiersByCapacity(cpus)
	}
	if len(tiers) < 2 {
		return nil
	}
	return tiers
}

// tiersByCapacity uses the scheduler's figure for each core's speed, if every core has one.
func (r *reader) tiersByCapacity(cpus []CPU) (tiers [][]int) {
	ofCore, having := map[int]int{}, map[int][]int{}
	for _, cpu := range cpus {
		if _, known := ofCore[cpu.Core]; !known {
			ofCore[cpu.Core] = parseID(readText(r.dirOf(cpu.ID, "cpu_capacity")))
		}
		capacity := ofCore[cpu.Core]
		if capacity <= 0 {
			return nil
		}
		having[capacity] = append(having[capacity], cpu.ID)
	}
	best := 0
	for _, capacity := range slices.Backward(slices.Sorted(maps.Keys(having))) {
		if tiers == nil || 100*capacity < alikePercent*best {
			tiers, best = append(tiers, nil), capacity
		}
		last := &tiers[len(tiers)-1]
		*last = append(*last, having[capacity]...)
		slices.Sort(*last)
	}
	return tiers
}
