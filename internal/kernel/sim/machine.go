package sim

import (
	"math"
	"math/rand/v2"
	"time"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/random"
	"github.com/twrun/twrun/internal/kernel/stats"
)

// Header is the engine's part of an entity's state. The model's part follows it in memory.
type Header struct {
	Random random.Stream
	Time   float64 // of its latest event
	Sends  uint32  // how many events it has sent at that time
	Last   uint32  // the journal position of its latest event
}

// HeaderWords is the size of a Header.
const HeaderWords = int(unsafe.Sizeof(Header{}) / 8)

// State returns the address of the model's part.
func (h *Header) State() unsafe.Pointer { return unsafe.Add(unsafe.Pointer(h), HeaderWords*8) }

// Raw views the header and the state as n words.
func (h *Header) Raw(n int) []uint64 { return unsafe.Slice((*uint64)(unsafe.Pointer(h)), n) }

// Activity is the event that a machine began last. A watchdog reads it unsynchronised, only to word a warning.
type Activity struct {
	Time   float64
	Entity uint32
	Pulse  uint64 // changes whenever the machine's driver comes round
}

// Peek copies an activity that is being written.
//
//go:norace
func (a *Activity) Peek() Activity { return *a }

// Idle is the Activity.Entity of a machine that is not running handlers, and so cannot be stuck in one.
const Idle = math.MaxUint32

// MaxStateWords is as much state as one machine can address.
const MaxStateWords = 1 << 31

// Route is what the event loop needs to know of a message type and its kind, close together.
type Route struct {
	Handle       func(m *Machine, state, message unsafe.Pointer)
	mask         []uint64 // of the message
	first, count uint32   // the ids of this machine's entities of the kind if they are one block; else the rank of the first, and 0
	base         uint32   // the place of the first of them
	words        uint32   // of header and state
	factor       uint64   // odd, and 1 for a kind's first type: it puts the type into the digest
	Kind         *Kind
}

// Words returns the size of an entity's header and state.
func (r *Route) Words() int { return int(r.words) }

// Placement says which entities a machine has.
type Placement struct {
	Owners []uint16 // the LP of every entity; nil puts them all on LP 0
	LP     int      // the machine's own, or Nobody
}

// Nobody is the LP of a machine that has no entities.
const Nobody = -1

func (p *Placement) owner(entity uint32) int {
	if p.Owners == nil {
		return 0
	}
	return int(p.Owners[entity])
}

// Config sets up a Machine.
type Config struct {
	Model *Model
	Placement
	Seed     uint64
	Trace    *Trace    // may be nil
	Memory   int64     // the limit that the user set, in bytes
	Slack    int64     // how far a handler may go over it before it is stopped
	Virtual  bool      // Work is charged, not spun
	Activity *Activity // may be nil
}

// Machine holds a share of the entities and their pending events, and runs their handlers.
type Machine struct {
	// Now is the time of the event in hand, Entity its receiver and Head that entity's header.
	Now    float64
	Entity uint32
	depth  uint32
	Head   *Header
	// Index is the entity's index within its kind. The caller of a handler sets it.
	Index int
	// Local chains the events that the handler has sent to this machine.
	Local event.Slot
	// Slot is the event in hand. Start and finish handlers have their key in slot 0.
	Slot event.Slot
	// Remote chains those sent to others. Next to Local, both would be read in one load, which stalls on their stores.
	Remote event.Slot
	// Attention says that the handler did more than change its fixed state and send.
	Attention bool
	// Halting says that it stopped the run or failed.
	Halting bool
	// Overflowed says that it failed for want of memory, which speculation may have taken.
	Overflowed bool
	// Logging says that whatever a handler does goes in the Journal, so that it can be undone.
	Logging bool
	linked  bool // the model declares links
	phase   phase

	lookahead float64
	routes    []Route
	states    unsafe.Pointer
	ranks     []uint32           // of its roster
	firstRank uint32             // in the roster, of the first of the machine's own entities
	own       arena.List[uint32] // their ids; empty without Owners
	Pool      event.Pool
	Queue     event.Queue
	Journal   Journal
	Sizes     event.Sizes
	Config

	// Out is what the handler has written, as stream chunks.
	Out arena.List[byte]
	// Halts lists the executed events that stopped the run or failed.
	Halts []Halt
	// Extra is memory that the machine's owner holds, which counts against the limit too.
	Extra int64
	// Charged is the Work, in seconds, that a Virtual machine did not spin.
	Charged float64
	// Doomed tells a handler whether its event is sure to be undone. It may be nil.
	Doomed func() bool
	// Rand draws from the stream of the entity in hand.
	Rand *rand.Rand

	effects    effects
	store      store
	stats      stats.Table
	series     recording
	rounding   Rounding
	stateWords arena.Array[uint64]
	owned      int // entities
	started    int
	cancelled  int // entries in the queue that only wait to be dropped
	parked     int
	scratch    []uint64 // takes the messages of a replayed event

	awaiting map[sendID][]uintptr // during a cut, the timers in containers whose events have yet to arrive
}

