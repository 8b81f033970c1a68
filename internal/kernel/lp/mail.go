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
// A record on a link is a whole event, whose Next holds the sender's LP and whether it is an antimessage.
// The sender keeps its copy of a message, and a ticket for it, until the cause commits or is undone. The receiver
// files the event under that ticket, so annihilation needs no search. Links keep order, so a ticket is never
// seen again before its antimessage.
type mail struct {
	fresh          fresh
	peers          []peer
	unsent         []int // the peers with anything in their outbox
	backlog        int   // words in all outboxes
	stuck          bool  // the last flush met a full ring
	tickets        int   // in use: messages that were sent and may still be cancelled
	room           int64 // bytes that this quantum may still spend
	inbox          arena.List[uint64]
	unacknowledged *reduce.Unacknowledged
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
	if l.busy = true; record.Time > math.MaxFloat64 {
		l.drain.awaited--
		return
	}
	l.Received++
	from, ticket := int(record.Next>>1), int(record.Ticket())
	filed := &l.mail.peers[from].filed
	if record.Next&antiFlag != 0 {
		l.annihilate(filed.Items[ticket])
		return
	}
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
