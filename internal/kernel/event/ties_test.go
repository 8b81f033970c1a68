package event

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// TestTiesComeOutInTheTotalOrder varies each part of the key over none, few or all of its bits. Some keys repeat, as
// those of a cancelled event and its replacement do.
func TestTiesComeOutInTheTotalOrder(t *testing.T) {
	for seed := range uint64(400) {
		r, random := newRig(t), rand.New(rand.NewPCG(seed, 3))
		count := func() func() uint32 {
			base, mask := random.Uint32(), []uint32{0, 0, 1, 0xf, 0x7fff, 0x80000101, 1<<32 - 1}[random.IntN(7)]
			return func() uint32 { return base ^ random.Uint32()&mask }
		}
		time := func() func() float64 {
			values := make([]float64, []int{1, 1, 2, 5, 300}[random.IntN(5)])
			for i := range values {
				values[i] = []float64{float64(1022+i) / 2, random.Float64()}[seed%2]
			}
			return func() float64 { return values[random.IntN(len(values))] }
		}
		at, sent, depth, sender, n := time(), time(), count(), count(), count()
		keys := make([]Key, 1+random.IntN([]int{30, 300, 3000}[seed%3]))
		entries := make([]Entry, len(keys))
		for i := range keys {
			keys[i] = Key{Time: at(), Sent: sent(), Depth: depth(), Sender: sender(), N: n()}
			entries[i] = Entry{Time: keys[i].Time, Slot: r.pool.Alloc(0)}
			r.pool.At(entries[i].Slot).Key = keys[i]
		}
		slices.SortFunc(keys, func(a, b Key) int {
			if a.Before(&b) {
				return -1
			}
			return 1
		})
		r.queue.sortCrowd(entries)
		for i, e := range entries {
			if got := r.pool.At(e.Slot).Key; got != keys[i] || e.Time != got.Time {
				t.Fatalf("seed %d: entry %d of %d is %+v at %v, want %+v", seed, i, len(keys), got, e.Time, keys[i])
			}
		}
	}
}
