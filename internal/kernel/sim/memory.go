package sim

import (
	"fmt"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/kernel/event"
)

// MaxMemory is the largest limit that a machine can address.
const MaxMemory = 16 << 30

// EventBytes is what one event takes.
func (m *Machine) EventBytes() int { return 8*m.Pool.Stride + event.EntryBytes + event.SlotBytes }

// Used is the memory in events, history, containers and buffers.
func (m *Machine) Used() int64 {
	return int64(m.Pool.Live()*m.EventBytes()+m.Journal.Bytes()+m.Out.Len) + 8*m.store.live + m.Extra
}

// need is called before the machine takes more memory. It fails a handler that goes well over the limit,
// and asks for attention near it.
func (m *Machine) need(bytes int64) {
	used := m.Used() + bytes
	if used > m.Memory+m.Slack && m.phase != replaying && m.handling() { // a replayed event has fitted once
		m.Overflowed = true
		panic(failure{m.OutOfMemory(used).Error()})
	}
	if used > m.Memory-m.Memory/8 {
		m.Attention = true
	}
}

// OutOfMemory words the error for a model that does not fit.
func (m *Machine) OutOfMemory(used int64) error {
	need := fmt.Sprint("at least ", units.Bytes(used))
	if m.phase == starting && m.started > 1 {
		need = fmt.Sprint("about ", units.Bytes(float64(used)*float64(m.owned)/float64(m.started)), " for its first events")
	}
	return fmt.Errorf("out of memory: the model needed %s in one LP (%s events were pending), and the limit is %v: raise --memory",
		need, units.Count(uint64(m.Waiting())), units.Bytes(m.Memory))
}
