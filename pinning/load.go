package pinning

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// ticksPerSecond is USER_HZ, the unit of /proc/stat on amd64 and arm64.
const ticksPerSecond = 100

// Load is how long each CPU had been busy at one moment.
type Load struct {
	busyTicks map[int]int64
}

// SampleLoad reads /proc/stat. Where that is hidden, every CPU seems idle.
func SampleLoad() Load {
	text, _ := os.ReadFile("/proc/stat")
	return parseLoad(string(text))
}

func parseLoad(stat string) Load {
	// Guest time is already part of user and nice. Stolen time counts, as
	// another machine's work delays an LP as much as another process's.
	const user, nice, system, irq, softIRQ, steal = 1, 2, 3, 6, 7, 8
	load := Load{busyTicks: map[int]int64{}}
	for line := range strings.Lines(stat) {
		rest, isCPU := strings.CutPrefix(line, "cpu")
		if !isCPU || strings.HasPrefix(rest, " ") { // "cpu " is the sum of all
			continue
		}
		fields := strings.Fields(rest)
		if len(fields) <= steal {
			continue
		}
		cpu, err := strconv.Atoi(fields[0])
		if err != nil {
			continue
		}
		for _, column := range []int{user, nice, system, irq, softIRQ, steal} {
			ticks, _ := strconv.ParseInt(fields[column], 10, 64)
			load.busyTicks[cpu] += ticks
		}
	}
	return load
}

// Busy returns the CPU time that all processes together spent on cpus between
// two samples, to about 10 ms for each CPU. The run's own processes are among
// them: subtract their CPU time, and what remains is other work. A CPU listed
// twice counts once, and -1 not at all.
func (before Load) Busy(after Load, cpus []int) (seconds float64) {
	var ticks int64
	for _, cpu := range slices.Compact(slices.Sorted(slices.Values(cpus))) {
		if start, known := before.busyTicks[cpu]; known {
			ticks += max(0, after.busyTicks[cpu]-start)
		}
	}
	return float64(ticks) / ticksPerSecond
}
