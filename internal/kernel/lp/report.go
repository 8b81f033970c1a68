package lp

import (
	"bytes"
	"encoding/gob"
	"math"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/reduce"
)

// Counters is what an LP has done so far.
type Counters struct {
	protocol.Counts
	Messages, Antimessages uint64 // sent to other LPs
	Received               uint64 // both
	Spared                 uint64 // messages that lazy cancellation let stand
	Unsaved                uint64 // events run without saving the state
	Coasted                uint64 // events run again to rebuild a state
	Preempted              uint64
	MaxHistory             uint64 // the most events that were ever run and not yet committed
}

// Report is an LP's part of the result. The sequential engine makes one too.
type Report struct {
	Counters
	sim.Share // its Digest covers the committed events too, and Waiting the messages in transit
	Outcome   reduce.Outcome
	End       float64
	Slope     float64
	Quantum   int
	Process
}

// Process is what only an LP's driver knows.
type Process struct {
	HeapAllocs uint64
	PeakBytes  int64
	Pages      map[int]int64 // resident bytes by NUMA node
}

// Charged is the work, in seconds, that handlers on the testbed have asked for.
func (l *LP) Charged() float64 { return l.m.Charged }

// Finish ends an LP whose Step said that it is over: it undoes what lies beyond the last GVT, commits the rest,
// and ends its stream with its report. An error means that the run cannot go on, and the other LPs do not know.
func (l *LP) Finish(process Process) error {
	if l.err != nil {
		return l.err
	}
	if l.stream.Err != nil {
		return l.stream.Err
	}
	v := &l.view
	v.Now, l.closing = l.clock.Now(), true
	l.m.Activity.Entity = sim.Idle
	l.pace.resume(l)
	l.undoFrom(v.GVT)
	l.releaseHeld(0)
	l.commit()
	l.m.Release(&v.GVT, l.stream)

	emit := func(key *event.Key, chunks []byte) { l.stream.Emit(key, false, chunks) }
	report := Report{
		Counters: l.Counters, Share: l.m.Finish(v.GVT, v.End, v.Outcome == reduce.Failed, emit),
		Outcome: v.Outcome, End: v.End, Slope: v.Slope, Quantum: v.Quantum, Process: process,
	}
	report.Digest += l.digest
	report.Waiting += l.mail.outstanding
	var failedAt *event.Key
	if halt := report.Halt; halt != nil && math.IsInf(halt.Key.Time, 1) {
		failedAt = &halt.Key // in a finish handler, of which the others have not heard
	}
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(report); err != nil {
		return err
	}
	l.stream.Farewell(encoded.Bytes(), failedAt)
	return l.stream.Err
}

// DecodeReports reads the reports that ended the LPs' streams.
func DecodeReports(encoded [][]byte) ([]Report, error) {
	reports := make([]Report, len(encoded))
	for i := range reports {
		if err := gob.NewDecoder(bytes.NewReader(encoded[i])).Decode(&reports[i]); err != nil {
			return nil, err
		}
	}
	return reports, nil
}
