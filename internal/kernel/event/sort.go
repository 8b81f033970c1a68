package event

import (
	"math"
	"math/bits"
)

// crowd is the most entries that are worth sorting by insertion.
const crowd = 24

// sortBucket empties the list of n entries that ends at tail into the run, in order.
//
// Times within a bucket are near uniform, so one counting pass over twice as many bins as entries leaves
// almost nothing for the insertion pass to do, and neither has branches that are hard to predict.
func (q *Queue) sortBucket(tail uint32, n int, day float64) {
	q.counts.Reserve(2*n + 1)
	run, counts := q.run.Items[:n], q.counts.Items[:2*n+1]
	clear(counts)

	origin, scale, bins := q.origin, q.scale, float64(2*n)
	// The conversion forbids a fused multiply-add, which would round unlike Push.
	bin := func(t float64) int { return int((float64((t-origin)*scale) - day) * bins) }
	for at := tail; at != 0; {
		var entries []Entry
		entries, at = q.lastChunk(at)
		for i := range entries {
			counts[bin(entries[i].Time)]++
		}
	}
	var sum, largest uint32
	for i, count := range counts {
		counts[i] = sum
		sum += count
		largest |= count
	}
	for at := tail; at != 0; {
		var entries []Entry
		entries, at = q.takeChunk(at)
		for _, e := range entries {
			place := &counts[bin(e.Time)]
			run[*place] = e
			*place++
		}
	}

	if largest < 8 {
		q.insertionSort(run)
		return
	}
	from := uint32(0)
	for _, to := range counts {
		if to-from > 1 {
			q.sortCrowd(run[from:to])
		}
		from = to
	}
}

func (q *Queue) insertionSort(run []Entry) {
	for i := 1; i < len(run); i++ {
		if run[i].Time > run[i-1].Time {
			continue
		}
		e, j := run[i], i
		for ; j > 0 && (e.Time < run[j-1].Time || e.Time == run[j-1].Time && q.before(&e, &run[j-1])); j-- {
			run[j] = run[j-1]
		}
		run[j] = e
	}
}

// The parts of a key, in the order in which they count.
const (
	byTime = iota
	byDepth
	bySent
	bySender
)

// sortCrowd sorts entries whose times are equal or close, in linear time.
// While it works, the bits of an entry's Time hold the part of its key in hand.
func (q *Queue) sortCrowd(run []Entry) {
	if len(run) <= 4 {
		q.insertionSort(run)
		return
	}
	q.scratch.Reserve(len(run))
	q.sortFrom(run, q.firstDifference(run))
	for i := range run {
		run[i].Time = q.pool.At(run[i].Slot).Time
	}
}

// firstDifference returns the first part of the key in which the entries may differ.
func (q *Queue) firstDifference(run []Entry) int {
	first, part := q.pool.At(run[0].Slot), bySender
	for i := range run {
		switch e := q.pool.At(run[i].Slot); {
		case e.Time != first.Time:
			return byTime
		case e.Depth != first.Depth || e.Sent != first.Sent:
			part = byDepth
		}
	}
	return part
}

func digits(e *Entry) uint64 { return math.Float64bits(e.Time) }

func (q *Queue) sortFrom(run []Entry, part int) {
	var varying uint64
	for i := range run {
		// Times are never negative, so their bits are in the same order as their values.
		switch e := q.pool.At(run[i].Slot); part {
		case byDepth:
			run[i].Time = math.Float64frombits(uint64(e.Depth))
		case bySent:
			run[i].Time = e.Sent
		case bySender:
			run[i].Time = math.Float64frombits(uint64(e.Sender)<<32 | uint64(e.N))
		}
		varying |= digits(&run[i]) ^ digits(&run[0])
	}
	if varying != 0 {
		sortDigits(run, q.scratch.Items[:len(run)], varying)
	}
	for from, to := 0, 1; part < bySender && from < len(run); from, to = to, to+1 {
		for to < len(run) && digits(&run[to]) == digits(&run[from]) {
			to++
		}
		if to-from > 1 {
			q.sortFrom(run[from:to], part+1)
		}
	}
}

// sortDigits is a radix sort, a byte at a time, that skips the bits in which no two entries differ.
func sortDigits(run, spare []Entry, varying uint64) {
	if len(run) <= crowd {
		for i := 1; i < len(run); i++ {
			e, j := run[i], i
			for ; j > 0 && digits(&e) < digits(&run[j-1]); j-- {
				run[j] = run[j-1]
			}
			run[j] = e
		}
		return
	}
	from, to := run, spare
	for varying != 0 {
		shift := bits.TrailingZeros64(varying) & 63
		mask := uint8(varying >> shift)
		varying &^= 0xff << shift
		var starts [256]uint32
		for i := range from {
			starts[uint8(digits(&from[i])>>shift)&mask]++
		}
		var sum uint32
		for i := range int(mask) + 1 {
			starts[uint8(i)], sum = sum, sum+starts[uint8(i)]
		}
		for i := range from {
			place := &starts[uint8(digits(&from[i])>>shift)&mask]
			to[*place] = from[i]
			*place++
		}
		from, to = to, from
	}
	if &from[0] != &run[0] {
		copy(run, from)
	}
}
