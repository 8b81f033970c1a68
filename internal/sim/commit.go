package sim

import (
	"unsafe"

	"github.com/twrun/twrun/internal/event"
	"github.com/twrun/twrun/internal/random"
)

// Committed sums up the events that are final.
type Committed struct {
	Count  uint64
	Digest uint64  // the sum of their hashes, which does not depend on their order
	Latest float64 // their greatest time
}

// hashKey digests a key, which has no padding.
func hashKey(e *event.Event) uint64 {
	w := (*[4]uint64)(unsafe.Pointer(e))
	return random.Mix(random.Mix(w[0], w[1])+w[2], w[3])
}

func hashMessage(h uint64, e *event.Event, mask []uint64) uint64 {
	for i, bits := range mask {
		h = random.Mix(h, *(*uint64)(unsafe.Add(e.Message(), 8*i))&bits)
	}
	return h
}

// Hash digests an event.
func (m *Machine) Hash(e *event.Event) uint64 {
	return hashMessage(hashKey(e), e, m.routes[e.Kind()].mask)
}

// Collect takes the records whose events are before gvt off the old end of the journal, and frees those events
// unless told to keep them. It lists in `rest` the journal indices of the records that need more: those with
// entries or messages to other LPs, or with keep all. It stops early when that is full.
//
// The loop makes no call, and has no branch on which records those are, which could not be predicted.
func (m *Machine) Collect(gvt *event.Key, keep bool, rest []int32, sum *Committed) []int32 {
	j, n := &m.Journal, 0
	tail, done := j.Tail, *sum
	var always uint32
	if keep {
		always = 1
	}
	for tail < j.Top && n < len(rest) {
		r := j.At(tail)
		if r.Slot != 0 {
			e := m.Pool.At(r.Slot)
			if e.Time >= gvt.Time && !e.Before(gvt) {
				break
			}
			done.Count++
			done.Digest += hashMessage(hashKey(e), e, m.routes[e.Kind()].mask)
			if e.Time > done.Latest {
				done.Latest = e.Time
			}
			if !keep {
				m.Pool.Free(r.Slot)
			}
			rest[n] = int32(tail)
			n += int((uint64(uint32(r.Remote)|r.Size&hasEntries|always) + 1<<32 - 1) >> 32)
		}
		tail += r.Words()
	}
	j.Tail, *sum = tail, done
	return rest[:n]
}
