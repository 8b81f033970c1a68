package lp

import (
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
)

// risk holds messages back from other LPs while the protocol doubts their causes (thesis 4.3.2). A held message has
// no ticket yet, counts in υ, and needs no antimessage if its cause is undone.
type risk struct {
	holding    bool                    // the protocol's wish for this quantum
	held       arena.List[event.Keyed] // with the keys of their causes
	least      event.Key               // of the messages themselves
	firstCause event.Key
	withdrawn  bool // some have been, since the last review
	bulk       bulk
}

// bulk is the front of risk.held, where most messages of wide events go. A review passes over it unless it must, or
// each release of an earlier event's message would cost the whole of their fan-out.
type bulk struct {
	n                 int
	least, firstCause event.Key // as in risk; they mean nothing while n is 0
	withdrawn         bool
	cause             event.Key // of the last message held
	run               int       // how many in a row have had that cause
}

// narrow is how many of an event's messages stay out of the bulk.
const narrow = 64

// withdrawnTicket marks a held message whose cause was undone.
const withdrawnTicket = event.MaxTicket

func (r *risk) hold(slot event.Slot, cause, message *event.Key) {
	r.held.Push(event.Keyed{Key: *cause, Ref: uint32(slot)})
	r.least.Lower(message)
	r.firstCause.Lower(cause)

	b := &r.bulk
	if b.cause != *cause {
		b.cause, b.run = *cause, 0
	}
	if b.run++; b.run > narrow {
		if b.n == 0 {
			b.least, b.firstCause = event.Never, event.Never
		}
		b.least.Lower(message)
		b.firstCause.Lower(cause)
		held, last := r.held.Items, r.held.Len-1
		held[b.n], held[last] = held[last], held[b.n]
		b.n++
	}
}

func (r *risk) withdraw(e *event.Event) {
	e.SetTicket(withdrawnTicket)
	r.withdrawn = true
	r.bulk.withdrawn = r.bulk.withdrawn || e.Sent >= r.bulk.firstCause.Time
}

// releaseHeld sends the held messages whose causes are before GVT or before a time.
// It must come before commit, which frees the messages of those causes.
func (l *LP) releaseHeld(before float64) {
	r := &l.risk
	due := func(cause *event.Key) bool { return cause.Time < before || cause.Before(&l.view.GVT) }
	if r.held.Len == 0 || !r.withdrawn && !due(&r.firstCause) {
		return
	}
	held := r.held.All()
	r.held.Len, r.least, r.firstCause, r.withdrawn, l.busy = 0, event.Never, event.Never, false, true
	if b := &r.bulk; b.n > 0 && !b.withdrawn && !due(&b.firstCause) {
		held, r.held.Len, r.least, r.firstCause, b.run = held[b.n:], b.n, b.least, b.firstCause, 0
	} else {
		*b = bulk{}
	}
	for _, item := range held {
		slot := event.Slot(item.Ref)
		switch e := l.m.Pool.At(slot); {
		case e.Ticket() == withdrawnTicket:
			l.forget(slot)
		case due(&item.Key):
			l.sendSoon(slot)
		default:
			r.hold(slot, &item.Key, &e.Key)
		}
	}
	l.sendFresh()
}
