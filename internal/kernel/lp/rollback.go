package lp

import (
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// makeWay rolls an entity back to before a key, if it has gone past it.
func (l *LP) makeWay(key *event.Key, h *sim.Header) {
	if !l.passed(key, h) {
		return
	}
	began := l.beginRollback()
	for l.passed(key, h) {
		l.undo(h)
	}
	l.endRollback(began)
}

// passed reports whether an entity has run an event that follows a key.
func (l *LP) passed(key *event.Key, h *sim.Header) bool {
	if key.Time > h.Time {
		return false
	}
	r := l.m.Journal.Latest(h)
	return r != nil && key.Before(&l.m.Pool.At(r.Slot).Key)
}

// unwind makes an event pending again, by rolling its entity back as far as that takes.
func (l *LP) unwind(slot event.Slot) {
	e := l.m.Pool.At(slot)
	for h := l.m.Header(l.m.Place(e)); e.Status() == event.Executed; {
		l.undo(h)
	}
}

// annihilate cancels an event for which an antimessage has come.
func (l *LP) annihilate(slot event.Slot) {
	if l.m.Pool.At(slot).Status() == event.Executed {
		began := l.beginRollback()
		l.host.forced = true
		l.retract(slot)
		l.endRollback(began)
		l.host.forced = false
	}
	l.m.Cancel(slot)
}

// undo takes back an entity's latest event. What that sent to other entities of this LP, and has already run
// there, is left on the doomed chain for endRollback.
func (l *LP) undo(h *sim.Header) {
	m := l.m
	r := m.Journal.Latest(h)
	if l.undoing != nil {
		l.undoing(&m.Pool.At(r.Slot).Key)
	}
	l.host.tell(l.host.Undone, r.Slot)
	l.digest -= m.Hash(m.Pool.At(r.Slot))
	m.Restore(r, h)
	for slot := r.Local; slot != 0; {
		e := m.Pool.At(slot)
		next := e.Next
		if e.Status() == event.Executed {
			e.Next, l.doomed = l.doomed, slot
		} else {
			m.Cancel(slot)
		}
		slot = next
	}
	for slot := r.Remote; slot != 0; {
		next := m.Pool.At(slot).Next
		l.recall(slot, &m.Pool.At(r.Slot).Key)
		slot = next
	}
	m.Requeue(r.Slot)
	if r.Kept() {
		l.saving.undone(m.Place(m.Pool.At(r.Slot)), r)
	}
	r.Slot = 0
	l.RolledBack++
}

// beginRollback returns the time, or -1 if this rollback is not timed: one can be cheaper than reading the clock.
func (l *LP) beginRollback() float64 {
	l.sendFresh()
	l.Rollbacks++
	l.view.RolledBack = true
	l.pace.undoneBefore = l.RolledBack
	if l.view.Quantum > 1 && l.Rollbacks%16 != 1 {
		return -1
	}
	return l.clock.Now()
}

// endRollback follows the cascade through this LP.
func (l *LP) endRollback(began float64) {
	for l.doomed != 0 {
		slot := l.doomed
		l.doomed = l.m.Pool.At(slot).Next
		l.retract(slot)
		l.m.Cancel(slot)
	}
	if l.saving.stale.Len > 0 {
		l.coastForward()
	}
	l.pace.rolledBack(l, began)
}

// undoFrom rolls back every event that is not before a key, with aggressive cancellation.
func (l *LP) undoFrom(key event.Key) {
	journal := &l.m.Journal
	began, rolling, lazy := 0.0, false, l.Lazy
	l.Lazy = false
	for index := journal.Tail; index < journal.Top; index += journal.At(index).Words() {
		if slot := journal.At(index).Slot; slot != 0 && !l.m.Pool.At(slot).Before(&key) {
			if !rolling {
				began, rolling = l.beginRollback(), true
			}
			l.unwind(slot)
		}
	}
	if rolling {
		l.endRollback(began)
	}
	l.Lazy = lazy
}
