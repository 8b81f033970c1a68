// Package load owns the samples by which a run learns where its work and its traffic are, with no help from the model.
//
// An engine times one event in many, chosen at random, and writes it in a ring that another process reads while the
// leg goes on. The samples affect only speed, so one that is read half written does no harm.
package load

import (
	"math"
	"sync/atomic"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/random"
)

// Sample is one event that was timed.
type Sample struct {
	Time           float64 // the model's
	Sender, Entity uint32
	Seconds        float32 // that it took
	Events         float32 // how many it stands for
}

// RingSamples is how many a Ring holds.
const RingSamples = 4096

// Ring holds an engine's latest samples. It is valid as zeros.
type Ring struct {
	count atomic.Uint64
	speed atomic.Uint64
	cells [RingSamples][3]atomic.Uint64
}

// Clear empties the ring.
func (r *Ring) Clear() {
	r.count.Store(0)
	r.speed.Store(0)
}

// Profile is what an engine has measured of itself.
type Profile struct {
	Samples []Sample // the oldest first
	Speed   float64  // of its core, in a unit that all have in common; 0 if unknown
}

// Profile reads the ring.
func (r *Ring) Profile() Profile {
	count := r.count.Load()
	samples := make([]Sample, min(count, RingSamples))
	for i := range samples {
		cell := &r.cells[(count-uint64(len(samples)-i))%RingSamples]
		ids, cost := cell[1].Load(), cell[2].Load()
		samples[i] = Sample{
			math.Float64frombits(cell[0].Load()), uint32(ids >> 32), uint32(ids),
			math.Float32frombits(uint32(cost >> 32)), math.Float32frombits(uint32(cost)),
		}
	}
	return Profile{samples, math.Float64frombits(r.speed.Load())}
}

// Sampler chooses the events to time. Its zero value with a Ring chooses the first.
type Sampler struct {
	Ring *Ring
	// Speed measures the core. It may be nil.
	Speed func() float64
	// Sparse takes fewer samples once there are some, for an engine that has no load to balance.
	Sparse bool
	// Due is how many events the engine will have run when the next is to be timed.
	Due uint64

	gap          float64 // the mean events from one sample to the next, as last drawn
	eventSeconds float64
	random       random.Stream
}

// A sample costs about 0.1 µs. The first come closer together, so that a bad placement is soon known.
const firstGapSeconds, gapSeconds = 4e-6, 20e-6

// Take records the event that was due, and chooses the next.
func (s *Sampler) Take(key *event.Key, seconds float64) {
	count := s.Ring.count.Load()
	cell := &s.Ring.cells[count%RingSamples]
	cell[0].Store(math.Float64bits(key.Time))
	cell[1].Store(uint64(key.Sender)<<32 | uint64(key.Entity))
	cell[2].Store(uint64(math.Float32bits(float32(seconds)))<<32 | uint64(math.Float32bits(float32(max(s.gap, 1)))))
	if s.Ring.count.Store(count + 1); count%128 == 0 && s.Speed != nil {
		speed := math.Float64frombits(s.Ring.speed.Load())
		s.Ring.speed.Store(math.Float64bits(speed + (s.Speed()-speed)/float64(min(count/128+1, 16))))
	}

	if s.eventSeconds > 0 {
		seconds = min(seconds, 16*s.eventSeconds) // the process may have lost its core
	}
	s.eventSeconds += (max(seconds, 10e-9) - s.eventSeconds) / float64(min(count+1, 32))
	if s.gap = gapSeconds / s.eventSeconds; count < RingSamples/2 {
		s.gap = firstGapSeconds / s.eventSeconds
	} else if s.Sparse && count > 2*RingSamples {
		s.gap *= 5
	}
	// A random gap cannot fall into step with the model.
	s.Due += 1 + uint64(max(2*s.gap-1, 0)*float64(s.random.Uint64()>>11)/(1<<53))
}
