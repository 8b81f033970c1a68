package event

import (
	"math"
	"math/bits"
)

const (
	crowd     = 24 // the most entries that are worth sorting by insertion
	digitBits = 11 // the most that one pass of the radix sort takes
)

// sortCrowd sorts entries whose times are equal or close, in linear time.
//
// Such keys differ in few bits. Those are packed into one word, the entry's rank, which takes the place of its Time
// while the sort works. So it seldom has to look at the events themselves.
func (q *Queue) sortCrowd(run []Entry) {
	if len(run) <= 4 {
		q.insertionSort(run)
		return
	}
	q.scratch.Reserve(len(run))
	if time := run[0].Time; !q.sortByRank(run) {
		for i := range run {
			run[i].Time = time
		}
		return
	}
	for i := range run {
		run[i].Time = q.pool.At(run[i].Slot).Time
	}
}

func rank(e *Entry) uint64 { return math.Float64bits(e.Time) }

// field is one part of a key in a rank: the bits of it that are taken, and how far they are rotated.
type field struct {
	mask uint64
	turn int
}

func (f field) of(part uint64) uint64 { return bits.RotateLeft64(part&f.mask, f.turn) }

// packing makes ranks, from the leading bit down. Times are never negative, so their bits are in the order of their values.
type packing struct {
	time, depth, sent, sender, n field
	used                         int // bits
	decisive                     int // those before n: one sender's messages mostly lie in order already
}

// take returns the field for the next part of a key, in which some bits vary.
func (p *packing) take(varying uint64) field {
	top := bits.Len64(varying)
	width := min(top-bits.TrailingZeros64(varying), 64-p.used)
	if width <= 0 {
		return field{}
	}
	f := field{(1<<width - 1) << (top - width), 64 - p.used - top}
	p.used += width
	return f
}

// plan finds the bits in which the entries' keys differ.
func (p *packing) plan(pool *Pool, run []Entry) {
	first := pool.At(run[0].Slot).Key
	var time, sent uint64
	var depth, sender, n uint32
	for i := range run {
		e := pool.At(run[i].Slot)
		time |= math.Float64bits(e.Time) ^ math.Float64bits(first.Time)
		sent |= math.Float64bits(e.Sent) ^ math.Float64bits(first.Sent)
		depth, sender, n = depth|(e.Depth^first.Depth), sender|(e.Sender^first.Sender), n|(e.N^first.N)
	}
	p.time, p.depth, p.sent, p.sender = p.take(time), p.take(uint64(depth)), p.take(sent), p.take(uint64(sender))
	p.decisive, p.n = p.used, p.take(uint64(n))
	if p.decisive < bits.Len(uint(len(run))) {
		p.decisive = p.used
	}
}

// sortByRank sorts entries, leaves ranks in place of their times, and reports whether those times differed.
func (q *Queue) sortByRank(run []Entry) bool {
	var p packing
	if p.plan(q.pool, run); p.used == 0 {
		return false // an event and its cancelled copies
	}
	for i := range run {
		e := q.pool.At(run[i].Slot)
		run[i].Time = math.Float64frombits(p.time.of(math.Float64bits(e.Time)) | p.depth.of(uint64(e.Depth)) |
			p.sent.of(math.Float64bits(e.Sent)) | p.sender.of(uint64(e.Sender)) | p.n.of(uint64(e.N)))
	}
	if len(run) <= crowd {
		q.insertByRank(run)
		return p.time.mask != 0
	}
	width := min((p.decisive+1)/2, bits.Len(uint(len(run))), digitBits)
	q.radixSort(run, width)

	// What is still out of order lies in groups that share the bits that were sorted.
	rest, last := uint(64-2*width)%64, rank(&run[0])
	for i := 1; i < len(run); i++ {
		this := rank(&run[i])
		if this <= last {
			from := i - 1
			for from > 0 && rank(&run[from-1])>>rest == this>>rest {
				from--
			}
			for i+1 < len(run) && rank(&run[i+1])>>rest == this>>rest {
				i++
			}
			if group := run[from : i+1]; len(group) <= crowd {
				q.insertByRank(group)
			} else {
				q.sortByRank(group)
				group[len(group)-1].Time = math.Float64frombits(this) // where the next group's search for its start ends
			}
		}
		last = this
	}
	return p.time.mask != 0
}

func (q *Queue) insertByRank(run []Entry) {
	for i := 1; i < len(run); i++ {
		e, j := run[i], i
		for ; j > 0 && rank(&e) <= rank(&run[j-1]); j-- {
			if rank(&e) == rank(&run[j-1]) && !q.pool.At(e.Slot).Before(&q.pool.At(run[j-1].Slot).Key) {
				break
			}
			run[j] = run[j-1]
		}
		run[j] = e
	}
}

// radixSort sorts entries by the two leading digits of their ranks, and keeps the order of those that share them.
func (q *Queue) radixSort(run []Entry, width int) {
	const most = 1<<digitBits - 1
	q.starts.Reserve(2 << digitBits)
	spare := q.scratch.Items[:len(run)]
	highs, lows := (*[most + 1]uint32)(q.starts.Items), (*[most + 1]uint32)(q.starts.Items[1<<width:])
	high, low, mask := uint(64-width)%64, uint(64-2*width)%64, uint64(1<<width-1)&most
	clear(q.starts.Items[:2<<width])
	for i := range run {
		highs[rank(&run[i])>>high&most]++
		lows[rank(&run[i])>>low&mask]++
	}
	var highSum, lowSum uint32
	for digit := range mask + 1 {
		highs[digit&most], highSum = highSum, highSum+highs[digit&most]
		lows[digit&most], lowSum = lowSum, lowSum+lows[digit&most]
	}
	for i := range run {
		place := &lows[rank(&run[i])>>low&mask]
		spare[*place] = run[i]
		*place++
	}
	for i := range spare {
		place := &highs[rank(&spare[i])>>high&most]
		run[*place] = spare[i]
		*place++
	}
}
