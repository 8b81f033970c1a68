package lp

import (
	"math"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// host is the LP's side of the seam: it calls a protocol's hooks, and implements protocol.Host.
//
// A signal travels as an antimessage with signalTicket. One that binds has its time as its key, so υ counts it, and it
// may do all that a straggler of that time could. Any other has an infinite time, which υ ignores.
type host struct {
	lp *LP
	protocol.Hooks
	floor  float64 // the earliest time that the LP may affect now; +Inf outside Turn and binding signals
	forced bool    // the rollback in hand is the work of an antimessage or a signal
	posted bool
}

func (h *host) attach(l *LP) {
	h.lp, h.floor = l, math.Inf(1)
	if protocol.Attach(l.protocol, &h.Hooks, h); len(h.Doubt) > 0 {
		l.choice = newChoice(l)
		l.protocol = l.choice
	}
}

// turn lets the protocol act, and sends its signals at once.
func (h *host) turn(runnable bool) {
	l := h.lp
	if l.view.GVT == (event.Key{}) {
		return
	}
	if l.view.Next = math.Inf(1); runnable {
		l.view.Next, h.floor = l.next.Time, math.Nextafter(l.next.Time+l.m.Model.Lookahead, math.Inf(1))
	}
	for _, turn := range h.Turn {
		turn(&l.view)
	}
	if h.floor = math.Inf(1); h.posted {
		h.posted = false
		l.flush()
		l.links.Wake()
	}
}

func (h *host) Now() float64 { return h.lp.clock.Now() }

func (h *host) Signal(to int, s protocol.Signal) bool {
	l := h.lp
	e := event.Event{Key: event.Key{Time: math.Inf(1), Sent: s.Time, Sender: s.Entity, N: s.Serial}, Mark: signalTicket<<8 | uint32(s.Kind)}
	if s.Kind.Binds() {
		e.Key = event.Horizon(max(s.Time, h.floor))
	}
	if l.mail.stuck || s.Kind.Binds() && e.Time > math.MaxFloat64 {
		return false
	}
	l.post(to, &e, true)
	l.Antimessages-- // it only travels as one
	if h.posted = true; !s.Kind.Rides() {
		l.Signals++
	}
	if s.Kind == protocol.Null {
		l.NullMessages++
	}
	return true
}

func (h *host) RollBack(from float64) {
	if from = max(from, h.floor); from <= math.MaxFloat64 {
		h.forced = true
		h.lp.undoFrom(event.Horizon(from))
		h.lp.cancelOvertaken(&event.Never)
		h.forced = false
	}
}

// hear takes in a signal. On the way to a cut it means nothing, and no more may be sent.
func (h *host) hear(from int, record *event.Event) {
	s := protocol.Signal{Kind: protocol.SignalKind(record.Type()), Time: record.Sent, Entity: record.Sender, Serial: record.N}
	if !s.Kind.Rides() {
		h.lp.Received++
	}
	if h.lp.drain.begun {
		return
	}
	if s.Kind.Binds() {
		s.Time, h.floor = record.Time, record.Time
		h.RollBack(s.Time)
	}
	h.Heard[s.Kind](from, s)
	h.floor = math.Inf(1)
}

func (h *host) event(slot event.Slot) protocol.Event {
	return protocol.Event{Key: &h.lp.m.Pool.At(slot).Key, Slot: slot}
}

// tell calls hooks with an event, and tellFrom with a message from another LP.
func (h *host) tell(hooks []func(protocol.Event), slot event.Slot) {
	for _, hook := range hooks {
		hook(h.event(slot))
	}
}

func (h *host) tellFrom(hooks []func(int, protocol.Event), from int, slot event.Slot) {
	for _, hook := range hooks {
		hook(from, h.event(slot))
	}
}

// dispatchTraced dispatches the messages of the event in hand, and tells of all that it has caused.
func (h *host) dispatchTraced(r *sim.Record) {
	l := h.lp
	tell := func(slot event.Slot, to int) {
		for _, caused := range h.Caused {
			caused(r.Slot, h.event(slot), to)
		}
	}
	for slot := r.Local; slot != 0; slot = l.m.Pool.At(slot).Next {
		tell(slot, protocol.Nowhere)
	}
	for slot := r.Remote; slot != 0; slot = l.m.Pool.At(slot).Next {
		messages, to := l.Messages, protocol.Nowhere
		l.dispatch(slot)
		if l.sendFresh(); l.Messages != messages {
			to = l.m.Owner(l.m.Pool.At(slot).Entity)
		}
		tell(slot, to)
	}
}

// trusts reports whether a message may go although the protocol holds the others.
func (h *host) trusts(slot event.Slot) bool {
	return h.Trusted != nil && h.Trusted(h.lp.m.Owner(h.lp.m.Pool.At(slot).Entity))
}
