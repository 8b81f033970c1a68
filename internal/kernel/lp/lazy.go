package lp

import (
	"cmp"
	"slices"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
)

// lazy is lazy cancellation. A message to another LP whose cause was undone stands until the LP has passed that
// cause again. If the cause has then sent the very same message, neither it nor an antimessage need go.
type lazy struct {
	held       event.Heap             // by the key of the cause
	candidates arena.List[event.Slot] // those that the event in hand sent last time, in the order of their sending
}

func (z *lazy) init() {
	z.held.List, z.candidates = arena.MakeList[event.Keyed](16), arena.MakeList[event.Slot](16)
}

// cancelOvertaken cancels the held messages whose causes are before a key, and so have not come again.
func (l *LP) cancelOvertaken(key *event.Key) {
	for l.lazy.held.Due(key) {
		l.cancel(event.Slot(l.lazy.held.Take().Ref))
	}
}

func (l *LP) gatherCandidates(key *event.Key) {
	l.cancelOvertaken(key)
	for after := key.Successor(); l.lazy.held.Due(&after); {
		l.lazy.candidates.Push(event.Slot(l.lazy.held.Take().Ref))
	}
	if l.lazy.candidates.Len > 1 {
		pool := &l.m.Pool
		slices.SortFunc(l.lazy.candidates.All(), func(a, b event.Slot) int { return cmp.Compare(pool.At(a).N, pool.At(b).N) })
	}
}

// spare lets a new message take over the ticket of an identical candidate, and reports whether there was one.
// An event's messages come to it last first, so the candidates that were sent later than this one have no match.
func (l *LP) spare(slot event.Slot) bool {
	e, candidates := l.m.Pool.At(slot), &l.lazy.candidates
	for candidates.Len > 0 && l.m.Pool.At(candidates.Items[candidates.Len-1]).N >= e.N {
		old := candidates.Pop()
		if candidate := l.m.Pool.At(old); l.m.Same(e, candidate) {
			e.SetTicket(candidate.Ticket())
			candidate.SetTicket(0)
			l.forget(old)
			l.Spared++
			return true
		}
		l.cancel(old)
	}
	return false
}

func (l *LP) cancelCandidates() {
	for l.lazy.candidates.Len > 0 {
		l.cancel(l.lazy.candidates.Pop())
	}
}
