package realtime

import (
	"sync"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// View lets any goroutine at the shared memory of the present leg, which may be unmapped once Set has replaced it.
type View struct {
	mutex  sync.Mutex
	fabric *fabric.Fabric
}

// Set shows another leg, or with nil none.
func (v *View) Set(f *fabric.Fabric) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.fabric = f
}

// Look implements driver.Crew.
func (v *View) Look(s *driver.Snapshot) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	f := v.fabric
	if f == nil {
		for i := range s.Activities {
			s.Activities[i].Entity = sim.Idle
		}
		return
	}
	s.Resize(len(f.Successors))
	f.Board.Read(0, &s.OSV)
	f.Board.Survey(s.ISVs)
	for i := range s.Activities {
		s.Activities[i] = f.Activity(i).Peek()
	}
}

// Samples implements driver.Crew.
func (v *View) Samples() (samples [][]load.Sample) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for i := 0; v.fabric != nil && v.fabric.Sampled && i < len(v.fabric.Successors); i++ {
		samples = append(samples, v.fabric.Samples(i).Samples())
	}
	return samples
}

// Interrupt asks a leg to stop at a GVT, if it is still the present one. Nil stands for whichever is.
func (v *View) Interrupt(f *fabric.Fabric) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.fabric != nil && (f == nil || f == v.fabric) {
		v.fabric.Board.Interrupt()
		v.fabric.Reducer.Ring()
	}
}

// Open readies a leg's shared memory, which must be zeros, before any LP has it.
func Open(j *driver.Job, leg *driver.Leg, memory []byte) *fabric.Fabric {
	f := fabric.New(leg.Shape, memory)
	f.Board.SetSlope(j.Slope)
	for i := range leg.LP.LPs {
		f.Activity(i).Entity = sim.Idle
	}
	return f
}
