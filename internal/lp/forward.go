package lp

import (
	"math"
	"time"

	"github.com/twrun/twrun/internal/event"
	"github.com/twrun/twrun/internal/protocol"
	"github.com/twrun/twrun/internal/sim"
)

// runQuantum runs the next event, and as many more as the count and the decision allow.
func (l *LP) runQuantum(count int, decision protocol.Decision) {
	horizon := min(decision.Horizon, l.m.Model.End)
	if !(horizon > l.next.Time) {
		count, horizon = 1, math.Inf(1)
	}
	l.risk.holding = decision.Hold
	executed := l.Executed
	l.run(count, horizon)
	l.view.Clock = l.m.Now
	l.MaxHistory = max(l.MaxHistory, l.Executed-l.Committed-l.RolledBack)
	l.pace.ran(l, int(l.Executed-executed))
}

// run is the event loop.
func (l *LP) run(count int, horizon float64) {
	defer l.rescue()
	m, journal := &l.m, &l.m.Journal
	l.mail.room = l.room()
	for count > 0 {
		entry, ok := m.Queue.TryPop()
		if !ok {
			entry = m.Queue.Pop()
		}
		if entry.Time >= horizon {
			m.Queue.Unpop(entry)
			return
		}
		e, h := m.Pool.At(entry.Slot), m.Header(entry.Place)
		if e.Status() != event.Pending {
			m.Discard(entry.Slot)
			continue
		}
		if entry.Time <= h.Time {
			l.makeWay(&e.Key, h)
		}
		words := m.Words(e)
		if !journal.Fits(words) {
			m.MakeRoom(words)
		}
		if l.special {
			l.prepare(entry, words)
		} else {
			l.record = journal.Save(entry.Slot, h, words)
		}
		l.Executed++
		count--
		e.SetStatus(event.Executed)
		m.Begin(entry.Slot, e, h)
		m.Handler(e)(m, h.State(), e.Message())

		r := journal.At(l.record)
		r.Local, r.Remote = m.Local, m.Remote
		if (m.Remote != 0 || m.Attention || l.special) && !l.conclude(r) {
			return
		}
		if l.mail.room -= int64(8 * words); l.mail.room < 0 {
			return
		}
	}
}

// rescue closes the event whose handler panicked. The panic counts only if the event commits.
func (l *LP) rescue() {
	if value := recover(); value != nil {
		l.m.Catch(value)
		r := l.m.Journal.At(l.record)
		r.Local, r.Remote = l.m.Local, l.m.Remote
		l.conclude(r)
	}
}

// prepare opens an event's record, with the mechanisms that the default path does without.
func (l *LP) prepare(entry event.Entry, words int) {
	e, h := l.m.Pool.At(entry.Slot), l.m.Header(entry.Place)
	if l.Lazy {
		l.gatherCandidates(&e.Key)
	}
	kind := l.m.Model.Kinds[e.Kind()]
	if l.checkpoints.skip(kind, entry.Place) {
		l.Unsaved++
		l.record = l.m.Journal.SaveLight(entry.Slot, h)
		return
	}
	l.record = l.m.Journal.Save(entry.Slot, h, words)
	if kind.SaveSeconds > 0 {
		l.m.Work(time.Duration(kind.SaveSeconds * 1e9))
	}
}

// conclude sends an event's messages to other LPs and closes its record. It reports whether the quantum may go on.
func (l *LP) conclude(r *sim.Record) bool {
	m := &l.m
	for slot := r.Remote; slot != 0; slot = m.Pool.At(slot).Next {
		l.dispatch(slot)
	}
	if !m.Attention && !l.special {
		return true
	}
	halting := m.Halting
	l.mail.room -= int64(m.Out.Len + 8*(m.Journal.Top-l.record-r.Words()))
	m.Seal(l.record, l.Traced)
	if l.preempted {
		l.abandon()
		return false
	}
	l.cancelCandidates()
	return !halting && m.Used() <= m.Memory
}
