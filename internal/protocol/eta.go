package protocol

// eta is the Elastic Time Algorithm (Srinivasan's thesis, 6.1).
type eta struct{}

func newETA(Settings, Place) (Protocol, error) { return eta{}, nil }

// Decide is the test of the waiting loop in Figure 24. The LP's step is the rest of that figure.
func (e eta) Decide(v *View) Decision {
	if v.Slope == 0 {
		return Decision{Horizon: Forever}
	}
	if wait := e.m2(v, e.m1(v)) - v.Waited; wait > 0 && !v.RolledBack {
		return Decision{Wait: wait}
	}
	// The delay is paid after the quantum, so it ends at an event whose own delay would exceed the whole of it.
	return Decision{Horizon: v.Future + v.Staleness() + float64(v.Quantum)*v.EventSeconds/v.Slope}
}

// m1 is the error potential: how far the next event lies beyond the next one that could affect it.
func (eta) m1(v *View) float64 { return max(v.Next-v.Future-v.Staleness(), 0) }

// m2 is the delay for the last quantum.
func (eta) m2(v *View, errorPotential float64) float64 {
	return v.Slope * errorPotential * float64(v.Batch)
}

// Staleness is how far behind the others seem only because LPs publish once a quantum. With a quantum of one
// event it is 0, as in the thesis.
func (v *View) Staleness() float64 {
	const quanta = 2 // one until a peer publishes, one until its messages leave υ
	return quanta * float64(v.Quantum-1) * v.Spacing
}
