package process

import (
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// cpuSeconds reads a process's CPU clock, by the id that clock_getcpuclockid(3) would give.
func cpuSeconds(pid int) float64 {
	var t unix.Timespec
	_ = unix.ClockGettime(int32(^pid<<3|2), &t) // a process that has gone counts as none
	return time.Duration(t.Nano()).Seconds()
}

// measureOthers begins to measure what else runs on a leg's cores. The function returned adds a note if that was much.
// A leg that takes samples is steered, and gives way by itself.
func (c *Crew) measureOthers(leg *driver.Leg, children []*child) func(notes []string) []string {
	if leg.Shape.Sampled {
		return func(notes []string) []string { return notes }
	}
	var cpus []int
	for _, slot := range leg.Plan.LPs {
		if slot.CPU >= 0 && !slices.Contains(cpus, slot.CPU) {
			cpus = append(cpus, slot.CPU)
		}
	}
	if reducer := leg.Plan.Reducer.CPU; reducer >= 0 && !slices.Contains(cpus, reducer) {
		children = children[:len(children)-1]
	}
	own := func() float64 {
		seconds := cpuSeconds(os.Getpid())
		for _, child := range children {
			seconds += cpuSeconds(child.pid())
		}
		return seconds
	}
	load, before, began := pinning.SampleLoad(), own(), time.Now()
	return func(notes []string) []string {
		other := load.Busy(pinning.SampleLoad(), cpus) - (own() - before)
		// The kernel counts in hundredths of a second for each CPU, so small amounts mean nothing.
		if cores := other / time.Since(began).Seconds(); cores > 0.25 && other > 0.03*float64(len(cpus)) {
			return append(notes, fmt.Sprintf("other work loaded the chosen cores (CPU %s) by about %.0f%% of a core, which slows the whole run: choose idle ones with --bind",
				numa.FormatCPUList(cpus), 100*cores))
		}
		return notes
	}
}
