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

// others is what else has run on the LPs' cores during their legs.
type others struct {
	seconds, legSeconds float64
	cpus                []int
}

// measure begins on a leg, and returns the function that ends it. A leg that takes samples is steered, and gives way by itself.
func (o *others) measure(leg *driver.Leg, children []*child) (end func()) {
	if leg.Shape.Sampled {
		return func() {}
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
	return func() {
		o.seconds += load.Busy(pinning.SampleLoad(), cpus) - (own() - before)
		o.legSeconds, o.cpus = o.legSeconds+time.Since(began).Seconds(), cpus
	}
}

// note says so if that was much. The kernel counts in hundredths of a second for each CPU, so small amounts mean nothing.
func (o *others) note() string {
	if cores := o.seconds / o.legSeconds; cores > 0.25 && o.seconds > 0.03*float64(len(o.cpus)) {
		return fmt.Sprintf("other work loaded the chosen cores (CPU %s) by about %.0f%% of a core, which slows the whole run: choose idle ones with --bind",
			numa.FormatCPUList(o.cpus), 100*cores)
	}
	return ""
}
