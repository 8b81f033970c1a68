package driver

import (
	"math"
	"sync/atomic"
)

// VirtualClock is the time of a simulated machine, through all the legs of a run.
type VirtualClock struct {
	// Watch, if set, is called from within the simulation at the times that it asks for, so that it sees the same in every run.
	Watch   func(now float64) (next float64)
	WatchAt float64

	seconds atomic.Uint64
}

// Now returns the time in seconds. It may be called from any goroutine.
func (c *VirtualClock) Now() float64 { return math.Float64frombits(c.seconds.Load()) }

// Set moves the clock, with nobody watching.
func (c *VirtualClock) Set(now float64) { c.seconds.Store(math.Float64bits(now)) }

// Reach moves the clock on to a time, unless it is past that.
func (c *VirtualClock) Reach(now float64) {
	if now <= c.Now() {
		return
	}
	if c.Set(now); c.Watch != nil && now >= c.WatchAt {
		c.WatchAt = c.Watch(now)
	}
}
