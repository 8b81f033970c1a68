package sim

import (
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/random"
)

// Committed sums up the events that are final.
type Committed struct {
	Count  uint64
	Latest float64 // their greatest time
}

// HashKey digests a key, which has no padding. With HashMessage, it is Hash in pieces small enough to be inlined.
func HashKey(e *event.Event) uint64 {
	w := (*[4]uint64)(unsafe.Pointer(e))
	return random.Mix(random.Mix(w[0], w[1])+w[2], w[3])
}

// HashMessage adds an event's message and its type to a hash.
func (r *Route) HashMessage(h uint64, e *event.Event) uint64 {
	for i, bits := range r.mask {
		h = random.Mix(h, *(*uint64)(unsafe.Add(unsafe.Pointer(e), 8*(event.Words+i)))&bits)
	}
	return h * r.factor
}

// Hash digests an event. The digest of a run is the sum, so undoing an event can take its hash away again.
func (m *Machine) Hash(e *event.Event) uint64 { return m.Route(e).HashMessage(HashKey(e), e) }

// Collect takes the records whose events are before gvt off the old end of the journal, and frees those events
// unless they are Kept. It lists in `rest` the journal indices of the records that need more: the Kept ones, and those
// with entries or messages to other LPs. It stops early when that is full.
//
// The loop makes no call, and has no branch on which records those are, which could not be predicted.
func (m *Machine) Collect(gvt *event.Key, rest []int32, sum *Committed) []int32 {
	j, n := &m.Journal, 0
	tail, done := j.Tail, *sum
	for tail < j.Top && n < len(rest) {
		r := j.At(tail)
		if r.Slot != 0 {
			if r.Time >= gvt.Time && !m.Pool.At(r.Slot).Before(gvt) {
				break
			}
			done.Count++
			if r.Time > done.Latest {
				done.Latest = r.Time
			}
			if !r.Kept() {
				m.Pool.Free(r.Slot)
			}
			rest[n] = int32(tail)
			n += int((uint64(uint32(r.Remote)|r.Size&(hasEntries|kept)) + 1<<32 - 1) >> 32)
		}
		tail += r.Words()
	}
	j.Tail, *sum = tail, done
	return rest[:n]
}
