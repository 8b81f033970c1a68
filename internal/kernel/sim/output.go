package sim

import (
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/stream"
)

// Write adds a chunk of n bytes on a channel to the output of the event in hand, and returns it to be filled in.
func (m *Machine) Write(channel uint32, n int) []byte {
	if m.phase == replaying {
		m.Out.Reserve(n)
		return m.Out.Items[:n]
	}
	if m.Out.Len+n > stream.MaxFrameBytes {
		m.Failf("one event wrote more than %d MiB", stream.MaxFrameBytes>>20)
	}
	if m.Out.Len+stream.ChunkHeader+n > len(m.Out.Items) {
		m.need(int64(n))
	}
	m.Attention = true
	return stream.PutChunk(m.Out.Extend(stream.ChunkHeader+n), channel)
}

// effects is output that waits for its event to commit. The history is not in key order, so it has its own heap.
// An effect is a block of the store: one word of length and flags, then the chunks.
type effects struct {
	heap      event.Heap
	withdrawn int
	bytes     int
}

const (
	effectOfEvent   = 1 << 32
	effectWithdrawn = 1 << 33
	effectOverhead  = 48 // its first word and its place in the heap
)

// Hold keeps Out until the key in hand is released, and returns the effect.
func (m *Machine) Hold(ofEvent bool) uint32 {
	out := m.Out.All()
	ref := m.store.alloc(classOf(8 + len(out)))
	m.store.words.Items[ref] = uint64(len(out))
	if ofEvent {
		m.store.words.Items[ref] |= effectOfEvent
	}
	copy(m.store.bytes(ref+1, len(out)), out)
	m.effects.heap.Add(event.Keyed{Key: *m.Key(), Ref: ref})
	m.effects.bytes += effectOverhead + len(out)
	m.Out.Len = 0
	return ref
}

// HeldBytes is the size of the output that waits.
func (m *Machine) HeldBytes() int { return m.effects.bytes }

func (m *Machine) withdraw(ref uint32) {
	m.store.words.Items[ref] |= effectWithdrawn
	m.effects.bytes -= effectOverhead + int(uint32(m.store.words.Items[ref]))
	if m.effects.withdrawn++; m.effects.withdrawn > 16+m.effects.heap.Len/2 {
		m.effects.heap.Filter(func(ref uint32) bool {
			keep := m.store.words.Items[ref]&effectWithdrawn == 0
			if !keep {
				m.freeEffect(ref)
			}
			return keep
		})
		m.effects.withdrawn = 0
	}
}

func (m *Machine) effectClass(ref uint32) int {
	return classOf(8 + int(uint32(m.store.words.Items[ref])))
}

func (m *Machine) freeEffect(ref uint32) { m.store.release(ref, m.effectClass(ref)) }

// Release writes, in order, the held output of the events before a key, and the series' intervals that are over there.
// Latest is the time of the last event that has been committed.
func (m *Machine) Release(before *event.Key, latest float64, w *stream.Writer) {
	if m.series.Recorder != nil && m.series.Due(before.Time) {
		m.closeIntervals(before.Time, latest)
	}
	m.release(before, w)
}

func (m *Machine) release(before *event.Key, w *stream.Writer) {
	for m.effects.heap.Due(before) {
		effect := m.effects.heap.Take()
		word := m.store.words.Items[effect.Ref]
		if n := int(uint32(word)); word&effectWithdrawn == 0 {
			w.Emit(&effect.Key, word&effectOfEvent != 0, m.store.bytes(effect.Ref+1, n))
			m.effects.bytes -= effectOverhead + n
		} else {
			m.effects.withdrawn--
		}
		m.freeEffect(effect.Ref)
	}
}
