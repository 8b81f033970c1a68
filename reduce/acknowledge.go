package reduce

import "github.com/twrun/twrun/internal/kernel/event"

// Receipts is what a sender can see of the fate of its messages.
type Receipts interface {
	// Consumed returns how many of the words sent to an LP it has acknowledged. It does so only after
	// publishing an ISV that reflects them.
	Consumed(to int) uint64
	// Cycles returns the number of completed cycles, read afresh.
	Cycles() uint64
}

// Unacknowledged keeps a sender's υ.
//
// A scan reads the ISVs one after another, so it may read the receiver before a message arrives and the sender
// after. Therefore a sender that sees a message consumed reads the number of completed cycles, and keeps the
// message in υ until that number has grown. A scan that misses it in υ then began after the receiver published.
type Unacknowledged struct {
	links  []link
	active []int // the links with anything outstanding

	lingering Key    // the least of the messages that are consumed but must still be counted
	cycles    uint64 // the count that must grow before they go
}

// A batch is the messages between two calls of Settle, which are counted until the last of them is consumed.
type batch struct {
	end   uint64
	least Key
}

type link struct {
	open    batch // since the last Settle
	batches [4]batch
	n       int
	active  bool
}

// NewUnacknowledged returns the account of a sender among so many LPs.
func NewUnacknowledged(lps int) *Unacknowledged {
	u := &Unacknowledged{links: make([]link, lps), active: make([]int, 0, lps), lingering: event.Never}
	for i := range u.links {
		u.links[i].open.least = event.Never
	}
	return u
}

// Sent counts a message or antimessage of so many words, whether or not it has reached the ring yet.
func (u *Unacknowledged) Sent(to int, key *Key, words int) {
	l := &u.links[to]
	l.open.end += uint64(words)
	l.open.least.Lower(key)
	if !l.active {
		l.active, u.active = true, append(u.active, to)
	}
}

// Settle stops counting what the rule allows, and returns the least key that is left.
func (u *Unacknowledged) Settle(receipts Receipts) Key {
	least, consumed := event.Never, event.Never
	active := u.active[:0]
	for _, to := range u.active {
		l := &u.links[to]
		position := receipts.Consumed(to)
		l.drop(position, &consumed)
		l.seal()
		l.drop(position, &consumed) // even the newest may be consumed already, and then no more news will come
		for i := range l.n {
			least.Lower(&l.batches[i].least)
		}
		if l.active = l.n > 0; l.active {
			active = append(active, to)
		}
	}
	u.active = active

	if consumed != event.Never {
		// What still lingers after this was stamped with the same count, so the two can share it.
		u.expire(receipts.Cycles())
		u.lingering.Lower(&consumed)
	}
	if u.Expecting() {
		u.expire(receipts.Cycles())
	}
	least.Lower(&u.lingering)
	return least
}

func (u *Unacknowledged) expire(cycles uint64) {
	if cycles > u.cycles {
		u.lingering, u.cycles = event.Never, cycles
	}
}

// Expecting reports whether υ waits for a cycle to complete.
func (u *Unacknowledged) Expecting() bool { return u.lingering != event.Never }

func (l *link) drop(position uint64, consumed *Key) {
	done := 0
	for ; done < l.n && l.batches[done].end <= position; done++ {
		consumed.Lower(&l.batches[done].least)
	}
	l.n = copy(l.batches[:], l.batches[done:l.n])
}

func (l *link) seal() {
	if l.open.least == event.Never {
		return
	}
	if l.n == len(l.batches) {
		l.n--
		l.open.least.Lower(&l.batches[l.n].least)
	}
	l.batches[l.n] = l.open
	l.n++
	l.open.least = event.Never
}
