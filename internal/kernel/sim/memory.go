package sim

import (
	"fmt"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/kernel/layout"
)

// MaxMemory is the largest limit that a machine can address.
const MaxMemory = 16 << 30

// Used is the memory in events, history, containers and buffers.
func (m *Machine) Used() int64 {
	_, events := m.Pool.Live()
	return int64(events+m.Journal.Bytes()+m.Out.Len) + 8*m.store.live + m.Extra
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
	cure := "raise --memory"
	if stray := m.strayBytes(); stray > used/8 {
		cure = fmt.Sprintf("%v of it is in containers that no entity's state holds. Clear a container before its local variable goes "+
			"or its state is overwritten; the check command finds the handler that does not", units.Bytes(stray))
		if stray < used/2 {
			cure += ". Or raise --memory"
		}
	}
	return fmt.Errorf("out of memory: the model needed %s in one LP (%s events were pending), and the limit is %v: %s",
		need, units.Count(uint64(m.Waiting())), units.Bytes(m.Memory), cure)
}

// strayBytes is the memory of the containers that were dropped uncleared, or are local to the handler in hand.
// It is what is left of the store after all that has an owner, so that no event pays for keeping count.
func (m *Machine) strayBytes() int64 {
	words := m.store.live
	if words == 0 {
		return 0
	}
	blocks := make([][]layout.Container, len(m.Model.Kinds))
	for i, k := range m.Model.Kinds {
		blocks[i] = k.State.Blocks()
	}
	for id, h := range m.entities {
		for _, b := range blocks[m.Model.KindOf(id).Index] {
			if span := b.In(h.State()); span.Ref != 0 {
				words -= 1 << classOf(int(span.Cap)*int(b.Element.Type.Size()))
			}
		}
	}
	for _, effect := range m.effects.heap.All() {
		words -= 1 << m.effectClass(effect.Ref)
	}
	return 8 * (words - m.store.leaving)
}
