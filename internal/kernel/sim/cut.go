package sim

import (
	"fmt"
	"iter"
	"math/bits"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/layout"
)

// A machine is at a cut when it has no history, and all its events are pending. Only then can entities come and go.

// Rest ends a leg: it drops the output of events that were undone, and checks that the machine is at a cut.
func (m *Machine) Rest() error {
	for m.effects.heap.Len > 0 {
		m.freeEffect(m.effects.heap.Take().Ref)
	}
	m.effects.withdrawn, m.effects.bytes, m.Extra, m.Doomed, m.Activity.Entity = 0, 0, 0, nil, Idle
	m.awaiting = nil
	live, _ := m.Pool.Live()
	if stray := live - m.Queue.Len(); stray != 0 || m.Journal.Bytes() != 0 {
		return fmt.Errorf("internal error: %d events and %d bytes of history are unaccounted for at a cut", stray, m.Journal.Bytes())
	}
	return nil
}

// Copy packs all that the machine has, as for LP 0, and leaves it as it is.
func (m *Machine) Copy(p *Packer) {
	for _, k := range m.Model.Kinds {
		for id, h := range m.entitiesOf(k) {
			m.packEntity(p, 0, k, id, h)
		}
	}
	for _, e := range m.Pool.Pending {
		m.packEvent(p, 0, e)
	}
}

// keptBytes is how much memory a machine keeps when it has no entities, as touching pages for the first time is slow.
const keptBytes = 8 << 20

// Depart packs the entities that another placement puts elsewhere, and makes room for those that it brings.
// The containers and events of those that stay are not touched.
func (m *Machine) Depart(next Placement, p *Packer) {
	staying, held := 0, m.Used()+int64(8*m.StateWords())
	m.Logging = false
	for _, k := range m.Model.Kinds {
		blocks := k.State.Blocks()
		for id, h := range m.entitiesOf(k) {
			if to := next.owner(id); to != next.LP {
				m.packEntity(p, to, k, id, h)
				for _, c := range blocks {
					m.drop(c.In(h.State()), c.Element.Type.Size())
				}
			} else {
				staying++
			}
		}
	}
	for slot, e := range m.Pool.Pending {
		if to := next.owner(e.Entity); to != next.LP {
			m.packEvent(p, to, e)
			m.Cancel(slot)
		}
	}
	if staying == 0 && held > keptBytes {
		m.vacate()
		m.Placement = next
		m.furnish()
		return
	}

	before, states, place := m.own, m.stateWords, 0
	m.Placement = next
	m.layOut()
	ids := before.All() // none for the sequential engine, whose entities all come or go together
	for _, k := range m.Model.Kinds {
		for r := m.routeOf(k); len(ids) > 0 && ids[0] < k.First+k.Count; ids, place = ids[1:], place+r.Words() {
			if next.owner(ids[0]) == next.LP {
				copy(m.Header(m.placeOf(r, ids[0])).Raw(r.Words()), states.Items[place:])
			}
		}
	}
	before.Free()
	states.Free()
	m.Queue.Rehouse(m.states, m.Place)
	m.cancelled = 0
}

func timerAt(base unsafe.Pointer, offset uintptr) *Timer { return (*Timer)(unsafe.Add(base, offset)) }

func (t *Timer) forgetSlot() { t.slot = min(t.slot, 1) }

// timersIn yields the offsets of the timers in a container whose elements lie in their order.
func timersIn(span *layout.Span, c layout.Container) iter.Seq[uintptr] {
	return func(yield func(uintptr) bool) {
		for _, offset := range c.Element.Timers {
			for i := range uintptr(span.Len) {
				if !yield(i*c.Element.Type.Size() + offset) {
					return
				}
			}
		}
	}
}

// sendID tells an event from all others.
type sendID struct {
	sent      float64
	sender, n uint32
}

// Bytes views words as they are stored and sent: little-endian, as both supported architectures are.
func Bytes(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words))
}

