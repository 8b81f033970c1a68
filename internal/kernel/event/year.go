package event

import (
	"math"
	"slices"
	"unsafe"
)

const (
	minBuckets   = 128
	turnovers    = 16 // how many times the population turns over in a year
	minOccupancy = 12 // bounds on the entries that a bucket is meant to hold
	maxOccupancy = 256
	minNarrowing = 1.0 / 256
	few          = 16 // entries that are quicker to move along the run than to keep in a heap or a calendar
)

// year is what the queue has seen since it last sized its calendar.
type year struct {
	pops      int
	peak      int     // the largest population
	opened    float64 // the time of the open bucket's front entry: its first, unless it is loose
	avoidable int     // late pushes that a narrower bucket would have spared
	narrowing float64 // how much narrower buckets are than the mean event rate asks, because events come in bursts
	tied      bool    // most entries of a recent bucket had the same time, or nearly
}

// misfits reports whether the heap has taken so much traffic that it pays to size the calendar again.
func (y *year) misfits(q *Queue) bool {
	const grace = 256
	if y.avoidable <= grace && q.late.Len <= grace {
		return false
	}
	n := q.Len()
	return q.late.Len > grace+n/2 || n > 0 && y.avoidable > grace+n && y.avoidable > y.pops/8
}

// newYear sizes the calendar afresh and files every entry again. With sweep, it drops the cancelled ones.
func (q *Queue) newYear(sweep bool) {
	n := q.Len()
	q.spill()
	if n == 0 {
		return
	}
	q.size(n)
	q.refile(sweep, nil)
}

// Rehouse is for when the receivers' states have moved, and the population is about to change. It drops the
// cancelled entries, gives the rest their new places, and leaves the calendar to be sized at the next Pop.
func (q *Queue) Rehouse(states unsafe.Pointer, place func(*Event) uint32) {
	q.spill()
	q.states, q.year, q.loose.open = states, year{narrowing: q.year.narrowing}, false
	q.refile(true, place)
}

// refile pushes every entry of the overflow list again.
func (q *Queue) refile(sweep bool, place func(*Event) uint32) {
	tail := q.overflow
	q.overflow, q.overflowed = 0, 0
	var held [chunk]Entry
	for tail != 0 {
		var entries []Entry
		entries, tail = q.takeChunk(tail)
		for _, e := range held[:copy(held[:], entries)] {
			if sweep && q.pool.At(e.Slot).Status() == Cancelled {
				q.pool.Free(e.Slot)
				continue
			}
			if place != nil {
				e.Place = place(q.pool.At(e.Slot))
			}
			q.Push(e)
		}
	}
}

// spill moves every entry to the overflow list.
func (q *Queue) spill() {
	for day := int(q.cursor); q.filed > 0; day++ {
		tail := q.tails.Items[day]
		if tail == 0 {
			continue
		}
		q.tails.Items[day] = 0
		first := tail
		for at := tail; at != 0; {
			entries, rest := q.lastChunk(at)
			q.filed -= len(entries)
			first, at = at, rest
		}
		q.earlier.Items[(first-1)/chunk], q.overflow = q.overflow, tail
	}
	q.cursor, q.buckets = math.Inf(-1), math.Inf(-1) // so that Push overflows
	for _, e := range q.run.Items[q.next:q.end] {
		q.Push(e)
	}
	for _, e := range q.late.All() {
		q.Push(e)
	}
	q.year.pops -= q.end - q.next
	q.closeRun(0)
	q.late.Len, q.lateTime = 0, math.Inf(1)
}

// size chooses the calendar for n entries, all in the overflow list.
//
// A year that popped as many events as filing costs has paid for itself, and its event rate sets the width.
// Otherwise the width comes from the entries' median, so that the new year holds half of them and does pay.
func (q *Queue) size(n int) {
	first, median := q.survey(n)
	y := &q.year
	if max(n, y.peak) <= few && y.avoidable <= y.pops/8 {
		const room = 2 * few
		q.origin, q.cursor, q.loose.open = first, math.Inf(1), false
		q.closeRun(room)
		q.next, *y = room, year{narrowing: y.narrowing, opened: first}
		return
	}
	switch {
	case y.avoidable > y.pops/8:
		y.narrowing = max(y.narrowing/2, minNarrowing)
	case y.avoidable < y.pops/64:
		y.narrowing = min(y.narrowing*1.125, 1)
	}
	population := float64(max(n, y.peak))
	occupancy := min(max(population/32, minOccupancy), maxOccupancy)

	spacing := (first - q.origin) / float64(y.pops)
	if y.pops < n/2+1 || !(spacing > 0) {
		spacing = 2 * (median - first) / float64(n)
	}
	if scale := 1 / (spacing * occupancy * y.narrowing); scale > 0 && scale < math.MaxFloat64 {
		q.scale = scale
	}
	q.origin, q.cursor, q.loose.credit = first, 0, min(q.loose.credit, 0)
	q.buckets = math.Ceil(max(min(turnovers/(occupancy*y.narrowing), turnovers)*population, minBuckets))
	q.tails.Reserve(int(q.buckets))
	*y = year{narrowing: y.narrowing, opened: first}
}

// survey returns the least time in the overflow list, and the median of a sample, or else a time just above the least.
func (q *Queue) survey(n int) (first, median float64) {
	var sample [64]float64
	taken, stride, skip := 0, n/len(sample)+1, 0
	first = math.Inf(1)
	for tail := q.overflow; tail != 0; {
		var entries []Entry
		entries, tail = q.lastChunk(tail)
		for i := range entries {
			if entries[i].Time < first {
				first = entries[i].Time
			}
		}
		for ; skip < len(entries); skip += stride {
			sample[taken] = entries[skip].Time
			taken++
		}
		skip -= len(entries)
	}
	slices.Sort(sample[:taken])
	for _, median = range sample[taken/2 : taken] {
		if median > first {
			break
		}
	}
	return first, median
}
