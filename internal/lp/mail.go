package lp

import (
	"errors"
	"unsafe"

	"github.com/twrun/twrun/internal/arena"
	"github.com/twrun/twrun/internal/event"
	"github.com/twrun/twrun/reduce"
)

// mail is the LP's traffic with the others.
//
// A record on a link is a whole event, whose Next holds the sender's LP and whether it is an antimessage.
// The sender keeps its copy of a message, and a ticket for it, until the cause commits or is undone. The receiver
// files the event under that ticket, so annihilation needs no search. Links keep order, so a ticket is never
// seen again before its antimessage.
type mail struct {
	peers          []peer
	unsent         []int // the peers with anything in their outbox
	backlog        int   // words in all outboxes
	stuck          bool  // the last flush met a full ring
	copies         int   // messages that may still be cancelled
	room           int64 // bytes that this quantum may still spend
	inbox          arena.List[uint64]
	unacknowledged *reduce.Unacknowledged
	outstanding    int // messages sent less those received, antimessages counting as minus one
}

type peer struct {
	outbox  arena.List[uint64] // a full ring never blocks: the rest waits here
	flushed int                // words of it that have gone
	spare   arena.List[uint32] // tickets to use again
	issued  uint32
	filed   arena.Array[event.Slot] // the peer's messages, by ticket
}

const (
	antiFlag     = 1
	inboxRecords = 128
)

func (m *mail) init(lps, stride int) {
	m.peers, m.unsent = make([]peer, lps), make([]int, 0, lps)
	for i := range m.peers {
		m.peers[i] = peer{outbox: arena.MakeList[uint64](64), spare: arena.MakeList[uint32](32), filed: arena.Make[event.Slot](32)}
	}
	m.inbox = arena.MakeList[uint64](inboxRecords*stride + 1)
	m.unacknowledged = reduce.NewUnacknowledged(lps)
}

func (m *mail) close() {
	for i := range m.peers {
		m.peers[i].outbox.Free()
		m.peers[i].spare.Free()
		m.peers[i].filed.Free()
	}
	m.inbox.Free()
}

// recordAt views the words from an index on as an event.
func recordAt(words []uint64, index int) *event.Event {
	return (*event.Event)(unsafe.Pointer(&words[index]))
}

// dispatch sends a message of the event in hand to another LP, unless it is already there or must be held.
func (l *LP) dispatch(slot event.Slot) {
	l.mail.copies++
	l.mail.room -= int64(l.m.EventBytes())
	switch {
	case l.lazy.candidates.Len > 0 && l.spare(slot):
	case l.risk.holding:
		l.risk.hold(slot, l.m.Key(), &l.m.Pool.At(slot).Key)
	default:
		l.send(l.m.Pool.At(slot))
	}
}

// send gives a message a ticket and posts it.
func (l *LP) send(e *event.Event) {
	p := &l.mail.peers[l.m.Owner(e.Entity)]
	switch {
	case p.spare.Len > 0:
		e.SetTicket(p.spare.Pop())
	case p.issued < withdrawnTicket-1:
		p.issued++
		p.spare.Reserve(int(p.issued))
		e.SetTicket(p.issued)
	default:
		l.err = errors.New("one event sent more than 16 million messages to one LP: spread them over several events")
		return
	}
	l.post(e, false)
}

// post puts a message or its antimessage in the outbox. From here on it counts in υ.
func (l *LP) post(e *event.Event, anti bool) {
	to, stride := l.m.Owner(e.Entity), l.m.Pool.Stride
	outbox := &l.mail.peers[to].outbox
	if outbox.Len == 0 {
		l.mail.unsent = append(l.mail.unsent, to)
	}
	if outbox.Len += stride; outbox.Len > len(outbox.Items) {
		outbox.Reserve(outbox.Len)
	}
	record := recordAt(outbox.Items, outbox.Len-stride)
	record.Set(e, stride)
	record.Next = event.Slot(l.m.LP << 1)
	if anti {
		record.Next |= antiFlag
		l.Antimessages++
		l.mail.outstanding--
	} else {
		l.Messages++
		l.mail.outstanding++
	}
	l.mail.backlog += stride
	l.mail.unacknowledged.Sent(to, &e.Key, stride)
	l.busy = true
}

// recall deals with a message whose cause has been undone.
func (l *LP) recall(slot event.Slot, cause *event.Key) {
	switch e := l.m.Pool.At(slot); {
	case e.Ticket() == 0:
		l.risk.withdraw(e)
	case l.closing: // every LP undoes the same events by itself
		l.forget(slot)
	case l.Lazy:
		l.lazy.held.Add(event.Keyed{Key: *cause, Ref: uint32(slot)})
	default:
		l.cancel(slot)
	}
}

// cancel sends a message's antimessage.
func (l *LP) cancel(slot event.Slot) {
	l.post(l.m.Pool.At(slot), true)
	l.forget(slot)
}

// forget frees the copy of a message that will not be cancelled from now on.
func (l *LP) forget(slot event.Slot) {
	if e := l.m.Pool.At(slot); e.Ticket() != 0 && e.Ticket() != withdrawnTicket {
		spare := &l.mail.peers[l.m.Owner(e.Entity)].spare // it has room for every ticket
		spare.Items[spare.Len] = e.Ticket()
		spare.Len++
	}
	l.mail.copies--
	l.m.Pool.Free(slot)
}

// flush moves as much of the outboxes to the links as they take.
func (l *LP) flush() {
	unsent := l.mail.unsent[:0]
	for _, to := range l.mail.unsent {
		p := &l.mail.peers[to]
		n := l.links.Send(to, p.outbox.All()[p.flushed:])
		l.mail.backlog -= n
		if p.flushed += n; p.flushed > p.outbox.Len/2 {
			p.outbox.Len, p.flushed = copy(p.outbox.Items, p.outbox.All()[p.flushed:]), 0
		}
		if p.outbox.Len > 0 {
			unsent = append(unsent, to)
		}
	}
	l.mail.unsent, l.mail.stuck = unsent, len(unsent) > 0
}

// fetch appends waiting records to the inbox, and reports whether it filled the space, so that more may wait.
func (l *LP) fetch() bool {
	inbox, space := &l.mail.inbox, inboxRecords*l.m.Pool.Stride
	inbox.Reserve(inbox.Len + space + 1)
	n := l.links.Receive(inbox.Items[inbox.Len:][:space])
	inbox.Len += n
	return n == space
}

// receive takes in everything that has arrived. That is bounded, as nothing is acknowledged meanwhile.
func (l *LP) receive() {
	inbox := &l.mail.inbox
	for more := true; more; inbox.Len = 0 {
		more = l.fetch()
		for index := 0; index < inbox.Len; index += l.m.Pool.Stride {
			l.accept(recordAt(inbox.Items, index))
		}
	}
}

func (l *LP) accept(record *event.Event) {
	l.Received++
	l.busy = true
	from, ticket := int(record.Next>>1), int(record.Ticket())
	filed := &l.mail.peers[from].filed
	if record.Next&antiFlag != 0 {
		l.mail.outstanding++
		l.annihilate(filed.Items[ticket])
		return
	}
	l.mail.outstanding--
	if l.m.Pool.Empty() {
		l.m.Pool.Extend()
	}
	slot := l.m.Pool.Take()
	l.m.Pool.At(slot).Set(record, l.m.Pool.Stride)
	filed.Reserve(ticket + 1)
	filed.Items[ticket] = slot
	l.m.Requeue(slot)
	if l.observer != nil {
		l.observer.Arrived(from, record.Time, l.clock.Now())
	}
}
