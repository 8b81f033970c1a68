package lp

import (
	"errors"

	"github.com/twrun/twrun/internal/kernel/event"
)

const freshSlots = 128

// fresh lists the messages to other LPs that are about to be posted. Posting a quantum's in one batch keeps a
// branch that cannot be predicted out of the event loop. It is empty whenever the LP publishes or rolls back.
type fresh struct {
	slots [freshSlots]event.Slot
	n     uint64
	batch uint64 // how many fill the list: freshSlots, or 1 if each goes to its link at once
}

// add lists a message, or nothing for slot 0, without a branch. It reports whether the list is full.
func (f *fresh) add(slot event.Slot) bool {
	f.slots[f.n%freshSlots] = slot
	f.n += (uint64(slot) + 1<<32 - 1) >> 32
	return f.n == f.batch
}

// dispatch sends a message of the event in hand to another LP, unless it is already there or must be held.
func (l *LP) dispatch(slot event.Slot) {
	l.mail.room -= int64(l.m.Pool.Bytes(l.m.Pool.At(slot)))
	switch {
	case l.lazy.candidates.Len > 0 && l.spare(slot):
	case l.risk.holding && !l.host.trusts(slot):
		l.risk.hold(slot, l.m.Key(), &l.m.Pool.At(slot).Key)
	default:
		l.sendSoon(slot)
	}
}

// sendSoon sends a message by the next sendFresh.
func (l *LP) sendSoon(slot event.Slot) {
	if l.mail.fresh.add(slot) {
		l.sendFresh()
	}
}

// sendFresh gives the fresh messages tickets and posts them.
func (l *LP) sendFresh() {
	fresh := l.mail.fresh.slots[:l.mail.fresh.n]
	l.mail.fresh.n = 0
	var owners [freshSlots]uint16 // looked up first, so that the cache misses overlap
	for i, slot := range fresh {
		owners[i] = uint16(l.m.Owner(l.m.Pool.At(slot).Entity))
	}
	for i, slot := range fresh {
		e, to := l.m.Pool.At(slot), int(owners[i])
		p := &l.mail.peers.Items[to]
		if p.spare.Len == 0 && !p.issueTicket() {
			l.err = errors.New("one event sent more than 16 million messages to one LP: spread them over several events")
			return
		}
		ticket := p.spare.Pop()
		l.mail.sentBytes += l.m.Pool.Bytes(e)
		record := l.post(to, e, false)
		e.SetTicket(ticket) // only now, or the copy's wide loads would stall on this narrow store
		record.Mark = e.Mark
	}
	if len(fresh) == 1 && l.mail.fresh.batch == 1 {
		l.flush()
	}
}

// issueTicket adds a new ticket to the spare ones, if there is one left.
func (p *peer) issueTicket() bool {
	if p.issued == withdrawnTicket-1 {
		return false
	}
	p.issued++
	p.spare.Reserve(int(p.issued))
	p.spare.Push(p.issued)
	return true
}

// post puts a message or its antimessage in the outbox, and returns the record. From here on it counts in υ.
func (l *LP) post(to int, e *event.Event, anti bool) *event.Event {
	words, address := event.Words, event.Slot(to<<16|l.m.LP<<1)
	if anti {
		address |= antiFlag
		l.Antimessages++
	} else {
		words = l.m.Sizes[e.Type()]
		l.Messages++
	}
	link := l.linkTo(to)
	outbox := &l.mail.outboxes[link]
	if outbox.Len == 0 {
		l.mail.unsent = append(l.mail.unsent, link)
	}
	if outbox.Len += words; outbox.Len > len(outbox.Items) {
		outbox.Reserve(outbox.Len)
	}
	record := recordAt(outbox.Items, outbox.Len-words)
	record.Set(e, words)
	record.Next = address
	l.mail.backlog += words
	l.mail.unacknowledged.Sent(link, &e.Key, words)
	l.busy = true
	return record
}

// recall deals with a message whose cause has been undone.
func (l *LP) recall(slot event.Slot, cause *event.Key) {
	switch e := l.m.Pool.At(slot); {
	case e.Ticket() == 0:
		l.risk.withdraw(e)
	case l.Lazy:
		l.lazy.held.Add(event.Keyed{Key: *cause, Ref: uint32(slot)})
	default:
		l.cancel(slot)
	}
}

// cancel sends a message's antimessage.
func (l *LP) cancel(slot event.Slot) {
	e := l.m.Pool.At(slot)
	if l.post(l.m.Owner(e.Entity), e, true); !l.host.forced {
		l.host.tell(l.host.Cancelled, slot)
	}
	l.forget(slot)
}

// forget frees the copy of a message that will not be cancelled from now on.
func (l *LP) forget(slot event.Slot) {
	if e := l.m.Pool.At(slot); e.Ticket() != 0 && e.Ticket() != withdrawnTicket {
		spare := &l.mail.peers.Items[l.m.Owner(e.Entity)].spare // it has room for every ticket
		spare.Items[spare.Len] = e.Ticket()
		spare.Len++
		l.mail.sentBytes -= l.m.Pool.Bytes(e)
	}
	l.m.Pool.Free(slot)
}

// flush moves as much of the outboxes to the links as they take.
func (l *LP) flush() {
	unsent := l.mail.unsent[:0]
	for _, to := range l.mail.unsent {
		p := &l.mail.outboxes[to]
		n := l.links.Send(to, p.All()[p.flushed:])
		l.mail.backlog -= n
		if p.flushed += n; p.flushed > p.Len/2 {
			p.Len, p.flushed = copy(p.Items, p.All()[p.flushed:]), 0
		}
		if p.Len > 0 {
			unsent = append(unsent, to)
		}
	}
	l.mail.unsent, l.mail.stuck = unsent, len(unsent) > 0
}
