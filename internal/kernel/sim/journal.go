package sim

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
)

// Record is the start of one executed event's history. The receiver's header and state as they were follow it,
// and then an entry for everything else that the handler did. Each saved header leads to the same entity's
// previous record, so one entity can be rolled back without the others.
type Record struct {
	Slot          event.Slot // 0 once it is undone
	Size          uint32     // in words, with flags
	Local, Remote event.Slot // what it sent
	Time          float64    // of the event, so that committing need not look at it
}

// RecordWords is the size of a Record.
const RecordWords = int(unsafe.Sizeof(Record{}) / 8)

// Flags in Record.Size.
const (
	hasEntries = 1 << 31
	light      = 1 << 30
	kept       = 1 << 29
)

// Words returns the record's whole size.
func (r *Record) Words() int { return int(r.Size & (kept - 1)) }

// Light reports whether only the header was saved.
func (r *Record) Light() bool { return r.Size&light != 0 }

// Keep has the record's event outlast its committing, so that it can be replayed. Whoever commits it must free it.
func (r *Record) Keep() { r.Size |= kept }

// Kept reports whether Keep was called.
func (r *Record) Kept() bool { return r.Size&kept != 0 }

// Saved returns the receiver as it was.
func (r *Record) Saved() *Header { return (*Header)(unsafe.Add(unsafe.Pointer(r), RecordWords*8)) }

// Journal is the history: records in the order of execution, from Tail to Top. It is a window that slides
// along one array, so that no record ever wraps.
type Journal struct {
	words     arena.Array[uint64]
	base      unsafe.Pointer // of words
	Tail, Top int
	limit     int // where the next record must end: entries need room too, and cannot slide the window
	entryRoom int
	origin    uint32 // the position of words[0]; positions count every word ever written, modulo 2^32
}

func (j *Journal) init() {
	*j = Journal{words: arena.Make[uint64](2 << 10), origin: 1}
	j.reserve(0)
}

func (j *Journal) reserve(words int) {
	j.words.Reserve(words)
	j.base = j.words.Base()
}

// Bytes is the size of the history.
func (j *Journal) Bytes() int { return 8 * (j.Top - j.Tail) }

// At returns the record at an index between Tail and Top.
func (j *Journal) At(index int) *Record { return (*Record)(unsafe.Add(j.base, index*8)) }

// Latest returns the record of the last event that a header has seen, or nil if that has been committed.
func (j *Journal) Latest(h *Header) *Record {
	if index := int(h.Last - j.origin); index >= j.Tail && index < j.Top {
		return j.At(index)
	}
	return nil
}

// Fits reports whether Save has room for an entity of so many words.
func (j *Journal) Fits(words int) bool { return j.Top+words < j.limit }

// Save opens a record with a copy of an entity, and returns its index. The entity must fit.
func (m *Machine) Save(slot event.Slot, h *Header, words int) int {
	j := &m.Journal
	index := j.Open(slot, m.Pool.At(slot).Time, h, words)
	if words > SmallWords {
		j.SaveRest(index, h, words)
	}
	return index
}

// SmallWords is how much of an entity Open copies, whatever its size: the arrays have words to spare.
const SmallWords = 4

// smallRecord is a Record and what Open copies.
type smallRecord struct {
	slot   event.Slot
	size   uint32
	_      uint64
	time   float64
	entity [SmallWords]uint64
}

// Open is Save for an entity of up to SmallWords, small enough to be inlined. A larger one needs SaveRest too.
func (j *Journal) Open(slot event.Slot, time float64, h *Header, words int) int {
	index := j.Top
	j.Top += RecordWords + words
	r := (*smallRecord)(unsafe.Add(j.base, index*8))
	r.slot, r.size, r.time = slot, uint32(RecordWords+words), time
	r.entity = *(*[SmallWords]uint64)(unsafe.Pointer(h))
	h.Last = j.origin + uint32(index)
	return index
}

// SaveRest completes Open.
func (j *Journal) SaveRest(index int, h *Header, words int) {
	copy(j.At(index).Saved().Raw(words)[SmallWords:], h.Raw(words)[SmallWords:])
}

// SaveLight opens a record with a copy of an entity's header alone.
func (m *Machine) SaveLight(slot event.Slot, h *Header) int {
	index := m.Save(slot, h, HeaderWords)
	m.Journal.At(index).Size |= light
	return index
}

// MakeRoom slides the history to the start of its array and grows that, until an entity fits.
func (m *Machine) MakeRoom(words int) {
	j := &m.Journal
	const era = 1 << 30
	before := j.origin
	copy(j.words.Items, j.words.Items[j.Tail:j.Top])
	j.origin, j.Top, j.Tail = j.origin+uint32(j.Tail), j.Top-j.Tail, 0
	// Sliding must stay rare, but the window should not wander over more of the cache than it has to.
	j.limit = j.Top + max(2*j.Top, 1<<10) + 2*words
	j.reserve(j.limit + RecordWords + SmallWords + j.entryRoom)
	if j.origin/era != before/era {
		m.forgetPositions()
	}
}

// forgetPositions points every header whose last event is committed just behind the window.
// Done once an era, it keeps a position from ever wrapping round into the window.
func (m *Machine) forgetPositions() {
	j := &m.Journal
	forget := func(h *Header) {
		if j.Latest(h) == nil {
			h.Last = j.origin - 1
		}
	}
	for _, h := range m.entities {
		forget(h)
	}
	for index := j.Tail; index < j.Top; index += j.At(index).Words() {
		forget(j.At(index).Saved())
	}
}

