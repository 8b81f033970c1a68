package event

import (
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
)

// Entry is an event's place in the Queue.
type Entry struct {
	Time  float64
	Slot  Slot
	Place uint32 // where the receiver's state lies, in words
}

// EntryBytes is what an event costs in the Queue.
const EntryBytes = int(unsafe.Sizeof(Entry{}))

const chunk = 32 // entries in one piece of a bucket

// Queue is the pending set: a calendar of unsorted buckets, each sorted when its turn comes (but see Loosen).
//
// The calendar covers one "year". Later events wait in an overflow list, and each new year is sized from what the
// last one saw. Events that arrive behind the calendar's cursor join the open bucket if they belong near its front,
// and else go to a heap. So the cost per event is constant for any steady workload, and at worst logarithmic.
// A population of only a few has no calendar: its one bucket is always open.
type Queue struct {
	run      arena.Array[Entry] // the open bucket, sorted or loose, from next up to a sentinel at end
	next     int
	end      int
	refetch  int     // where to prefetch more of a long run
	lateTime float64 // the first time in late, or +Inf

	origin  float64 // an event at time t belongs to bucket (t-origin)*scale
	scale   float64
	cursor  float64             // the first bucket not yet opened
	buckets float64             // how many there are this year
	tails   arena.Array[uint32] // for each bucket, the index in cells after its last entry; 0 when empty
	cells   arena.Array[Entry]  // all chunks
	filed   int                 // entries in buckets

	earlier    arena.Array[uint32] // for each chunk, the tail that its list had before it; or the next free chunk
	freeChunk  uint32
	usedChunks uint32
	overflow   uint32 // a tail, like a bucket's
	overflowed int
	late       arena.List[Entry] // a binary heap

	pool       *Pool
	states     unsafe.Pointer // what Entry.Place is an offset from
	stateReach int            // the offset of a state's last byte
	year       year
	scratch    arena.Array[Entry]
	counts     arena.Array[uint32] // of sortBucket
	ranks      arena.Array[uint64] // of sortCrowd
	starts     arena.Array[uint32] // of radixSort
	loose      looseness
}

// Init readies the queue for events in pool, whose receivers' states lie at states.
func (q *Queue) Init(pool *Pool, states unsafe.Pointer) {
	*q = Queue{
		pool: pool, states: states, lateTime: math.Inf(1), scale: 1, usedChunks: 1,
		run: arena.Make[Entry](64), scratch: arena.Make[Entry](64), late: arena.MakeList[Entry](64),
		cells: arena.Make[Entry](16 * chunk), earlier: arena.Make[uint32](16),
		tails: arena.Make[uint32](2 * minBuckets), counts: arena.Make[uint32](256),
		year: year{narrowing: 1},
	}
	q.closeRun(0)
}

// Close releases the queue's memory.
func (q *Queue) Close() {
	q.run.Free()
	q.tails.Free()
	q.cells.Free()
	q.earlier.Free()
	q.late.Free()
	q.scratch.Free()
	q.counts.Free()
	q.ranks.Free()
	q.starts.Free()
}

// Len counts the entries, cancelled ones included.
func (q *Queue) Len() int { return q.filed + q.overflowed + q.end - q.next + q.late.Len }

// Push adds an entry. Its event's key must already be written.
func (q *Queue) Push(e Entry) {
	day := (e.Time - q.origin) * q.scale
	var tail *uint32
	switch {
	case day < q.cursor:
		q.pushLate(e)
		return
	case day < q.buckets:
		tail = &q.tails.Items[int(day)]
		q.filed++
	default:
		tail = &q.overflow
		q.overflowed++
	}
	at := *tail
	if at%chunk == 0 {
		at = q.newChunk(at)
	}
	q.cells.Items[at] = e
	*tail = at + 1
}

// TryPop is the common case of PopLoosely, small enough to be inlined. When it fails, call that.
func (q *Queue) TryPop() (Entry, bool) {
	e := q.run.Items[q.next]
	if e.Time < q.lateTime && q.next < q.refetch {
		q.next++
		return e, true
	}
	return e, false
}

// Pop removes and returns the first entry. An empty queue gives time +Inf and no slot.
func (q *Queue) Pop() Entry { return q.pop(false) }

// PopLoosely is Pop, but may return any entry of a bucket that was opened loosely.
func (q *Queue) PopLoosely() Entry { return q.pop(true) }

func (q *Queue) pop(loosely bool) Entry {
	if q.year.misfits(q) {
		q.newYear(false)
	}
	if q.next == q.end && q.late.Len == 0 && !q.openBucket() {
		return Entry{Time: math.Inf(1)}
	}
	if q.next >= q.refetch {
		q.prefetchAhead(q.next + stretch)
	}
	if q.loose.open {
		q.reviewRun(loosely)
	}
	if e := &q.run.Items[q.next]; q.late.Len == 0 || q.before(e, &q.late.Items[0]) {
		q.next++
		return *e
	}
	return q.popLate()
}

