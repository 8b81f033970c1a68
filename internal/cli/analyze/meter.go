package analyze

import (
	"math"
	"time"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/run/partfile"
)

// meter computes crit(e) = max(crit(ante(e)), crit(pred(e))) + cost(e) as the events go by in their total order.
// It needs only the crit of each process's latest event, and of each pending event's antecedent. It does so once
// with every entity as a process, and once for each split with the LPs as the processes.
//
// Costs are whole nanoseconds, so that their sums are exact.
type meter struct {
	model *sim.Model
	unit  float64 // the cost of an event that declares no Work

	events   uint64
	worked   bool // some event declared Work
	total    float64
	critical float64
	entities []account
	splits   []split
	// antecedents has a row for each slot of the event pool: the antecedent's crit by entities, then by each split.
	antecedents arena.Array[float64]
	crits       []float64 // the row of the event in hand
	traffic     *traffic  // nil unless a partition is to be written
}

// account is what one entity has done.
type account struct {
	crit, cost float64
	events     uint64
}

// division is a partition, and how many messages cross it.
type division struct {
	partfile.Partition
	crossing uint64
}

// split is a division that the meter follows.
type split struct {
	division
	crits []float64 // of each LP's latest event
}

func newMeter(model *sim.Model, unit time.Duration) *meter {
	return &meter{model: model, unit: float64(unit), entities: make([]account, model.Entities), crits: make([]float64, 1)}
}

func (t *meter) addSplit(p partfile.Partition) {
	t.splits = append(t.splits, split{division{Partition: p}, make([]float64, p.LPs)})
	t.crits = append(t.crits, 0)
}

func (t *meter) close() { t.antecedents.Free() }

// attach puts the meter round the model's handlers, so that an ordinary run drives it.
func (t *meter) attach() {
	for _, typ := range t.model.Types {
		handle := typ.Handle
		typ.Handle = func(m *sim.Machine, state, message unsafe.Pointer) {
			m.Virtual, m.Charged = true, 0
			handle(m, state, message)
			t.observe(m)
		}
	}
	for _, k := range t.model.Kinds {
		// What a start handler sends has no antecedent. No row has been written by then, so each is still 0.
		if start := k.Start; start != nil {
			k.Start = func(m *sim.Machine, state unsafe.Pointer) {
				m.Virtual = true
				start(m, state)
			}
		}
	}
}

func (t *meter) row(m *sim.Machine, slot event.Slot) []float64 {
	width := len(t.crits)
	at := m.Pool.Rank(slot) * width
	t.antecedents.Reserve(at + width)
	return t.antecedents.Items[at : at+width]
}

// observe accounts for the event whose handler has just returned.
func (t *meter) observe(m *sim.Machine) {
	cost := t.unit
	if m.Charged > 0 {
		cost, t.worked = math.Round(m.Charged*1e9), true
	}
	key, ante := m.Key(), t.row(m, m.Slot)
	entity := &t.entities[key.Entity]
	entity.crit = max(entity.crit, ante[0]) + cost
	entity.cost += cost
	entity.events++
	t.events++
	t.total += cost
	t.crits[0], t.critical = entity.crit, max(t.critical, entity.crit)

	for i := range t.splits {
		s := &t.splits[i]
		lp := s.Owners[key.Entity]
		s.crits[lp] = max(s.crits[lp], ante[1+i]) + cost
		t.crits[1+i] = s.crits[lp]
		if s.Owners[key.Sender] != lp {
			s.crossing++
		}
	}
	if t.traffic != nil && key.Sender != key.Entity {
		t.traffic.count(key.Sender, key.Entity)
	}
	for slot := m.Local; slot != 0; slot = m.Pool.At(slot).Next {
		copy(t.row(m, slot), t.crits)
	}
}

// loads returns the cost of each LP's events.
func (t *meter) loads(d division) []float64 {
	loads := make([]float64, d.LPs)
	for id, lp := range d.Owners {
		loads[lp] += t.entities[id].cost
	}
	return loads
}
