package driver

import (
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/reduce"
)

// Running is a job under way, on whichever driver. Wait may be called alongside the other methods.
type Running interface {
	// Wait returns when the run is over and its output is in the sink.
	Wait() (Ending, error)
	// Look updates a snapshot. It does not allocate.
	Look(s *Snapshot)
	// Interrupt asks the run to stop at a GVT.
	Interrupt()
	// Kill ends it at once, as far as the driver can.
	Kill()
	// Close releases it, after Wait has returned.
	Close()
}

// Snapshot is a glimpse of a run, with no promise of consistency.
type Snapshot struct {
	OSV            reduce.OSV // LP 0's
	ISVs           []reduce.ISV
	Activities     []sim.Activity
	VirtualSeconds float64
}

// Ending is what a driver knows of a finished run.
type Ending struct {
	Reports        []lp.Report
	PIDs           []int
	ReducerPID     int
	ReducerBytes   int64
	Cycles         uint64
	VirtualSeconds float64
	Signalled      string // who was sent which signal, if a process other than the launcher was
	Notes          []string
}
