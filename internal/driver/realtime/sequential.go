package realtime

import (
	"context"
	"math"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/sequential"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/pinning"
)

// Sequential is the crew of the sequential engine: one worker, on the goroutine that calls Do.
type Sequential struct {
	driver.Staff
	// Clock, if set, is charged EventSeconds for each event, and all Work.
	Clock        *driver.VirtualClock
	EventSeconds float64

	leg     atomic.Pointer[sequentialLeg]
	samples *load.Ring
}

type sequentialLeg struct {
	*driver.Leg
	habits             load.Habits
	engine             *sequential.Engine
	activity           sim.Activity
	samples            *load.Ring
	pending, used, cpu atomic.Int64
}

// Do implements driver.Crew.
func (s *Sequential) Do(ctx context.Context, orders []driver.Order) (driver.Done, error) {
	return s.Dispatch(orders, func(workers []*driver.Worker) (driver.Done, error) { return s.run(ctx, workers[0], &orders[0]) })
}

func (s *Sequential) run(ctx context.Context, w *driver.Worker, o *driver.Order) (done driver.Done, err error) {
	if cpu := o.Leg.Plan.LPs[0].CPU; cpu >= 0 {
		runtime.LockOSThread() // for good: the thread ends with the goroutine, and its affinity with it
		if err := pinning.Pin(cpu); err != nil {
			done.Notes = append(done.Notes, err.Error())
		}
	}
	leg := &sequentialLeg{Leg: o.Leg, activity: sim.Activity{Entity: sim.Idle}}
	m, err := w.Enter(o, &leg.activity)
	if err != nil {
		return done, err
	}
	if leg.engine = sequential.New(m, o.Leg.LP.Latest, s.Sink); o.Leg.Shape.Sampled {
		if s.samples == nil {
			s.samples = new(load.Ring)
		}
		leg.samples = s.samples
		leg.samples.Clear()
	}
	s.leg.Store(leg)
	if o.Leg.LP.Fresh {
		leg.engine.Start()
	}
	defer context.AfterFunc(ctx, leg.engine.Interrupt)()

	now := wallClock{time.Now()}.Now
	if s.Clock != nil {
		began := s.Clock.Now()
		now = func() float64 { return began + m.Charged + s.EventSeconds*float64(leg.engine.Committed) }
	}
	before := Mallocs(w.Job)
	if leg.samples != nil {
		s.runSampling(ctx, leg, m, now)
	} else if ctx.Err() == nil {
		leg.engine.Run(math.MaxUint64)
	}
	answer := driver.Answer{PID: os.Getpid(), HeapAllocs: Mallocs(w.Job) - before}
	if s.Clock != nil {
		s.Clock.Set(now())
	}
	answer.Report, err = leg.engine.Report()
	done.Answers = []driver.Answer{answer}
	return done, err
}

func (s *Sequential) runSampling(ctx context.Context, leg *sequentialLeg, m *sim.Machine, now func() float64) {
	for engine, sampler, turn := leg.engine, (load.Sampler{Ring: leg.samples, Sparse: true}), 0; ctx.Err() == nil; {
		leg.pending.Store(int64(m.Waiting()))
		leg.used.Store(m.Used())
		if turn++; turn%64 == 1 {
			leg.cpu.Store(int64(cores.CurrentCPU()))
		}
		if !engine.Run(sampler.Due) {
			return
		}
		began := now()
		if !engine.Run(sampler.Due + 1) {
			return
		}
		ended := now()
		leg.habits.Add(m.Key(), inUpperHalf(m.Model, m.Key().Sender) != inUpperHalf(m.Model, m.Key().Entity))
		if sampler.Take(m.Key(), ended-began); s.Clock != nil {
			s.Clock.Reach(ended)
		}
	}
}

func inUpperHalf(model *sim.Model, entity uint32) bool {
	k := model.KindOf(entity)
	return 2*(entity-k.First) >= k.Count
}

// Look implements driver.Crew. It reads some words as they change, as a whole one cannot be torn.
//
//go:norace
func (s *Sequential) Look(snapshot *driver.Snapshot) {
	leg := s.leg.Load()
	if leg == nil || leg.Leg != snapshot.Leg {
		return
	}
	activity, committed := leg.activity.Peek(), leg.engine.Committed
	activity.Pulse = committed
	isv := &snapshot.ISVs[0]
	if committed > 0 {
		isv.Least = event.Horizon(activity.Time)
	}
	isv.Clock, isv.Next, isv.Committed, isv.Executed, isv.Memory = activity.Time, activity.Time, committed, committed, leg.used.Load()
	snapshot.Activities[0], snapshot.OSV.GVT, snapshot.Pending = activity, isv.Least, int(leg.pending.Load())
	snapshot.CPU, snapshot.Habits = int(leg.cpu.Load()), leg.habits
}

// Profiles implements driver.Crew.
func (s *Sequential) Profiles(of *driver.Leg) []load.Profile {
	if leg := s.leg.Load(); leg != nil && leg.Leg == of && leg.samples != nil {
		return []load.Profile{leg.samples.Profile()}
	}
	return nil
}