func (m *Machine) packEntity(p *Packer, to int, k *Kind, id uint32, h *Header) {
	fixed := HeaderWords + k.State.Words
	words := 1 + fixed
	for _, c := range k.State.Containers {
		words += elementWords(c.In(h.State()), c)
	}
	record := p.Add(to, words)
	record[0] = entityTag | uint64(id)
	copy(record[1:], h.Raw(fixed))
	packed, rest := (*Header)(unsafe.Pointer(&record[1])), record[1+fixed:]
	packed.Last = 0
	for _, c := range k.State.Containers {
		span := c.In(packed.State())
		if n := elementWords(span, c); n > 0 {
			rest[n-1] = 0
			m.store.unwrap(span, c.Element.Type.Size(), Bytes(rest))
			for at := range timersIn(span, c) {
				timerAt(unsafe.Pointer(&rest[0]), at).forgetSlot()
			}
			rest = rest[n:]
		}
		*span = layout.Span{Len: span.Len}
	}
	for _, c := range k.State.Indexes {
		*c.In(packed.State()) = layout.Span{}
	}
	for _, offset := range k.State.Timers {
		timerAt(packed.State(), offset).forgetSlot()
	}
}

func (m *Machine) packEvent(p *Packer, to int, e *event.Event) {
	t := m.Model.Types[e.Type()]
	start, mask := t.Kind.messageStart(), t.Layout.Mask
	record := p.Add(to, start+len(mask))
	*(*event.Key)(unsafe.Pointer(&record[0])) = e.Key
	if start > keyWords {
		record[keyWords] = uint64(t.Ordinal)
	}
	for i, word := range e.Raw(event.Words + len(mask))[event.Words:] {
		record[start+i] = word & mask[i]
	}
}

// Arrive takes in a parcel of entities that are now the machine's, and of their events.
func (m *Machine) Arrive(parcel []uint64) error {
	return m.Model.Items(parcel, func(it *Item) error {
		if m.owner(it.Entity) != m.LP {
			return fmt.Errorf("internal error: LP %d was sent entity %d", m.LP, it.Entity)
		}
		place := m.placeOf(m.routeOf(it.Kind), it.Entity)
		if it.Header() != nil {
			m.unpackEntity(it, m.Header(place))
		} else {
			m.unpackEvent(it, place)
		}
		return nil
	})
}

func (m *Machine) unpackEntity(it *Item, h *Header) {
	state := it.Kind.State
	rest := it.Words[1+copy(h.Raw(HeaderWords+state.Words), it.Words[1:]):]
	h.Last = m.Journal.origin - 1 // see forgetPositions
	for _, c := range state.Containers {
		span := c.In(h.State())
		if *span = (layout.Span{Len: span.Len}); span.Len > 0 {
			span.Cap = 1 << bits.Len32(span.Len-1)
			span.Ref = m.store.alloc(classOf(int(span.Cap) * int(c.Element.Type.Size())))
			rest = rest[copy(m.store.words.Items[span.Ref:], rest[:elementWords(span, c)]):]
			for at := range timersIn(span, c) {
				m.await(it.Entity, 8*uintptr(span.Ref)+at)
			}
		}
	}
	for _, c := range state.Indexes {
		*c.In(h.State()) = layout.Span{}
	}
	for _, offset := range state.Timers {
		if t := timerAt(h.State(), offset); t.slot != 0 {
			t.slot = unsent // until its event comes, if it still has one
		}
	}
}

// await notes a timer that has arrived at an offset in the store, so that its event need not search for it.
func (m *Machine) await(entity uint32, offset uintptr) {
	t := timerAt(m.store.words.Base(), offset)
	if t.slot == 0 {
		return
	}
	if t.slot = unsent; m.awaiting == nil {
		m.awaiting = map[sendID][]uintptr{}
	}
	id := sendID{t.sent, entity, t.n}
	m.awaiting[id] = append(m.awaiting[id], offset) // it may have copies
}

func (m *Machine) unpackEvent(it *Item, place uint32) {
	slot := m.Pool.Alloc(uint8(it.Type.Index))
	e := m.Pool.At(slot)
	*e = event.Event{Key: *it.Key(), Mark: it.Type.Index}
	copy(e.Raw(m.Sizes[it.Type.Index])[event.Words:], it.Words[it.Kind.messageStart():])
	m.Queue.Push(event.Entry{Time: e.Time, Slot: slot, Place: place})
	if e.Sender != e.Entity {
		return
	}
	if id := (sendID{e.Sent, e.Sender, e.N}); m.awaiting != nil {
		for _, offset := range m.awaiting[id] {
			timerAt(m.store.words.Base(), offset).slot = slot
		}
		if delete(m.awaiting, id); len(m.awaiting) == 0 {
			m.awaiting = nil
		}
	}
	// However many timers the fixed state has, this costs less than saving the state for the event will.
	for _, offset := range it.Kind.State.Timers {
		if t := timerAt(m.Header(place).State(), offset); t.slot == unsent && t.sent == e.Sent && t.n == e.N {
			t.slot = slot
		}
	}
}
