package event

import (
	"slices"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
)

// Sizes has the words of an event with its message, for each message type.
type Sizes []int

// Largest returns the greatest of them.
func (s Sizes) Largest() int { return slices.Max(s) }

// Pool stores events. A Slot is an offset in words, so it survives the pool's growth; a pointer does not.
//
// Types of similar size share a Shelf of slots, so an event takes at most twice the room that it needs, and most models
// have one shelf. A slot in use must hold an event of a type of its shelf.
type Pool struct {
	base    unsafe.Pointer
	mixed   bool // it has several shelves
	shelves [mostShelves]Shelf
	stocked []Shelf // those that have types, from the smallest up
	shelfOf [1 << 8]uint8
	// Growing is called before the pool touches more memory. It may panic to refuse.
	Growing func()
	words   arena.Array[uint64]
	batches arena.List[uint8] // the shelf of each batch of slots, in the order of their offsets
	top     int
}

// Shelf is the slots of one size.
type Shelf struct {
	// The free slots are a stack of their own, so that neither freeing nor taking one waits for its memory.
	free  arena.Array[Slot]
	spare int // how many there are
	slots int // free or not
	words int // of each
}

const (
	mostShelves = 8 // the last takes whatever sizes are left
	batchSlots  = 32
	firstSlot   = 8 // slot 0 is none, but can hold a key
)

// Init readies the pool for events of some sizes. It must not be copied afterwards.
func (p *Pool) Init(sizes Sizes, growing func()) {
	*p = Pool{Growing: growing, words: arena.Make[uint64](512), batches: arena.MakeList[uint8](16), top: firstSlot}
	p.base = p.words.Base()
	n, least := 0, 0
	for _, words := range slices.Sorted(slices.Values(sizes)) {
		if words > 2*least && n < mostShelves {
			p.shelves[n].free = arena.Make[Slot](128)
			n, least = n+1, words
		}
		p.shelves[n-1].words = words
	}
	p.stocked, p.mixed = p.shelves[:n], n > 1
	for t, words := range sizes {
		p.shelfOf[t] = uint8(slices.IndexFunc(p.stocked, func(s Shelf) bool { return words <= s.words }))
	}
}

// At returns the event in a slot. Slots come only from Alloc, so no bounds check is needed.
func (p *Pool) At(s Slot) *Event { return (*Event)(unsafe.Add(p.base, uintptr(s)*8)) }

// Alloc returns a free slot for a message type.
func (p *Pool) Alloc(messageType uint8) Slot {
	shelf := p.Shelf(messageType)
	if shelf.Empty() {
		p.Extend(messageType)
	}
	return shelf.Take()
}

// Shelf returns that of a message type. With Empty, Extend and Take, it is Alloc in pieces small enough to be inlined.
func (p *Pool) Shelf(messageType uint8) *Shelf {
	if p.mixed {
		return &p.shelves[p.shelfOf[messageType]%mostShelves]
	}
	return &p.shelves[0]
}

// Empty reports whether Take needs Extend first.
func (s *Shelf) Empty() bool { return s.spare == 0 }

// Take returns a free slot from a shelf that is not Empty.
func (s *Shelf) Take() Slot {
	s.spare--
	return s.free.Items[s.spare]
}

func (s *Shelf) put(slot Slot) {
	s.free.Items[s.spare] = slot
	s.spare++
}

// Extend adds free slots to the Empty shelf of a message type.
func (p *Pool) Extend(messageType uint8) {
	p.Growing()
	s := p.Shelf(messageType)
	p.words.Reserve(p.top + batchSlots*s.words + 1)
	p.base = p.words.Base()
	s.free.Reserve(s.slots + batchSlots)
	p.batches.Push(p.shelfOf[messageType])
	for i := batchSlots - 1; i >= 0; i-- {
		s.put(Slot(p.top + i*s.words))
	}
	s.slots, p.top = s.slots+batchSlots, p.top+batchSlots*s.words
}

// Free returns a slot to the pool.
func (p *Pool) Free(slot Slot) {
	s := &p.shelves[0]
	if p.mixed { // or else the event need not be loaded
		s = &p.shelves[p.shelfOf[p.At(slot).Type()]%mostShelves]
	}
	s.put(slot)
}

// Pending yields the events that are Pending, in no order. Every slot in use must be in the queue.
func (p *Pool) Pending(yield func(Slot, *Event) bool) {
	for _, s := range p.stocked {
		for _, slot := range s.free.Items[:s.spare] {
			p.At(slot).SetStatus(Cancelled)
		}
	}
	slot := Slot(firstSlot)
	for _, shelf := range p.batches.All() {
		for range batchSlots {
			if e := p.At(slot); e.Status() == Pending && !yield(slot, e) {
				return
			}
			slot += Slot(p.shelves[shelf].words)
		}
	}
}

// Live counts the slots in use, and the bytes of their events.
func (p *Pool) Live() (slots, bytes int) {
	for i := range p.stocked {
		s := &p.stocked[i]
		slots, bytes = slots+s.slots-s.spare, bytes+(s.slots-s.spare)*s.Bytes()
	}
	return slots, bytes
}

// Bytes is what an event of the shelf takes, with its entries in the queue and the free stack.
func (s *Shelf) Bytes() int { return 8*s.words + EntryBytes + SlotBytes }

// Bytes is what an event takes.
func (p *Pool) Bytes(e *Event) int { return p.Shelf(e.Type()).Bytes() }

// MostBytes is what the largest event takes.
func (p *Pool) MostBytes() int { return p.stocked[len(p.stocked)-1].Bytes() }

// MeanBytes is what the events in the pool take on average.
func (p *Pool) MeanBytes() int {
	if slots, bytes := p.Live(); slots > 0 {
		return bytes / slots
	}
	return p.MostBytes()
}

// Rank returns a small number that no other slot has.
func (p *Pool) Rank(slot Slot) int { return int(slot) / p.shelves[0].words }

// Close releases the pool's memory.
func (p *Pool) Close() {
	p.words.Free()
	p.batches.Free()
	for i := range p.stocked {
		p.stocked[i].free.Free()
	}
}
