package pinning

import (
	"slices"

	"github.com/twrun/twrun/numa"
)

// A level tells which part of the machine, of one size, a CPU belongs to.
type level func(numa.CPU) int

func idOf(cpu numa.CPU) int      { return cpu.ID }
func coreOf(cpu numa.CPU) int    { return cpu.Core }
func cacheOf(cpu numa.CPU) int   { return cpu.Cache }
func nodeOf(cpu numa.CPU) int    { return cpu.Node }
func packageOf(cpu numa.CPU) int { return cpu.Package }

// order lists one thread of every core, then the second threads, and so on.
// Faster cores come before slower ones, wherever they are.
func order(cpus []numa.CPU, tierOf level, spread bool) []numa.CPU {
	cores := split(cpus, coreOf)
	threadsOf := map[int][]numa.CPU{}
	var first []numa.CPU
	for _, threads := range cores {
		threadsOf[threads[0].Core] = threads
		first = append(first, threads[0])
	}
	// Usually a package holds one node or more, but some machines have it the other way round.
	levels := []level{packageOf, nodeOf, cacheOf}
	if len(split(first, nodeOf)) < len(split(first, packageOf)) {
		levels = []level{nodeOf, packageOf, cacheOf}
	}
	tiers := split(first, tierOf)
	slices.SortFunc(tiers, func(a, b []numa.CPU) int { return tierOf(a[0]) - tierOf(b[0]) })
	for i, tier := range tiers {
		tiers[i] = arrange(tier, levels, spread)
	}
	for i, cpu := range slices.Concat(tiers...) {
		cores[i] = threadsOf[cpu.Core]
	}
	return interleave(cores)
}

// arrange walks the machine's parts one after another, or in turn if spread.
// The part with the most usable cores leads, so that a run that fits in one
// part gets it even when the affinity mask cuts the parts unevenly.
func arrange(cpus []numa.CPU, levels []level, spread bool) []numa.CPU {
	if len(levels) == 0 {
		return cpus
	}
	parts := split(cpus, levels[0])
	slices.SortStableFunc(parts, func(a, b []numa.CPU) int { return len(b) - len(a) })
	for i, part := range parts {
		parts[i] = arrange(part, levels[1:], spread)
	}
	if spread {
		return interleave(parts)
	}
	return slices.Concat(parts...)
}

// split groups CPUs by part, in order of first appearance.
func split(cpus []numa.CPU, partOf level) (parts [][]numa.CPU) {
	index := map[int]int{}
	for _, cpu := range cpus {
		i, seen := index[partOf(cpu)]
		if !seen {
			i = len(parts)
			index[partOf(cpu)] = i
			parts = append(parts, nil)
		}
		parts[i] = append(parts[i], cpu)
	}
	return parts
}

func interleave(parts [][]numa.CPU) (cpus []numa.CPU) {
	for round := 0; ; round++ {
		before := len(cpus)
		for _, part := range parts {
			if round < len(part) {
				cpus = append(cpus, part[round])
			}
		}
		if len(cpus) == before {
			return cpus
		}
	}
}

func tally(cpus []numa.CPU, partOf level) map[int]int {
	counts := map[int]int{}
	for _, cpu := range cpus {
		counts[partOf(cpu)]++
	}
	return counts
}

func countDistinct(cpus []numa.CPU, partOf level) int { return len(tally(cpus, partOf)) }
