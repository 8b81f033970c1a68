package realtime

import (
	"os"
	"runtime"
	"sync"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sequential"
	"github.com/twrun/twrun/pinning"
)

// alone runs the sequential engine on a goroutine of its own, so that a handler that never returns can be left behind.
type alone struct {
	engine *sequential.Engine
	ending chan driver.Ending
	killed chan struct{}
	kill   sync.Once
}

// Sequential starts an engine, on a CPU unless that is -1. With eventSeconds, it reports virtual time.
func Sequential(engine *sequential.Engine, cpu int, eventSeconds float64) driver.Running {
	a := &alone{engine: engine, ending: make(chan driver.Ending, 1), killed: make(chan struct{})}
	go func() {
		ending := driver.Ending{PIDs: []int{os.Getpid()}}
		if cpu >= 0 {
			runtime.LockOSThread() // for good: the thread ends with the goroutine, and its affinity with it
			if err := pinning.Pin(cpu); err != nil {
				ending.Notes = append(ending.Notes, err.Error())
			}
		}
		started, stopped := Measure()
		engine.Start()
		started()
		engine.Run()
		process := stopped()
		report := engine.Finish()
		report.Process = process
		ending.Reports = []lp.Report{report}
		if engine.Machine.Virtual {
			ending.VirtualSeconds = engine.Machine.Charged + eventSeconds*float64(report.Committed)
		}
		engine.Close()
		a.ending <- ending
	}()
	return a
}

func (a *alone) Wait() (driver.Ending, error) {
	select {
	case ending := <-a.ending:
		return ending, nil
	case <-a.killed:
		return driver.Ending{}, errKilled
	}
}

// Look reads the engine's count as it changes. A whole word cannot be torn, and only progress is shown from it.
//
//go:norace
func (a *alone) Look(s *driver.Snapshot) {
	activity := a.engine.Machine.Activity.Peek()
	activity.Pulse = a.engine.Committed
	s.Activities[0], s.OSV.GVT.Time = activity, activity.Time
	isv := &s.ISVs[0]
	isv.Least.Time, isv.Clock, isv.Next = activity.Time, activity.Time, activity.Time
	isv.Committed, isv.Executed = a.engine.Committed, a.engine.Committed
}

func (a *alone) Interrupt() { a.engine.Interrupt.Store(true) }
func (a *alone) Kill()      { a.kill.Do(func() { close(a.killed) }) }
func (a *alone) Close()     {}
