package sim

import (
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
)

// Post sends an event from the entity in hand to entity `to` of the type's kind, and returns where its message goes.
func (m *Machine) Post(t *MessageType, to int, delay float64) unsafe.Pointer {
	at, h := m.Now+delay, m.Head
	entity := t.first + uint32(to)
	if m.phase >= replaying || uint(to) >= uint(t.count) || !(delay >= 0 && at <= math.MaxFloat64) || h.Sends == math.MaxUint32 ||
		(delay < m.lookahead || m.linked) && entity != m.Entity &&
			(delay < m.lookahead || !m.Model.nthLink(m.Entity, h.Sends, entity) && !m.Model.linked(m.Entity, entity)) {
		if !m.vet(t.Kind, to, delay) {
			h.Sends++
			return unsafe.Pointer(&m.scratch[0])
		}
	}
	depth := uint32(0)
	if delay*coarse <= at { // it is 0, or so short that rounding may take much or all of it
		if at == m.Now {
			if depth = m.depth + 1; depth == 0 {
				m.Failf("%d events in a row have had no delay: time cannot advance", m.depth)
			}
		}
		if delay != 0 {
			m.round(delay)
		}
	}

	shelf := m.Pool.Shelf(uint8(t.Index))
	if shelf.Empty() {
		m.Pool.Extend(uint8(t.Index))
	}
	slot := shelf.Take()
	e := m.Pool.At(slot)
	e.Time, e.Sent, e.Depth, e.Sender, e.N, e.Entity, e.Mark = at, m.Now, depth, m.Entity, h.Sends, entity, t.Index
	h.Sends++

	r := &m.routes[t.Index]
	place := r.base + (entity-r.first)*r.words
	if entity-r.first >= r.count {
		if r.count > 0 || int(m.ranks[entity]-m.firstRank) >= m.own.Len {
			e.Next, m.Remote = m.Remote, slot
			return e.Message()
		}
		place = r.base + (m.ranks[entity]-r.first)*r.words
	}
	e.Next, m.Local = m.Local, slot
	m.Queue.Push(event.Entry{Time: at, Slot: slot, Place: place})
	return e.Message()
}

// vet fails the handler if a send breaks a rule, and else reports whether the event is really to be sent.
func (m *Machine) vet(k *Kind, to int, delay float64) bool {
	entity := k.First + uint32(to)
	switch {
	case uint(to) >= uint(k.Count):
		m.Failf("send to %s %d, which does not exist: there are %d of that kind", k.Name, to, k.Count)
	case !(delay >= 0 && delay <= math.MaxFloat64):
		m.Failf("send with delay %v: a delay must be finite and not negative", delay)
	case m.Now+delay > math.MaxFloat64:
		m.Failf("send with delay %v overflows the clock, whose last time is %.2g: use a larger unit of time, or send nothing for what never happens",
			delay, math.MaxFloat64)
	case m.phase == finishing:
		m.Failf("send from a finish handler: the run is over")
	case m.Head.Sends == math.MaxUint32:
		m.Failf("%d sends at one instant: time cannot advance", m.Head.Sends)
	case entity == m.Entity:
	case delay < m.lookahead:
		m.Failf("send to %s with delay %v, below the declared lookahead of %v", m.Model.Describe(entity), delay, m.lookahead)
	case m.linked && !m.Model.linked(m.Entity, entity):
		m.Failf("send to %s, to which the model declares no link", m.Model.Describe(entity))
	}
	return m.phase != replaying
}

// Requeue makes a local event pending.
func (m *Machine) Requeue(slot event.Slot) {
	e := m.Pool.At(slot)
	e.SetStatus(event.Pending)
	m.Queue.Push(event.Entry{Time: e.Time, Slot: slot, Place: m.Place(e)})
}

// Cancel withdraws an event that is in the queue.
func (m *Machine) Cancel(slot event.Slot) {
	m.Pool.At(slot).SetStatus(event.Cancelled)
	m.cancelled++
}

// Discard disposes of a popped event that is not Pending.
func (m *Machine) Discard(slot event.Slot) {
	if e := m.Pool.At(slot); e.Status() == event.Suspended {
		e.SetStatus(event.Parked)
		m.parked++
		return
	}
	m.cancelled--
	m.Pool.Free(slot)
}

// Next pops the first event that is Pending. With none left, its time is +Inf.
func (m *Machine) Next() event.Entry {
	for {
		entry := m.Queue.Pop()
		if entry.Slot == 0 || m.Pool.At(entry.Slot).Status() == event.Pending {
			return entry
		}
		m.Discard(entry.Slot)
	}
}

// Tidy drops the cancelled events once they are a third of the queue, so that they never pile up.
// It must not be called while an event is popped or in hand.
func (m *Machine) Tidy() {
	if m.cancelled > 64 && m.cancelled > m.Queue.Len()/3 {
		m.Sweep()
	}
}

// Sweep is Tidy however few they are.
func (m *Machine) Sweep() {
	m.Queue.Sweep()
	m.cancelled = 0
}

// Waiting counts the events that have not run and are not cancelled for good.
func (m *Machine) Waiting() int { return m.Queue.Len() - m.cancelled + m.parked }