type phase uint8

const (
	running phase = iota
	starting
	replaying
	finishing
)

// Init readies a machine. It must not be copied afterwards.
func (m *Machine) Init(c Config) {
	if c.Activity == nil {
		c.Activity = new(Activity)
	}
	m.Config, m.lookahead, m.linked = c, c.Model.Lookahead, c.Model.linkStart != nil
	m.Rand = rand.New(source{m})
	m.Halts, m.routes = make([]Halt, 0, 16), make([]Route, len(c.Model.Types))
	m.Sizes = c.Model.EventSizes()
	m.scratch = make([]uint64, m.Sizes.Largest())
	types := make([]stats.Type, len(c.Model.Statistics))
	for i, s := range c.Model.Statistics {
		types[i] = s.Type
	}
	m.stats.Init(types)
	m.furnish()
}

// furnish makes room for the machine's entities, and for all that they can own.
func (m *Machine) furnish() {
	m.Out = arena.MakeList[byte](1024)
	m.Pool.Init(m.Sizes, func() { m.need(0) })
	m.store.init()
	m.Journal.init()
	m.effects = effects{heap: event.Heap{List: arena.MakeList[event.Keyed](32)}}
	m.cancelled = 0
	m.layOut()
	m.Queue.Init(&m.Pool, m.states)
	words := 0
	for _, k := range m.Model.Kinds {
		words += int(k.Count) * (HeaderWords + k.State.Words)
	}
	m.Queue.ExpectStates(words / max(int(m.Model.Entities), 1))
}

// layOut gives each of this machine's entities a place, in the order of their ids.
func (m *Machine) layOut() {
	m.enrol()
	m.owned = 0
	place := uint32(0)
	for _, k := range m.Model.Kinds {
		r := Route{Kind: k, base: place, words: uint32(HeaderWords + k.State.Words)}
		ids, before := m.ownOf(k)
		n := uint32(len(ids))
		switch {
		case m.Owners == nil && m.LP != Nobody:
			r.first, r.count, n = k.First, k.Count, k.Count
		case n > 0 && ids[n-1]-ids[0] == n-1:
			r.first, r.count = ids[0], n
		default: // scattered: asking the roster every time is quicker than mispredicting
			r.first = m.firstRank + uint32(before)
		}
		place, m.owned = place+n*r.words, m.owned+int(n)
		for _, t := range k.Types {
			r.Handle, r.mask, r.factor = m.Trace.handler(t), t.Layout.Mask, 1+2*uint64(t.Ordinal)*0x9e3779b97f4a7c15
			m.routes[t.Index] = r
		}
	}
	m.stateWords = arena.Make[uint64](int(place) + SmallWords) // see Journal.Open
	m.states = m.stateWords.Base()
}

// Close releases the machine's memory.
func (m *Machine) Close() {
	if m.stats.Close(); m.series.Recorder != nil {
		m.series.Close()
	}
	m.vacate()
}

// vacate undoes furnish.
func (m *Machine) vacate() {
	m.Pool.Close()
	m.Queue.Close()
	m.Journal.words.Free()
	m.store.words.Free()
	m.effects.heap.Free()
	m.own.Free()
	m.stateWords.Free()
	m.Out.Free()
}

