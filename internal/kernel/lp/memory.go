package lp

import (
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// An LP speculates at most so far, whatever its memory limit: more would only leave the cache, and
// make the peak memory depend on the longest stall.
const (
	historyBytes  = 2 << 20
	historyEvents = 64 // or this many of its largest states
)

// leash is how far an LP may speculate, in bytes. Time Warp can feed on its own rollbacks until it all but stops,
// so the leash shortens when an LP undoes hundreds of events for each that it commits, under any protocol.
type leash struct {
	length, longest       int64
	committed, rolledBack uint64 // at the last review
}

const (
	reviewEvents = 4096 // undone, or committed
	thrashing    = 256  // events undone for each one committed
)

func (s *leash) review(c *Counters, historyBytes int) {
	committed, undone := c.Committed-s.committed, c.RolledBack-s.rolledBack
	switch {
	case committed >= reviewEvents:
		s.length = min(2*s.length+1024, s.longest)
	case undone < reviewEvents:
		return
	case undone > thrashing*committed:
		s.length = min(s.length, int64(historyBytes)) / 4
	}
	s.committed, s.rolledBack = c.Committed, c.RolledBack
}

// room is how many more bytes the LP may spend on speculation. It is negative when it has spent too many.
//
// The budget shrinks with the free memory of the LP and its successors (the thesis's mapping ix). That throttles a
// source, and keeps all senders together from taking more than a quarter of what a receiver has left.
func (l *LP) room() int64 {
	m := l.m
	used := m.Used()
	if used > m.Memory {
		return -1
	}
	budget := min(l.leash.length, max(m.Memory-max(used, l.view.Memory), 0)/int64(4*(l.Senders+1)))
	// An estimate will do for the LP's own events, which it can undo when it is full. It will not for what others must store.
	own, sent := int(l.Executed-l.Committed-l.RolledBack)*m.Pool.MeanBytes(), l.mail.sentBytes+l.risk.held.Len*m.Pool.MostBytes()
	return budget - int64(m.Journal.Bytes()+m.HeldBytes()+own+sent+8*l.mail.backlog)
}

// allowance returns how many events the LP may run now.
func (l *LP) allowance() int {
	l.leash.review(&l.Counters, l.m.Journal.Bytes())
	if l.barred.Before(&l.view.GVT) {
		l.barred = event.Never
	}
	switch l.alone = false; {
	case !l.runnable():
		return 0
	case !l.next.Before(&l.barred):
		if l.alone = l.giveBack(); l.alone {
			return 1
		}
		return 0
	case l.room() < 0 && !l.giveBack():
		return 0
	case len(l.m.Halts) > 0:
		return 1 // so that each is checked against the halt
	}
	return l.view.Quantum
}

// tooBig reports whether the event in hand takes more memory than a doubtful one may: it ran out, or it would send
// so much that a few such events could fill a receiver.
func (l *LP) tooBig(r *sim.Record) bool {
	overflowed, sent := l.m.Overflowed, 0
	for slot := r.Remote; slot != 0; slot = l.m.Pool.At(slot).Next {
		sent += l.m.Pool.Bytes(l.m.Pool.At(slot))
	}
	l.m.Overflowed = false
	return !l.alone && (overflowed || int64(sent*8*(l.Senders+1)) > l.m.Memory)
}

// bar undoes the event in hand before anything has been sent, and lets it run again only alone.
func (l *LP) bar(r *sim.Record) {
	for r.Remote != 0 {
		slot := r.Remote
		r.Remote = l.m.Pool.At(slot).Next
		l.m.Pool.Free(slot)
	}
	l.barred.Lower(l.m.Key())
	l.m.Seal(l.record, false)
	l.abandon()
}

// giveBack makes room for the event at GVT by undoing all later ones, and reports whether it may now run.
//
// Only the LP that holds GVT back may do this. Any other could undo what a newer GVT has already made final.
func (l *LP) giveBack() bool {
	if l.next != l.view.GVT || l.mail.stuck {
		return false
	}
	rollbacks := l.Rollbacks
	l.undoFrom(l.next.Successor())
	l.cancelOvertaken(&event.Never)
	l.commit()
	if l.Rollbacks != rollbacks {
		l.busy = true
		return false // the antimessages go first
	}
	if l.m.Used() > l.m.Memory {
		if l.m.Sweep(); l.m.Journal.Bytes() == 0 { // an event with the very key of GVT may still need its trail
			l.saving.forget(l.m)
		}
	}
	if used := l.m.Used(); used > l.m.Memory {
		l.err, l.busy = l.m.OutOfMemory(used), true
	}
	return l.err == nil
}
