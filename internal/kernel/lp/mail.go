package lp

import (
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/reduce"
)

// mail is the LP's traffic with the others. Its outgoing half is in send.go.
//
// An LP has a link to each LP of its machine that it may send to, and one to the gateway for all the rest.
// The sender keeps its copy of a message, and a ticket for it, until the cause commits or is undone. The receiver
// files the event under that ticket, so annihilation needs no search. Links keep order, so a ticket is never
// seen again before its antimessage.
type mail struct {
	fresh          fresh
	peers          arena.Array[peer] // by LP; untouched, it takes no memory
	outboxes       []outbox          // by link
	unsent         []int             // the links with anything in their outbox
	backlog        int               // words in all outboxes
	stuck          bool              // the last flush met a full ring
	sentBytes      int               // of the messages that were sent and may still be cancelled
	room           int64             // bytes that this quantum may still spend
	inbox          arena.List[uint64]
	unacknowledged *reduce.Unacknowledged
}

// outbox is what waits for room on a link: a full ring never blocks.
type outbox struct {
	arena.List[uint64]
	flushed int // words that have gone
}

// peer is what an LP keeps for another. It is all zeros until a message passes between them.
type peer struct {
	spare  arena.List[uint32] // tickets to use again
	issued uint32
	filed  arena.Array[event.Slot] // the peer's messages, by ticket
}

// linkTo returns the link that leads to an LP.
func (l *LP) linkTo(to int) int { return int(min(uint(to-l.First), uint(len(l.mail.outboxes)-1))) }

func (m *mail) init(lps, links int) {
	m.peers, m.outboxes, m.unsent = arena.Make[peer](lps), make([]outbox, links), make([]int, 0, links)
	m.inbox = arena.MakeList[uint64](1 << 10)
	m.unacknowledged = reduce.NewUnacknowledged(links)
}

func (m *mail) close() {
	for i := range m.peers.Items {
		m.peers.Items[i].spare.Free()
		m.peers.Items[i].filed.Free()
	}
	m.peers.Free()
	for i := range m.outboxes {
		m.outboxes[i].Free()
	}
	m.inbox.Free()
}

// receive takes in everything that has arrived.
func (l *LP) receive() {
	inbox := &l.mail.inbox
	l.links.Receive(inbox)
	for record := range Records(inbox.All(), l.m.Sizes) {
		l.accept(recordAt(record, 0), len(record))
	}
	inbox.Len = 0
}

func (l *LP) accept(record *event.Event, words int) {
	if l.busy = true; isMarker(record) {
		l.drain.awaited--
		return
	}
	from, ticket := sender(record), int(record.Ticket())
	if ticket == signalTicket {
		l.host.hear(from, record)
		return
	}
	l.Received++
	filed := &l.mail.peers.Items[from].filed
	if isAnti(record) {
		l.host.tellFrom(l.host.Annulled, from, filed.Items[ticket])
		l.annihilate(filed.Items[ticket])
		return
	}
	l.pace.heard, l.pace.sentSum = l.pace.heard+1, l.pace.sentSum+record.Sent
	shelf := l.m.Pool.Shelf(record.Type())
	if shelf.Empty() {
		l.m.Pool.Extend(record.Type())
	}
	slot := shelf.Take()
	l.m.Pool.At(slot).Set(record, words)
	filed.Reserve(ticket + 1)
	filed.Items[ticket] = slot
	l.m.Requeue(slot)
	l.host.tellFrom(l.host.Arrived, from, slot)
}