// Entities counts the machine's entities.
func (m *Machine) Entities() int { return m.owned }

// StateWords is the length of the array that places index.
func (m *Machine) StateWords() int { return len(m.stateWords.Items) }

// Header returns the entity at a place. Places come only from layOut, so no bounds check is needed.
func (m *Machine) Header(place uint32) *Header {
	return (*Header)(unsafe.Add(m.states, uintptr(place)*8))
}

// Route returns that of an event.
func (m *Machine) Route(e *event.Event) *Route { return &m.routes[e.Type()] }

// routeOf returns one of a kind's routes. They all say the same of its entities.
func (m *Machine) routeOf(k *Kind) *Route { return &m.routes[k.Types[0].Index] }

// Place returns where the state of a local event's receiver lies.
func (m *Machine) Place(e *event.Event) uint32 { return m.placeOf(m.Route(e), e.Entity) }

func (m *Machine) placeOf(r *Route, entity uint32) uint32 {
	if r.count > 0 {
		return r.base + (entity-r.first)*r.words
	}
	return r.base + (m.ranks[entity]-r.first)*r.words
}

// Owner returns the LP of an entity that is not this machine's.
func (m *Machine) Owner(entity uint32) int { return int(m.Owners[entity]) }

// Begin makes an event the one in hand. Begin and Route.Handle are Execute in pieces small enough to be inlined.
func (m *Machine) Begin(slot event.Slot, e *event.Event, h *Header) {
	m.Now, m.Entity, m.depth, m.Head = e.Time, e.Entity, e.Depth, h
	m.Slot, m.Local, m.Remote = slot, 0, 0
	m.Activity.Time, m.Activity.Entity = e.Time, e.Entity
	sends := h.Sends
	if math.Float64bits(h.Time) != math.Float64bits(e.Time) { // in this form it needs no branch
		sends = 0
	}
	h.Time, h.Sends = e.Time, sends
}

// Execute runs an event's handler, which may panic: see Catch. Pointers to events do not survive it.
func (m *Machine) Execute(slot event.Slot, h *Header) {
	e := m.Pool.At(slot)
	m.Begin(slot, e, h)
	m.Route(e).Handle(m, h.State(), e.Message())
}

// Key returns the key of the event in hand.
func (m *Machine) Key() *event.Key { return &m.Pool.At(m.Slot).Key }

// Same reports whether two events have the same key, receiver and message.
func (m *Machine) Same(a, b *event.Event) bool {
	if a.Key != b.Key || a.Type() != b.Type() {
		return false
	}
	words := m.Sizes[a.Type()]
	x, y := a.Raw(words)[event.Words:], b.Raw(words)[event.Words:]
	for i, mask := range m.Route(a).mask {
		if (x[i]^y[i])&mask != 0 {
			return false
		}
	}
	return true
}

// Work keeps the core busy, or on the testbed charges the time.
func (m *Machine) Work(d time.Duration) {
	if m.Virtual {
		m.Charged += max(d.Seconds(), 0)
		return
	}
	for until := time.Since(epoch) + d; time.Since(epoch) < until; {
	}
}

var epoch = time.Now()

// Preempted reports whether the handler may give up because its event will be undone.
func (m *Machine) Preempted() bool { return m.Doomed != nil && m.phase == running && m.Doomed() }

// Record adds an observation to a statistic once the event in hand commits.
func (m *Machine) Record(id uint32, bits uint64) {
	if m.series.Recorder != nil {
		m.recordInSeries(id, bits)
	}
	at := m.Now
	if at < m.Model.Warmup {
		if m.Model.Statistics[id].Type != stats.Level {
			return
		}
		at = m.Model.Warmup
	}
	switch {
	case m.phase == replaying:
	case m.Logging:
		data := m.log(opRecord, id, 2)
		data[0], data[1] = bits, math.Float64bits(at)
	default:
		m.stats.Record(id, bits, at)
	}
}

// source is the stream of whichever entity is in hand.
type source struct{ m *Machine }

func (s source) Uint64() uint64 { return s.m.Head.Random.Uint64() }
