package event

import (
	"math"
	"unsafe"
)

// prefetch starts loading memory into the cache: for each of n offsets, which are uint32 counts of words and lie
// `stride` bytes apart, the lines at that offset from base and `reach` bytes further.
// It is assembly because Go has no prefetch, and a plain load would stall until it completes.
//
//go:noescape
func prefetch(offsets unsafe.Pointer, stride, n int, base unsafe.Pointer, reach int)

const line = 64 // bytes of the cache

// ExpectStates tells the queue how many words the receivers' states usually have.
func (q *Queue) ExpectStates(words int) { q.stateReach = max(8*words-1, 0) }

// reach is the offset of the smallest slot's last byte, or of its second cache line if it has more.
func (p *Pool) reach() int { return min(8*p.shelves[0].words-1, line) }

// stretch is how many entries are prefetched at a time. Two stretches fit the first-level cache.
const stretch = 32

// prefetchAhead prefetches the run from an index on, to two stretches past its next entry.
func (q *Queue) prefetchAhead(from int) {
	to := q.next + 2*stretch
	if q.refetch = q.next + stretch; to >= q.end {
		to, q.refetch = q.end, math.MaxInt
	}
	if from < to {
		q.prefetch(q.run.Items[from:to])
	}
}

// prefetch starts loading the events of some entries, and the states of their receivers.
func (q *Queue) prefetch(entries []Entry) {
	prefetch(unsafe.Pointer(&entries[0].Slot), EntryBytes, len(entries), q.pool.base, q.pool.reach())
	places := unsafe.Pointer(&entries[0].Place)
	if prefetch(places, EntryBytes, len(entries), q.states, min(q.stateReach, line)); q.stateReach > line {
		prefetch(places, EntryBytes, len(entries), q.states, min(q.stateReach, 2*line))
	}
}

// Prefetch starts loading the next n of the smallest slots that will be taken, if the pool is too large for them still to be cached.
func (p *Pool) Prefetch(n int) {
	const cachedWords = 32 << 10 / 8
	s := &p.shelves[0]
	if n = min(n, s.spare); n > 0 && p.top > cachedWords {
		prefetch(unsafe.Pointer(&s.free.Items[s.spare-n]), SlotBytes, n, p.base, p.reach())
	}
}
