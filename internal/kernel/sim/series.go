package sim

import (
	"math"
	"strings"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/series"
	"github.com/twrun/twrun/internal/kernel/stream"
)

// Series is what a model asks to have recorded by interval of time.
type Series struct {
	Every  float64  // 0 if it asks for nothing
	Names  []string // of statistics or groups of them; with none, every statistic that has a name
	Labels []Named  // of statistics that have no path
}

// Named is a statistic under its path, or else its label.
type Named struct {
	ID uint32
	Statistic
}

// Name is the path with dots between its names.
func (n Named) Name() string { return strings.Join(n.Path, ".") }

// Named lists the statistics that have a path, and then those that have a label.
func (m *Model) Named() (all []Named) {
	for id, s := range m.Statistics {
		if len(s.Path) > 0 {
			all = append(all, Named{uint32(id), s})
		}
	}
	return append(all, m.Series.Labels...)
}

// lasts returns a time that a run is sure to reach, given its GVT and the time of a committed event. Without an end
// time it stops at its last event, which GVT may have passed on its way to a message that is about to be cancelled.
func (m *Model) lasts(gvt, latest float64) float64 {
	if math.IsInf(m.End, 1) {
		return min(gvt, latest)
	}
	return gvt
}

// recording is a machine's part in a time series. The recorder is nil if the run has none.
type recording struct {
	*series.Recorder
	send    series.Send
	inOrder bool // events commit as they run
}

// RecordSeries readies the machine to record in a leg, if there is a plan.
func (m *Machine) RecordSeries(plan *series.Plan, leg int) {
	if plan == nil {
		return
	}
	if m.series.Recorder == nil {
		m.series.Recorder = series.NewRecorder(plan, len(m.Model.Statistics))
	}
	m.series.Leg = leg
}

// SeriesToSink has the sequential engine's series go straight to a sink.
func (m *Machine) SeriesToSink(sink *stream.Sink) {
	m.series.inOrder, m.series.send = true, func(key *event.Key, chunks []byte) { sink.Emit(key, false, chunks) }
}

// SeriesToStream has an LP's series go to its stream, each frame after the output of the events before it.
func (m *Machine) SeriesToStream(w *stream.Writer) {
	m.series.inOrder, m.series.send = false, func(key *event.Key, chunks []byte) {
		m.release(key, w)
		w.Emit(key, false, chunks)
	}
}

// Writes reports whether the machine has anything for its stream, now or at the end of an interval.
func (m *Machine) Writes() bool { return m.HeldBytes() > 0 || m.series.Recorder != nil }

// recordInSeries is Record for the series, which knows of no warm-up, and ends before the finish handlers.
func (m *Machine) recordInSeries(id uint32, bits uint64) {
	switch {
	case !m.series.Wants(id) || m.phase == replaying || m.phase == finishing:
	case m.Logging:
		m.log(opSeries, id, 1)[0] = bits
	default:
		m.addToSeries(id, bits, m.Now)
	}
}

// addToSeries takes a committed observation.
func (m *Machine) addToSeries(id uint32, bits uint64, time float64) {
	if m.series.inOrder && m.series.Due(time) {
		m.reach(time, time)
	}
	m.series.Add(id, bits, time)
}

// reach sends the intervals that are over at a time, given that of a committed event.
func (m *Machine) reach(time, latest float64) {
	if m.series.Reach(time, m.series.send); m.LP == 0 && !math.IsInf(time, 1) {
		m.series.Announce(time, m.Model.lasts(time, latest), m.series.send)
	}
}

// closeIntervals sends those that are over at GVT. The history is not in key order, so some of their events may still
// be in it, behind a later one. Those are final all the same, and give up their observations early.
func (m *Machine) closeIntervals(gvt, latest float64) {
	j := &m.Journal
	for index := j.Tail; index < j.Top; index += j.At(index).Words() {
		r := j.At(index)
		if r.Slot == 0 || r.Time >= gvt {
			continue
		}
		for entries := m.entries(r); len(entries) > 0; {
			o, id, data, rest := lastEntry(entries)
			if o == opSeries {
				m.series.Add(id, data[0], r.Time)
				entries[len(entries)-1] ^= uint64(opSeries ^ opSpent)
			}
			entries = rest
		}
	}
	m.reach(gvt, latest)
}

// FlushSeries sends what the machine has of the open interval. It is the last thing in a leg's stream, so that
// nothing of a series stays with a worker at a cut.
func (m *Machine) FlushSeries() {
	if m.series.Recorder != nil {
		m.series.Flush(m.series.send)
	}
}