// Unpop puts back the entry that was popped last, provided that nothing earlier has been pushed since.
func (q *Queue) Unpop(e Entry) {
	switch {
	case e.Slot == 0:
	case q.next > 0:
		q.next--
		q.run.Items[q.next] = e
	default:
		q.pushLate(e)
	}
}

// Sweep drops every cancelled entry and frees its slot.
func (q *Queue) Sweep() { q.newYear(true) }

func (q *Queue) before(a, b *Entry) bool {
	if a.Time != b.Time {
		return a.Time < b.Time
	}
	return q.pool.At(a.Slot).Before(&q.pool.At(b.Slot).Key)
}

// newChunk adds a chunk to the list that ends at tail, and returns the index of its first cell.
func (q *Queue) newChunk(tail uint32) uint32 {
	c := q.freeChunk
	if c != 0 {
		q.freeChunk = q.earlier.Items[c]
	} else {
		c = q.usedChunks
		q.usedChunks++
		q.earlier.Reserve(int(q.usedChunks))
		q.cells.Reserve(int(q.usedChunks) * chunk)
	}
	q.earlier.Items[c] = tail
	return c * chunk
}

// lastChunk returns the entries in the last chunk of a list, and the tail of the rest.
func (q *Queue) lastChunk(tail uint32) ([]Entry, uint32) {
	c := (tail - 1) / chunk
	return q.cells.Items[c*chunk : tail], q.earlier.Items[c]
}

// takeChunk is lastChunk, and frees the chunk. The entries are valid until the next Push.
func (q *Queue) takeChunk(tail uint32) ([]Entry, uint32) {
	entries, rest := q.lastChunk(tail)
	c := (tail - 1) / chunk
	q.earlier.Items[c], q.freeChunk = q.freeChunk, c
	return entries, rest
}

// openBucket makes the next bucket that holds anything the run.
func (q *Queue) openBucket() bool {
	if q.filed == 0 {
		if q.overflowed == 0 {
			return false
		}
		if q.newYear(false); q.filed == 0 {
			return true
		}
	}
	day, tails := int(q.cursor), q.tails.Items
	for tails[day] == 0 {
		day++
	}
	tail := tails[day]
	tails[day] = 0
	q.cursor = float64(day + 1)
	q.year.peak = max(q.year.peak, q.filed+q.overflowed)

	n := 0
	for at := tail; at != 0; {
		var entries []Entry
		entries, at = q.lastChunk(at)
		n += len(entries)
	}
	q.run.Reserve(n + 1)
	if q.loose.open = q.takeLoosely(tail, n); !q.loose.open {
		q.sortBucket(tail, n, float64(day))
	}
	q.filed -= n
	q.year.pops += n
	q.year.opened = q.run.Items[0].Time
	q.closeRun(n)
	q.prefetchAhead(0)
	return true
}

func (q *Queue) closeRun(n int) {
	q.next, q.end, q.refetch = 0, n, math.MaxInt
	q.run.Items[n] = Entry{Time: math.Inf(1)}
}

// pushLate adds an entry that lies behind the cursor. The run's popped entries have left room at its front.
func (q *Queue) pushLate(e Entry) {
	if (e.Time-q.origin)*q.scale >= q.cursor-1 {
		q.loose.credit -= latePrice
	}
	run, at := q.run.Items, q.next
	if at == 0 || q.loose.open || q.end-at > few && run[at+few].Time <= e.Time {
		q.pushHeap(e)
		return
	}
	for ; run[at].Time <= e.Time && q.before(&run[at], &e); at++ { // up to the sentinel at most
		run[at-1] = run[at]
	}
	run[at-1] = e
	q.next--
	q.year.pops++
}

func (q *Queue) pushHeap(e Entry) {
	if e.Time > q.year.opened {
		q.year.avoidable++
	}
	q.late.Push(e)
	heap := q.late.Items
	i := q.late.Len - 1
	for ; i > 0 && q.before(&e, &heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = e
	q.lateTime = heap[0].Time
}

func (q *Queue) popLate() Entry {
	q.year.pops++
	heap := q.late.Items
	first, last := heap[0], q.late.Pop()
	n := q.late.Len
	if n == 0 {
		q.lateTime = math.Inf(1)
		return first
	}
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && q.before(&heap[child+1], &heap[child]) {
			child++
		}
		if !q.before(&heap[child], &last) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = last
	q.lateTime = heap[0].Time
	return first
}
