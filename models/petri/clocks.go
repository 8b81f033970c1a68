package petri

import (
	"math"

	"github.com/twrun/twrun/engine"
)

// clocks are a region's running delays. Any can be stopped in logarithmic time, and leaves nothing behind.
type clocks struct {
	Heap  engine.Slice[deadline] // the earliest first
	All   engine.Slice[clock]
	Spare clockID // heads the chain, through Older, of those not in use
}

type deadline struct {
	Time  float64
	Clock clockID
}

// clock is a link in the chain of one rule's running delays, which is in the order in which they started.
type clock struct {
	Rule, Position int32 // in the heap
	Older, Newer   clockID
}

// clockID is an index of clocks.All plus 1, or 0 for none.
type clockID int32

func (q *clocks) get(c *engine.Context, id clockID) clock    { return q.All.At(c, int(id-1)) }
func (q *clocks) set(c *engine.Context, id clockID, k clock) { q.All.Set(c, int(id-1), k) }

// first returns the earliest deadline, whose time is +Inf if there is none.
func (q *clocks) first(c *engine.Context) deadline {
	if q.Heap.Len() == 0 {
		return deadline{Time: math.Inf(1)}
	}
	return q.Heap.At(c, 0)
}

// start adds a clock to the chain that newest heads.
func (q *clocks) start(c *engine.Context, newest *clockID, rule int32, time float64) {
	id := q.Spare
	if id == 0 {
		q.All.Append(c, clock{})
		id = clockID(q.All.Len())
	}
	q.Spare = q.get(c, id).Older
	q.set(c, id, clock{Rule: rule, Older: *newest})
	if *newest != 0 {
		older := q.get(c, *newest)
		older.Newer = id
		q.set(c, *newest, older)
	}
	*newest = id
	q.Heap.Append(c, deadline{})
	q.sift(c, q.Heap.Len()-1, deadline{time, id})
}

// stop removes a clock from the chain that newest heads.
func (q *clocks) stop(c *engine.Context, newest *clockID, id clockID) {
	k := q.get(c, id)
	if k.Older != 0 {
		older := q.get(c, k.Older)
		older.Newer = k.Newer
		q.set(c, k.Older, older)
	}
	if k.Newer != 0 {
		newer := q.get(c, k.Newer)
		newer.Older = k.Older
		q.set(c, k.Newer, newer)
	} else {
		*newest = k.Older
	}
	q.set(c, id, clock{Older: q.Spare})
	q.Spare = id
	if last := q.Heap.Pop(c); last.Clock != id {
		q.sift(c, int(k.Position), last)
	}
}

// sift fills the hole at position i of the heap with d, which it moves up or down to where it belongs.
func (q *clocks) sift(c *engine.Context, i int, d deadline) {
	for ; i > 0; i = (i - 1) / 2 {
		parent := q.Heap.At(c, (i-1)/2)
		if parent.Time <= d.Time {
			break
		}
		q.place(c, i, parent)
	}
	for child := 2*i + 1; child < q.Heap.Len(); i, child = child, 2*child+1 {
		least := q.Heap.At(c, child)
		if child+1 < q.Heap.Len() {
			if right := q.Heap.At(c, child+1); right.Time < least.Time {
				child, least = child+1, right
			}
		}
		if d.Time <= least.Time {
			break
		}
		q.place(c, i, least)
	}
	q.place(c, i, d)
}

func (q *clocks) place(c *engine.Context, i int, d deadline) {
	q.Heap.Set(c, i, d)
	k := q.get(c, d.Clock)
	k.Position = int32(i)
	q.set(c, d.Clock, k)
}
