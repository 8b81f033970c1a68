// Package sequential owns the sequential engine: a queue and a loop, with no history.
// It is the oracle for every parallel run, and the baseline for every speed-up.
package sequential

import (
	"math"
	"sync/atomic"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
)

// Engine runs a whole model in the total order.
type Engine struct {
	Machine sim.Machine
	// Committed counts the events so far. An onlooker reads it unsynchronised, only to show progress.
	Committed uint64
	// Interrupt ends the run before the next event.
	Interrupt atomic.Bool

	sink   *stream.Sink
	digest uint64
}

// New returns an engine that has not started. Close it when it is done.
func New(c sim.Config, sink *stream.Sink) *Engine {
	s := &Engine{sink: sink}
	s.Machine.Init(c)
	return s
}

// Close releases the engine's memory.
func (s *Engine) Close() { s.Machine.Close() }

// Start runs the start handlers.
func (s *Engine) Start() {
	s.Machine.Start(func() {
		if s.Machine.Out.Len > 0 {
			s.emit(false)
		}
	})
}

func (s *Engine) emit(isEvent bool) {
	m := &s.Machine
	s.sink.Emit(m.Key(), isEvent, m.Out.All())
	m.Out.Len = 0
	if s.sink.Err() != nil {
		s.Interrupt.Store(true)
	}
}

// Run runs the events, after Start.
func (s *Engine) Run() {
	m := &s.Machine
	if len(m.Halts) > 0 {
		return
	}
	defer func() {
		if value := recover(); value != nil {
			m.Catch(value)
			s.conclude()
		}
	}()
	end, traced := m.Model.End, s.sink.Tracing()
	for !s.Interrupt.Load() {
		entry, ok := m.Queue.TryPop()
		if !ok {
			entry = m.Queue.Pop()
		}
		if entry.Time >= end {
			m.Queue.Unpop(entry)
			return
		}
		e, h := m.Pool.At(entry.Slot), m.Header(entry.Place)
		if e.Status() != event.Pending {
			m.Discard(entry.Slot)
			continue
		}
		route := m.Route(e)
		s.digest += route.HashMessage(sim.HashKey(e), e)
		s.Committed++
		m.Begin(entry.Slot, e, h)
		route.Handle(m, h.State(), e.Message())
		if (m.Attention || traced) && !s.conclude() {
			return
		}
		m.Pool.Free(entry.Slot)
	}
}

// conclude deals with whatever else the handler did, and reports whether the run goes on.
func (s *Engine) conclude() bool {
	m := &s.Machine
	if m.Out.Len > 0 || s.sink.Tracing() {
		s.emit(true)
	}
	m.Tidy()
	halting := m.Halting
	m.Attention, m.Halting = false, false
	return !halting
}

// Finish runs the finish handlers, after Run, and sums up.
func (s *Engine) Finish() lp.Report {
	m := &s.Machine
	report := lp.Report{Outcome: reduce.Completed, End: m.Model.End}
	horizon := event.Horizon(m.Model.End)
	next := m.Next()
	m.Queue.Unpop(next)
	switch halt := m.FirstHalt(); {
	case halt != nil:
		horizon, report.Outcome, report.End = halt.Key.Successor(), reduce.Halted, halt.Key.Time
		if halt.Fault != nil {
			report.Outcome = reduce.Failed
		}
	case next.Time < m.Model.End:
		horizon, report.Outcome, report.End = m.Pool.At(next.Slot).Key, reduce.Interrupted, next.Time
	case math.IsInf(m.Model.End, 1):
		report.End = m.Now
	}
	emit := func(key *event.Key, chunks []byte) { s.sink.Emit(key, false, chunks) }
	report.Share = m.Finish(horizon, report.End, report.Outcome == reduce.Failed, emit)
	report.Digest += s.digest
	report.Executed, report.Committed = s.Committed, s.Committed
	return report
}
