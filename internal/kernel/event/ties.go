package event

import (
	"math"
	"math/bits"
)

const (
	crowd     = 24 // the most entries that are worth sorting by insertion
	digitBits = 11 // the most that one pass of the radix sort takes
	rankBits  = 32
)

// sortCrowd sorts entries whose times are equal or close, in linear time.
//
// Such keys differ in few bits. The first 32 of those make an entry's rank. What is sorted is words that hold a rank
// above an entry's index, as they take half the cache that entries would, and spare most looks at the events.
func (q *Queue) sortCrowd(run []Entry) {
	q.scratch.Reserve(len(run))
	q.ranks.Reserve(2 * len(run))
	q.sortByRank(run, q.ranks.Items[:len(run)], q.ranks.Items[len(run):][:len(run)])
}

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
	width := min(top-bits.TrailingZeros64(varying), rankBits-p.used)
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

// rank makes the word of each entry.
func (p *packing) rank(pool *Pool, run []Entry, ranks []uint64) {
	sent, sender, n := p.sent, p.sender, p.n
	for i := range run {
		e := pool.At(run[i].Slot)
		ranks[i] = sent.of(math.Float64bits(e.Sent)) | sender.of(uint64(e.Sender)) | n.of(uint64(e.N)) | uint64(i)
	}
	for i := 0; i < len(run) && p.time.mask|p.depth.mask != 0; i++ { // most crowds are of one instant
		e := pool.At(run[i].Slot)
		ranks[i] |= p.time.of(math.Float64bits(e.Time)) | p.depth.of(uint64(e.Depth))
	}
}

// sortByRank is sortCrowd, given two words of working space for each entry.
func (q *Queue) sortByRank(run []Entry, ranks, spare []uint64) {
	if len(run) <= 4 {
		q.insertionSort(run)
		return
	}
	var p packing
	if p.plan(q.pool, run); p.used == 0 {
		return // an event and its cancelled copies
	}
	p.rank(q.pool, run, ranks)
	sorted := rankBits
	if len(run) <= crowd {
		insertRanks(ranks)
	} else {
		width := min((p.decisive+1)/2, bits.Len(uint(len(run)))-1, digitBits)
		q.radixSort(ranks, spare, width)
		sorted = 2 * width
	}
	unsorted, ordered, last := q.scratch.Items[:copy(q.scratch.Items, run)], true, int64(-1)
	for i, word := range ranks {
		run[i] = unsorted[uint32(word)]
		if int64(word>>rankBits) <= last {
			ordered = false
		}
		last = int64(word >> rankBits)
	}
	// What may still be out of order lies in groups that share the bits that were sorted. The first bit parts them.
	for i, rest := 1, uint(64-sorted)%64; !ordered && i < len(ranks); i++ {
		if ranks[i]>>rankBits > ranks[i-1]>>rankBits {
			continue
		}
		from, shared := i-1, ranks[i]>>rest
		for from > 0 && ranks[from-1]>>rest == shared {
			from--
		}
		for i+1 < len(ranks) && ranks[i+1]>>rest == shared {
			i++
		}
		word := ranks[i] // where the next group's search for its start ends
		q.sortByRank(run[from:i+1], ranks[from:i+1], spare[from:i+1])
		ranks[i] = word
	}
}

func insertRanks(ranks []uint64) {
	for i := 1; i < len(ranks); i++ {
		word, j := ranks[i], i
		for ; j > 0 && word < ranks[j-1]; j-- {
			ranks[j] = ranks[j-1]
		}
		ranks[j] = word
	}
}

// radixSort sorts words by their two leading digits, and keeps the order of those that share them.
func (q *Queue) radixSort(ranks, spare []uint64, width int) {
	const most = 1<<digitBits - 1
	q.starts.Reserve(2 << digitBits)
	highs, lows := (*[most + 1]uint32)(q.starts.Items), (*[most + 1]uint32)(q.starts.Items[1<<width:])
	high, low, mask := uint(64-width)%64, uint(64-2*width)%64, uint64(1<<width-1)&most
	clear(q.starts.Items[:2<<width])
	for _, word := range ranks {
		highs[word>>high&most]++
		lows[word>>low&mask]++
	}
	var highSum, lowSum uint32
	for digit := range mask + 1 {
		highs[digit&most], highSum = highSum, highSum+highs[digit&most]
		lows[digit&most], lowSum = lowSum, lowSum+lows[digit&most]
	}
	for _, word := range ranks {
		place := &lows[word>>low&mask]
		at := *place
		*place, spare[at] = at+1, word
	}
	for _, word := range spare {
		place := &highs[word>>high&most]
		at := *place
		*place, ranks[at] = at+1, word
	}
}
