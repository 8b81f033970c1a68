// Package realtime owns the loops that run the step machines against the real clock, and how they wait.
// Pinned processes and goroutines share them.
package realtime

import (
	"io"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

const (
	// spinSeconds is how long a waiting LP keeps looking before it sleeps. Waking costs tens of microseconds.
	spinSeconds = 300e-6
	// napSeconds is the longest sleep, so that an idle LP still sends its watermarks.
	napSeconds = 20e-3
	// lookShare is the share of its wait so far that an LP sleeps at a time, if its alarm may miss some news.
	lookShare = 0.25
	// turnSeconds is how long a busy LP keeps a core that it shares. A switch costs microseconds, and a longer turn rollbacks.
	turnSeconds = 100e-6
)

type wallClock struct{ epoch time.Time }

func (c wallClock) Now() float64 { return float64(time.Since(c.epoch)) * 1e-9 }

// Speed times a few microseconds of arithmetic that can keep every unit of the core busy, so that a low clock, a small
// core and a busy sibling thread all show.
func (c wallClock) Speed() float64 {
	began := c.Now()
	churned.Store(churn(uint64(began * 1e9)))
	return 1 / max(c.Now()-began, 1e-9)
}

// churned keeps the compiler from dropping the arithmetic.
var churned atomic.Uint64

func churn(seed uint64) uint64 {
	a, b, c, d, e, f := seed, seed+1, seed+2, seed+3, seed+4, seed+5
	for i := range uint64(2048) {
		a, b, c, d, e, f = a^i+1, b^i+2, c^i+3, d^i+4, e^i+5, f^i+6
	}
	return a + b + c + d + e + f
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * 1e9) }

// Host is what differs between a process and a goroutine.
type Host struct {
	// Sleep waits on a bell.
	Sleep func(*shm.Bell, time.Duration)
	// Yield gives the core to another LP. It is nil if the LP has a core to itself.
	Yield func()
	// Alone says that the LP has its process to itself, so that the process's allocations are its own.
	Alone bool
	// Abandoned says that the run has been killed. It may be nil.
	Abandoned func() bool
}

// YieldCPU lets another process on this core run.
func YieldCPU() { _, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }

// LP runs a worker's leg, and ends its stream.
func LP(w *driver.Worker, o *driver.Order, f *fabric.Fabric, out io.Writer, host Host) (answer driver.Answer, err error) {
	local := w.Index - o.Leg.LP.First
	clock, activity := wallClock{time.Now()}, f.Activity(local)
	l, err := w.NewLP(o, driver.Surroundings{Links: f.Port(local), Clock: clock, Stream: out, Activity: activity, Samples: f.Samples(local)})
	if err != nil {
		return answer, err
	}
	defer l.Close()

	bell, armed, idleSince, turnEnds := f.Bell(local), false, -1.0, 0.0
	// An LP that shares its core with the gateway or another rank does not spin. Two processes that yield to each other
	// without pause can starve others for seconds, when the scheduler has them in different groups.
	hosting, spin := f.Span != nil && !f.Dedicated && local == f.LPs()-1, spinSeconds
	if hosting || f.Span != nil && o.Leg.Plan.Oversubscribed {
		spin = 0
	}
	var set reduce.Alarm
	wait, over := l.Step()
	if host.Alone {
		answer.HeapAllocs = Mallocs(w.Job)
	}
	for ; !over; wait, over = l.Step() {
		activity.Pulse++
		if host.Abandoned != nil && host.Abandoned() {
			return answer, errKilled
		}
		if wait == 0 {
			if idleSince = -1; armed {
				bell.Disarm()
				armed = false
			}
		} else if now := clock.Now(); idleSince < 0 {
			idleSince = now
		} else if alarm, complete := l.Alarm(); armed && alarm == set { // and the step since then found nothing
			if !complete {
				wait = min(wait, lookShare*(now-idleSince))
			}
			if hosting {
				f.Gateway.Ring()
			}
			host.Sleep(bell, duration(min(wait, napSeconds)))
			armed = false
			continue
		} else if now-idleSince >= spin && wait > spin/4 {
			if alarm != set {
				set = alarm
				f.Board.SetAlarm(local, set)
			}
			bell.Arm()
			armed = true
			continue
		}
		if host.Yield != nil && (wait > 0 && spin > 0 || clock.Now() > turnEnds) {
			host.Yield()
			turnEnds = clock.Now() + turnSeconds
		}
	}
	f.Reducer.Ring()
	if host.Alone {
		answer.HeapAllocs = Mallocs(w.Job) - answer.HeapAllocs
	}
	answer.PID = os.Getpid()
	answer.Report, err = l.Report()
	return answer, err
}

// Reducer runs the reducer until the leg is over.
func Reducer(reducer *reduce.Reducer, f *fabric.Fabric, host Host) {
	clock := wallClock{time.Now()}
	for host.Abandoned == nil || !host.Abandoned() {
		if !f.Dedicated || f.Span != nil {
			f.Reducer.Arm()
		}
		switch wait, over := reducer.Step(clock.Now()); {
		case over:
			return
		case wait > 0:
			host.Sleep(f.Reducer, duration(wait))
		case host.Yield != nil:
			host.Yield()
		}
	}
}

// Mallocs returns how many objects this process has allocated on the Go heap, or 0 if the job is unmetered.
func Mallocs(job *driver.Job) uint64 {
	if job.Unmetered {
		return 0
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}
