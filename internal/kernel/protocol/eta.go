package protocol

// eta is the Elastic Time Algorithm (Srinivasan's thesis, 6.1).
//
// With a quantum of one event it is the thesis's to the letter. With more, an LP that is far ahead nearly always has
// a straggler next, which says nothing of how far ahead it is. So it owes its delay for where its last quantum
// reached, and while it pays it runs only the events that are not ahead at all.
type eta struct {
	events   int     // in the quantum that is being paid for
	reach    float64 // the time of its last event
	endedAt  float64 // and when it ended
	released bool    // the last decision was to run a new one
}

func newETA(Settings, Place) (Protocol, error) { return &eta{}, nil }

// Decide is the test of the waiting loop in Figure 24. The LP's step is the rest of that figure.
func (e *eta) Decide(v *View) Decision {
	if v.Slope == 0 {
		return Decision{Horizon: Forever}
	}
	switch {
	case v.Quantum == 1 && v.RolledBack: // line 17
		*e = eta{}
	case v.Quantum == 1:
		*e = eta{events: v.Batch, endedAt: v.Now - v.Waited}
	case e.released:
		*e = eta{events: v.Batch, reach: v.Reach, endedAt: v.Now - v.Waited}
	}
	level, wait := v.Future+e.allowance(v), e.endedAt+e.m2(v, e.m1(v))-v.Now
	switch e.released = wait <= 0; {
	case e.released:
		// The delay is paid after the quantum, so it ends at an event whose own delay would exceed the whole of it.
		return Decision{Horizon: level + float64(v.Quantum)*v.EventSeconds/v.Slope}
	case v.Next <= level:
		return Decision{Horizon: level}
	}
	return Decision{Wait: wait}
}

// m1 is the error potential: how far the LP lies beyond the next event that could affect it.
func (e *eta) m1(v *View) float64 { return max(max(v.Next, e.reach)-v.Future-e.allowance(v), 0) }

// allowance is the lead that costs nothing, because α′ is old by the time that it is used. It is what the run gains in
// that time, so it narrows when the run slows down, and is no wider for an LP that has little to do.
func (e *eta) allowance(v *View) float64 {
	if v.Quantum == 1 || v.Advance == 0 {
		return v.Staleness()
	}
	// A message stays in υ while it is acknowledged, seen to be, and outlasts a cycle. Then the ISV ages, and the OSV.
	const reports = 7 // one for each of those, and two as some LPs report less often
	return reports*float64(v.Quantum*max(v.Stride, 1))*v.EventSeconds*v.Advance + v.Lateness*v.Spacing
}

// m2 is the delay for the last quantum.
func (e *eta) m2(v *View, errorPotential float64) float64 {
	return v.Slope * errorPotential * float64(e.events)
}

// Staleness is how far behind the others seem only because LPs publish once a quantum, and machines once a round.
// With a quantum of one event it is 0, as in the thesis.
func (v *View) Staleness() float64 {
	const quanta = 2 // one until a peer publishes, one until its messages leave υ
	events := quanta * float64(v.Quantum*max(v.Stride, 1)-1)
	if v.Quantum > 1 {
		events += v.Lateness
	}
	return events * v.Spacing
}
