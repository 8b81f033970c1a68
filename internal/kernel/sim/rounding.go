package sim

import (
	"cmp"
	"math"
)

const (
	// roundingShare is how much of a delay the clock may take or add unremarked.
	roundingShare = 0.01
	// A sum is rounded by at most 2^-53 of itself, so a delay above 1/coarse of the sum is within roundingShare.
	coarse = 1 << 46
)

// Rounding counts the committed sends whose delay the clock could not hold, and describes the earliest of them.
// The zero value is none.
type Rounding struct {
	Sends       uint64
	Time, Delay float64
	Entity      uint32 // the sender
}

// Merge adds other sends. The result does not depend on the order of merging.
func (r *Rounding) Merge(o Rounding) {
	sends := r.Sends + o.Sends
	if r.Sends == 0 || o.Sends > 0 && cmp.Or(cmp.Compare(o.Time, r.Time), cmp.Compare(o.Entity, r.Entity), cmp.Compare(o.Delay, r.Delay)) < 0 {
		*r = o
	}
	r.Sends = sends
}

// rounded returns what becomes of a delay that is added to a time.
func rounded(time, delay float64) float64 { return time + delay - time }

// round counts a delay of the event in hand once that commits, if rounding changes it by much.
func (m *Machine) round(delay float64) {
	switch {
	case math.Abs(rounded(m.Now, delay)-delay) <= roundingShare*delay:
	case m.Logging:
		data := m.log(opRound, m.Entity, 2)
		data[0], data[1] = math.Float64bits(m.Now), math.Float64bits(delay)
	default:
		m.rounding.Merge(Rounding{1, m.Now, delay, m.Entity})
	}
}
