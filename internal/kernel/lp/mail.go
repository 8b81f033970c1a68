package lp

import (
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/reduce"
)

// mail is the LP's traffic with the others. Its outgoing half is in send.go.
//
// A record on a link is a whole event, whose Next holds its address: see Address. An LP has a link to each LP of its
// machine that it may send to, and one to the gateway for all the rest.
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
	tickets        int               // in use: messages that were sent and may still be cancelled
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

const (
	antiFlag     = 1 // in a record's Next, below 15 bits of sender and 16 of receiver
	inboxRecords = 128
)

// Address returns the LPs between which the record at the start of some words goes. A marker has only a sender.
func Address(words []uint64) (from, to int, marker bool) {
	record := recordAt(words, 0)
	return sender(record), int(record.Next >> 16), isMarker(record)
}

func isMarker(record *event.Event) bool {
	return record.Time > math.MaxFloat64 && record.Next&antiFlag == 0
}

func sender(record *event.Event) int { return int(uint16(record.Next) >> 1) }

// Marker returns the record that ends a link at a cut.
func Marker(words int) []uint64 {
	marker := make([]uint64, words)
	recordAt(marker, 0).Key = event.Never
	return marker
}

// linkTo returns the link that leads to an LP.
func (l *LP) linkTo(to int) int { return int(min(uint(to-l.First), uint(len(l.mail.outboxes)-1))) }

func (m *mail) init(lps, links, stride int) {
	m.peers, m.outboxes, m.unsent = arena.Make[peer](lps), make([]outbox, links), make([]int, 0, links)
	m.inbox = arena.MakeList[uint64](inboxRecords*stride + 1)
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

// recordAt views the words from an index on as an event.
func recordAt(words []uint64, index int) *event.Event {
	return (*event.Event)(unsafe.Pointer(&words[index]))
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
	if record.Next&antiFlag != 0 {
		l.host.tellFrom(l.host.Annulled, from, filed.Items[ticket])
		l.annihilate(filed.Items[ticket])
		return
	}
	l.pace.heard, l.pace.sentSum = l.pace.heard+1, l.pace.sentSum+record.Sent
	if l.m.Pool.Empty() {
		l.m.Pool.Extend()
	}
	slot := l.m.Pool.Take()
	l.m.Pool.At(slot).Set(record, l.m.Pool.Stride)
	filed.Reserve(ticket + 1)
	filed.Items[ticket] = slot
	l.m.Requeue(slot)
	l.host.tellFrom(l.host.Arrived, from, slot)
}
