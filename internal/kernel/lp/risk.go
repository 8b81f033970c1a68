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
}

// withdrawnTicket marks a held message whose cause was undone.
const withdrawnTicket = event.MaxTicket

func (r *risk) hold(slot event.Slot, cause, message *event.Key) {
	r.held.Push(event.Keyed{Key: *cause, Ref: uint32(slot)})
	r.least.Lower(message)
	r.firstCause.Lower(cause)
}

func (r *risk) withdraw(e *event.Event) {
	e.SetTicket(withdrawnTicket)
	r.withdrawn = true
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
