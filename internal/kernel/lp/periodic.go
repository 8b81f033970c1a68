package lp

import (
	"math"
	"math/bits"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// periodicSaving saves an entity's state only at every so many of its events (thesis 6.3.8). A rollback to an event
// in between starts from the last saved state and coasts forward: it runs the events again, and sends nothing.
//
// When a saved state commits it moves to base, and the events since stay on the entity's trail, so that an idle
// entity does not hold up fossil collection. Kinds with timers or containers always save: what their handlers did
// to those cannot be done twice, and is saved by the change anyway.
//
// Events that the protocol holds to be certain go unsaved for longer, but not for ever: a stop or a cut undoes even those.
type periodicSaving struct {
	intervals []interval // by kind
	certain   float64
	base      arena.Array[uint64] // laid out like the states themselves
	trails    arena.Array[trail]  // by place, shifted
	shift     int                 // as far as keeps the entities that have trails apart
	stale     arena.List[uint32]  // the places of entities whose fixed state is yet to be rebuilt
	path      arena.List[event.Slot]
}

type trail struct {
	first, last event.Slot // the committed events since base, chained by Next
	run         uint32     // events since the last that was saved, and that one; 0 if the next must be
	kind        uint8
	stale       bool
}

// planSaving chooses each kind's interval, and with them the events that need prepare.
func (l *LP) planSaving() {
	m, c, plainWords := l.m, &l.saving, math.MaxInt
	c.intervals = make([]interval, len(m.Model.Kinds))
	for i, k := range m.Model.Kinds {
		if c.intervals[i] = newInterval(m, k, &l.Settings, l.host.SkipsSaves); c.periodic(k) {
			plainWords = min(plainWords, sim.HeaderWords+k.State.Words-1)
		}
	}
	if plainWords < math.MaxInt {
		c.shift = bits.Len(uint(plainWords+1)) - 1
		c.base, c.trails = arena.Make[uint64](m.StateWords()), arena.Make[trail](m.StateWords()>>c.shift+1)
		c.stale, c.path = arena.MakeList[uint32](64), arena.MakeList[event.Slot](64)
	}
	if !l.special {
		l.plainWords = plainWords
	}
}

// periodic reports whether a kind's events may ever go unsaved.
func (c *periodicSaving) periodic(kind *sim.Kind) bool {
	in := &c.intervals[kind.Index]
	return max(in.every, in.whenCertain, in.most) > 1
}

func (c *periodicSaving) trail(place uint32) *trail {
	return &c.trails.Items[place>>c.shift]
}

// savePeriodically opens an event's record, with its receiver's state only if that is due to be saved.
func (l *LP) savePeriodically(kind *sim.Kind, entry event.Entry, h *sim.Header) {
	t, in := l.saving.trail(entry.Place), &l.saving.intervals[kind.Index]
	every := in.every
	if entry.Time < l.saving.certain {
		every = max(every, in.whenCertain)
	}
	if t.kind = uint8(kind.Index); t.run > 0 && int(t.run) < every {
		t.run++
		l.Unsaved++
		l.record = l.m.SaveLight(entry.Slot, h)
	} else {
		t.run = 1
		began := in.begin(l.clock)
		l.save(kind, entry.Slot, h)
		in.saved(l.clock, began, l.view.EventSeconds)
	}
	l.m.Journal.At(l.record).Keep()
}

// undone notes that a record has been restored. Unless it held the state, the entity is stale.
func (c *periodicSaving) undone(place uint32, r *sim.Record) {
	t := c.trail(place)
	if r.Light() && !t.stale {
		c.stale.Push(place)
	}
	t.run, t.stale = 0, r.Light()
}

// committed takes over the event of a committed record that is Kept.
func (c *periodicSaving) committed(m *sim.Machine, r *sim.Record) {
	e := m.Pool.At(r.Slot)
	place := m.Place(e)
	t := c.trail(place)
	if r.Light() {
		m.Pool.At(t.last).Next = r.Slot
	} else {
		copy(c.base.Items[place:], r.Saved().Raw(m.Route(e).Words()))
		t.clear(m)
		t.first = r.Slot
	}
	t.last, e.Next = r.Slot, 0
}

func (t *trail) clear(m *sim.Machine) {
	for t.first != 0 {
		slot := t.first
		t.first = m.Pool.At(slot).Next
		m.Pool.Free(slot)
	}
}

// forget frees every trail, when nothing is left to roll back.
func (c *periodicSaving) forget(m *sim.Machine) {
	for i := range c.trails.Items {
		c.trails.Items[i].clear(m)
		c.trails.Items[i].run = 0
	}
}

// coastForward rebuilds the state of every stale entity.
func (l *LP) coastForward() {
	c, m := &l.saving, l.m
	for c.stale.Len > 0 {
		place := c.stale.Pop()
		t, h := c.trail(place), m.Header(place)
		if !t.stale {
			continue
		}
		header, words := *h, sim.HeaderWords+m.Model.Kinds[t.kind].State.Words
		r := m.Journal.Latest(h)
		for ; r != nil && r.Light(); r = m.Journal.Latest(r.Saved()) {
			c.path.Push(r.Slot)
		}
		coasted, in, first := l.Coasted, &c.intervals[t.kind], t.first
		if r != nil {
			copy(h.Raw(words), r.Saved().Raw(words))
			c.path.Push(r.Slot)
			first = 0
		} else {
			copy(h.Raw(words), c.base.Items[place:])
		}
		began := in.begin(l.clock)
		for slot := first; slot != 0; slot = m.Pool.At(slot).Next {
			l.coast(slot, h)
		}
		for c.path.Len > 0 {
			l.coast(c.path.Pop(), h)
		}
		in.coasted(l.clock, began, l.view.EventSeconds)
		*h, t.stale, t.run = header, false, uint32(l.Coasted-coasted)
	}
}

func (l *LP) coast(slot event.Slot, h *sim.Header) {
	l.Coasted++
	if l.err == nil {
		l.err = l.m.Replay(slot, h)
	}
}
