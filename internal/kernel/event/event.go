// Package event owns the event record, the total order of events, the pool that stores them and the pending set.
//
// Its invariant is that the order depends on nothing but the keys, and nothing in a key depends on placement.
package event

import (
	"math"
	"unsafe"
)

// Key places an event in the total order: by Time, Depth, Sent, Sender and N.
// An event's key is always greater than that of the event that sent it.
type Key struct {
	Time   float64
	Sent   float64 // the time at which it was sent
	Depth  uint32  // 0, or the parent's depth plus 1 when Time equals the parent's
	Sender uint32
	N      uint32 // how many events Sender had already sent at time Sent
	Entity uint32 // the receiver; it rides along and takes no part in the order
}

// Never follows every event.
var Never = Key{Time: math.Inf(1)}

// Horizon returns the least key of an event at a time. Start handlers precede even that of time 0.
func Horizon(time float64) Key {
	if time == 0 {
		return Key{Depth: 1}
	}
	return Key{Time: time}
}

// Before reports whether k precedes o.
func (k *Key) Before(o *Key) bool {
	if k.Time != o.Time {
		return k.Time < o.Time
	}
	if k.Depth != o.Depth {
		return k.Depth < o.Depth
	}
	if k.Sent != o.Sent {
		return k.Sent < o.Sent
	}
	if k.Sender != o.Sender {
		return k.Sender < o.Sender
	}
	return k.N < o.N
}

// Lower sets k to o if o precedes it.
func (k *Key) Lower(o *Key) {
	if o.Time <= k.Time && o.Before(k) {
		*k = *o
	}
}

// Successor returns the least key that follows k.
func (k Key) Successor() Key {
	k.N++ // a sender is refused before its count reaches the largest value
	return k
}

// Slot names an event in a Pool. The zero Slot is none.
type Slot uint32

// SlotBytes is the size of a Slot.
const SlotBytes = 4

// Status is what has become of an event at its own LP.
type Status uint32

// The statuses.
const (
	Pending   Status = iota // in the queue
	Executed                // in the history
	Cancelled               // in the queue, and to be dropped
	Suspended               // a timer in the queue, cancelled by an event that is not yet committed
	Parked                  // a suspended timer that has left the queue
)

// MaxTicket is the largest ticket that an event can carry.
const MaxTicket = 1<<24 - 1

// Event is the fixed part of an event. Its message follows it in memory.
type Event struct {
	Key
	Next Slot   // the next event sent by the same parent
	Mark uint32 // the message's type in the low byte; above it a Status, or the ticket of a message to another LP
}

// Words is the size of an Event in 64-bit words.
const Words = int(unsafe.Sizeof(Event{}) / 8)

// Type returns the number of the message's type, which also tells the receiver's kind.
func (e *Event) Type() uint8 { return uint8(e.Mark) }

// Status returns the status of a local event.
func (e *Event) Status() Status { return Status(e.Mark >> 8) }

// SetStatus sets the status of a local event.
func (e *Event) SetStatus(s Status) { e.Mark = e.Mark&0xff | uint32(s)<<8 }

// Ticket returns the number by which an antimessage names this message to another LP.
func (e *Event) Ticket() uint32 { return e.Mark >> 8 }

// SetTicket sets the ticket.
func (e *Event) SetTicket(ticket uint32) { e.Mark = e.Mark&0xff | ticket<<8 }

// Message returns the address of the event's message. Every store of events keeps a spare word at its end,
// so that this points inside the store even when the message is empty.
func (e *Event) Message() unsafe.Pointer { return unsafe.Add(unsafe.Pointer(e), Words*8) }

// Raw views the event and its message as n words.
func (e *Event) Raw(n int) []uint64 { return unsafe.Slice((*uint64)(unsafe.Pointer(e)), n) }

// Set copies an event of so many words. For the small messages that are usual, it is quicker than copy.
func (e *Event) Set(from *Event, words int) {
	*e = *from
	for i := Words; i < words; i++ {
		*(*uint64)(unsafe.Add(unsafe.Pointer(e), 8*i)) = *(*uint64)(unsafe.Add(unsafe.Pointer(from), 8*i))
	}
}
