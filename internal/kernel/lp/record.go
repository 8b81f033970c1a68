package lp

import (
	"iter"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
)

// A record on a link is an event whose Next holds its address: 16 bits of receiver, 15 of sender, and antiFlag.
// A message is as long as its type. Any other record has that flag and no message, and its ticket says what it is:
// an antimessage has that of its message.
const (
	antiFlag = 1

	markerTicket = 0               // no message that has it is ever cancelled
	signalTicket = withdrawnTicket // no withdrawn message goes on a link
)

// recordAt views the words from an index on as an event.
func recordAt(words []uint64, index int) *event.Event {
	return (*event.Event)(unsafe.Pointer(&words[index]))
}

func isAnti(record *event.Event) bool { return record.Next&antiFlag != 0 }

func isMarker(record *event.Event) bool { return isAnti(record) && record.Ticket() == markerTicket }

func sender(record *event.Event) int { return int(uint16(record.Next) >> 1) }

func recordWords(record *event.Event, sizes event.Sizes) int {
	if isAnti(record) {
		return event.Words
	}
	return sizes[record.Type()]
}

// Records yields the whole records that some words consist of.
func Records(words []uint64, sizes event.Sizes) iter.Seq[[]uint64] {
	return func(yield func([]uint64) bool) {
		for len(words) > 0 {
			n := recordWords(recordAt(words, 0), sizes)
			if !yield(words[:n]) {
				return
			}
			words = words[n:]
		}
	}
}

// Fitting returns as many of some whole records as fit in so many words.
func Fitting(words []uint64, sizes event.Sizes, room int) []uint64 {
	if len(words) <= room {
		return words
	}
	n := 0
	for record := range Records(words, sizes) {
		if n+len(record) > room {
			break
		}
		n += len(record)
	}
	return words[:n]
}

// Address returns the LPs between which a record goes. A marker has only a sender.
func Address(words []uint64) (from, to int, marker bool) {
	record := recordAt(words, 0)
	return sender(record), int(record.Next >> 16), isMarker(record)
}

var marker = event.Event{Key: event.Never, Next: antiFlag, Mark: markerTicket << 8}

// Marker returns the record that ends a link at a cut. It must not be changed.
func Marker() []uint64 { return marker.Raw(event.Words) }