// An entry in a record is some words of data and then a word with its operation, their count and an argument.
type op uint8

const (
	opWrite   op = iota // words of the store as they were
	opAlloc             // a block was taken
	opFree              // a block was given up
	opRecord            // an observation for a statistic
	opSuspend           // a timer was cancelled
	opEffect            // output waits to commit
	opHalt
	opRound  // rounding changed a delay
	opSeries // an observation for the series
	opSpent  // one that the series has had
)

// log adds an entry to the open record, and returns its data to be filled in.
func (m *Machine) log(o op, arg uint32, words int) []uint64 {
	j := &m.Journal
	if j.Top+words+2 > len(j.words.Items) {
		if o == opWrite || o == opRecord || o == opSeries { // the others are half done, and a handler cannot repeat them without bound
			m.need(0)
		}
		j.reserve(j.Top + words + 2)
	}
	m.Attention = true
	data := j.words.Items[j.Top : j.Top+words]
	j.words.Items[j.Top+words] = uint64(arg)<<32 | uint64(words)<<8 | uint64(o)
	j.Top += words + 1
	return data
}

// Seal closes the record of an event that asked for Attention, and holds its output until it commits.
// With traced, even an event with no output is held for the trace.
func (m *Machine) Seal(index int, traced bool) {
	if m.Out.Len > 0 || traced {
		m.log(opEffect, m.Hold(true), 0)
	}
	j := &m.Journal
	if r := j.At(index); j.Top-index > r.Words() {
		entries := j.Top - index - r.Words()
		j.entryRoom = max(j.entryRoom, entries+2)
		j.words.Items[j.Top] = uint64(entries) // log leaves room for it
		if j.Top++; j.Top-index >= kept {
			panic("one event changed 4 GiB of containers, which is more than can be undone: spread the changes over several events")
		}
		r.Size = r.Size&(light|kept) | hasEntries | uint32(j.Top-index)
	}
	m.Attention, m.Halting = false, false
}

// saved returns how many words of its receiver a record holds.
func (m *Machine) saved(r *Record) int {
	if r.Light() {
		return HeaderWords
	}
	return m.Route(m.Pool.At(r.Slot)).Words()
}

// lastEntry splits the last entry off a record's entries.
func lastEntry(entries []uint64) (o op, arg uint32, data, rest []uint64) {
	n := len(entries) - 1
	word := entries[n]
	first := n - int(uint32(word)>>8)
	return op(word), uint32(word >> 32), entries[first:n], entries[:first]
}

// entries returns a record's entries, whose length is its last word.
func (m *Machine) entries(r *Record) []uint64 {
	if !r.HasEntries() {
		return nil
	}
	words := r.Saved().Raw(r.Words() - RecordWords)
	last := len(words) - 1
	return words[last-int(words[last]) : last]
}

// Restore undoes all that an entity's latest event did, except its sends.
func (m *Machine) Restore(r *Record, h *Header) {
	if r.HasEntries() {
		m.takeBack(m.entries(r), r.Slot)
	}
	words := m.saved(r)
	copy(h.Raw(words), r.Saved().Raw(words))
}

// takeBack undoes the entries of an event.
func (m *Machine) takeBack(entries []uint64, slot event.Slot) {
	for len(entries) > 0 {
		o, arg, data, rest := lastEntry(entries)
		switch entries = rest; o {
		case opWrite:
			copy(m.store.words.Items[arg:], data)
		case opAlloc:
			m.store.release(arg, int(data[0]))
		case opFree:
			m.store.leaving -= 1 << data[0]
		case opSuspend:
			m.resume(event.Slot(arg))
		case opEffect:
			m.withdraw(arg)
		case opHalt:
			m.unhalt(&m.Pool.At(slot).Key)
		}
	}
}

// Replay runs an event again only for its change to the entity's fixed state, which must hold no container or timer.
// Those in the handler's own variables work as they did the first time, and what they took is given back at once.
// The machine must be Logging, with no record open. After an error the state means nothing.
func (m *Machine) Replay(slot event.Slot, h *Header) (err error) {
	j := &m.Journal
	now, attention, top := m.Now, m.Attention, j.Top
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("a handler failed when its event was run again, although it had not the first time. "+
				"The check command finds what it depends on besides its state and message. %v", m.fault(value).Error())
		}
		m.takeBack(j.words.Items[top:j.Top], slot)
		m.phase, m.Now, m.Attention, j.Top = running, now, attention, top
	}()
	m.phase = replaying
	m.Execute(slot, h)
	return nil
}

// HasEntries reports whether committing the record needs Settle.
func (r *Record) HasEntries() bool { return r.Size&hasEntries != 0 }

// Settle does what had to wait until a record's event committed. Output has its own order: see Release.
func (m *Machine) Settle(r *Record) {
	for entries := m.entries(r); len(entries) > 0; {
		o, arg, data, rest := lastEntry(entries)
		switch entries = rest; o {
		case opFree:
			m.store.release(arg, int(data[0]))
			m.store.leaving -= 1 << data[0]
		case opRecord:
			m.stats.Record(arg, data[0], math.Float64frombits(data[1]))
		case opSeries:
			m.addToSeries(arg, data[0], r.Time)
		case opSuspend:
			m.retire(event.Slot(arg))
		case opRound:
			m.rounding.Merge(Rounding{1, math.Float64frombits(data[0]), math.Float64frombits(data[1]), arg})
		}
	}
}
