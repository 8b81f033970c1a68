package sim

import (
	"slices"

	"github.com/twrun/twrun/internal/kernel/event"
)

// Changes is what an event did besides changing its fixed state, sending and writing output, each in its order.
type Changes struct {
	Writes       []Write
	Freed        []uint32 // blocks of the store, in no order
	Observations []Observation
	Cancelled    []event.Key // timers
}

// Write is a run of words in the store that an event changed, or took as a new block.
type Write struct {
	At, Words int
	Old       []uint64 // nil for a new block; it lies in the journal, and lasts until that next changes
}

// Observation is one value given to a statistic.
type Observation struct {
	Statistic uint32
	Bits      uint64
}

// Inspect reads a sealed record, and reuses the memory of c.
func (m *Machine) Inspect(r *Record, c *Changes) {
	c.Writes, c.Freed, c.Observations, c.Cancelled = c.Writes[:0], c.Freed[:0], c.Observations[:0], c.Cancelled[:0]
	for entries := m.entries(r); len(entries) > 0; {
		o, arg, data, rest := lastEntry(entries)
		switch entries = rest; o {
		case opWrite:
			c.Writes = append(c.Writes, Write{int(arg), len(data), data})
		case opAlloc:
			c.Writes = append(c.Writes, Write{int(arg), 1 << data[0], nil})
		case opFree:
			c.Freed = append(c.Freed, arg)
		case opRecord:
			c.Observations = append(c.Observations, Observation{arg, data[0]})
		case opSuspend:
			c.Cancelled = append(c.Cancelled, m.Pool.At(event.Slot(arg)).Key)
		}
	}
	slices.Reverse(c.Writes)
	slices.Reverse(c.Observations)
	slices.Reverse(c.Cancelled)
}

// Store returns the words in which containers lie. A layout.Span's Ref is an index into them.
func (m *Machine) Store() []uint64 { return m.store.words.Items }
