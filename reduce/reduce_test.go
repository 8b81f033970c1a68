package reduce

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/shm"
)

var inf = math.Inf(1)

func allToAll(n int) [][]int {
	successors := make([][]int, n)
	for from := range n {
		for to := range n {
			if to != from {
				successors[from] = append(successors[from], to)
			}
		}
	}
	return successors
}

func newBoard(c Config) *Board { return NewBoard(shm.Local(BoardSize(len(c.Successors))), c) }

func at(time float64) *ISV {
	return &ISV{Least: Key{Time: time}, Clock: time, Next: time, Unacknowledged: inf}
}

func osvOf(b *Board, lp int) (osv OSV) {
	b.Read(lp, &osv)
	return osv
}

func TestVectorsFillTheirCacheLines(t *testing.T) {
	if unsafe.Sizeof(shm.Seqlock[ISV]{}) != shm.CacheLine || unsafe.Sizeof(shm.Seqlock[OSV]{}) != shm.CacheLine {
		t.Error("neighbouring LPs share a cache line")
	}
}

// reaches searches the graph itself, without components.
func reaches(successors [][]int, from, to int) bool {
	seen := map[int]bool{}
	for queue := slices.Clone(successors[from]); len(queue) > 0; queue = queue[1:] {
		if !seen[queue[0]] {
			seen[queue[0]], queue = true, append(queue, successors[queue[0]]...)
		}
	}
	return seen[to]
}

func TestCycleAgreesWithTheDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 70).Draw(t, "lps")
		c := Config{Successors: make([][]int, n), Lookahead: rapid.SampledFrom([]float64{0, 2}).Draw(t, "lookahead"), End: inf}
		for range rapid.IntRange(0, 2*n).Draw(t, "links") {
			if from, to := rapid.IntRange(0, n-1).Draw(t, "from"), rapid.IntRange(0, n-1).Draw(t, "to"); from != to {
				c.Successors[from] = append(c.Successors[from], to)
			}
		}
		b, isvs := newBoard(c), make([]ISV, n)
		time := rapid.Map(rapid.IntRange(1, 50), func(i int) float64 { return float64(i) })
		gvt, committed := inf, uint64(0)
		for lp := range isvs {
			isv := &isvs[lp]
			isv.Clock, isv.Unacknowledged, isv.Committed = time.Draw(t, "σ"), time.Draw(t, "υ"), uint64(lp)
			isv.Next = max(isv.Clock, time.Draw(t, "η"))
			isv.Least.Time = min(isv.Next, isv.Unacknowledged)
			gvt, committed = min(gvt, isv.Least.Time), committed+isv.Committed
			b.Publish(lp, isv)
		}
		b.TryCycle()
		for lp := range n {
			tsvt, future, safe := inf, inf, inf
			for from, isv := range isvs {
				if reaches(c.Successors, from, lp) {
					tsvt, safe = min(tsvt, isv.Clock, isv.Unacknowledged), min(safe, isv.Next+c.Lookahead, isv.Unacknowledged)
					if from != lp {
						future = min(future, isv.Next+c.Lookahead, isv.Unacknowledged)
					}
				}
			}
			if got := osvOf(b, lp); got.GVT.Time != gvt || got.Committed != committed || got.Cycle != 1 ||
				got.TSVT != tsvt || got.Future != future || got.Safe != safe {
				t.Fatalf("LP %d got %+v, want GVT %v, TSVT %v, α′ %v, safe %v", lp, got, gvt, tsvt, future, safe)
			}
		}
	})
}

func TestHaltEndsTheRunOnlyOnceItIsCertain(t *testing.T) {
	b := newBoard(Config{Successors: allToAll(2), End: inf})
	halt := at(5)
	halt.Flags = Halting
	b.Publish(0, halt)
	b.Publish(1, at(5)) // perhaps its antimessage
	if b.TryCycle(); b.Over() {
		t.Fatal("the run ended while the halt could still be undone")
	}
	b.Publish(1, at(6))
	if b.TryCycle(); !b.Over() || osvOf(b, 1).Outcome != Halted || osvOf(b, 1).GVT != halt.Least.Successor() {
		t.Fatalf("got %+v, want a halt just after time 5", osvOf(b, 1))
	}
}

func TestCycleIsAbandonedOnAHalfWrittenISV(t *testing.T) {
	b := newBoard(Config{Successors: allToAll(2), End: inf})
	sequence := (*uint64)(unsafe.Pointer(&b.isvs[1]))
	if *sequence = 1; b.TryCycle() || b.Cycles() != 0 {
		t.Fatal("a cycle completed without one LP's latest ISV")
	}
	if *sequence = 2; !b.TryCycle() || b.Cycles() != 1 {
		t.Fatal("the lock was not given back")
	}
}

type receipts struct{ consumed, cycles uint64 }

func (r *receipts) Consumed(int) uint64 { return r.consumed }
func (r *receipts) Cycles() uint64      { return r.cycles }

func TestMessageStaysInUpsilonUntilACycleAfterItIsConsumed(t *testing.T) {
	u, r := NewUnacknowledged(2), &receipts{}
	expect := func(want float64) {
		t.Helper()
		if got := u.Settle(r).Time; got != want {
			t.Fatalf("υ is %v, want %v", got, want)
		}
	}
	u.Sent(1, &Key{Time: 3}, 5)
	expect(3)
	u.Sent(1, &Key{Time: 4}, 5)
	r.cycles = 7
	expect(3)
	r.consumed, r.cycles = 5, 9 // cycles before it is seen consumed do not count
	expect(3)
	expect(3)
	r.cycles = 10
	expect(4)
	r.consumed = 10
	expect(4)
	r.cycles = 11
	expect(inf)

	u.Sent(1, &Key{Time: 5}, 5)
	r.consumed = 15 // before the sender has looked even once
	if expect(5); !u.Expecting() {
		t.Fatal("the sender waits for an acknowledgement that it already has")
	}
}

// TestConcurrentCyclesGiveWholeOSVs has every LP advance, run cycles and read, as in shared mode.
func TestConcurrentCyclesGiveWholeOSVs(t *testing.T) {
	const lps, steps = 3, 20000
	memory := shm.Local(BoardSize(lps))
	var group sync.WaitGroup
	for lp := range lps {
		group.Go(func() {
			b := NewBoard(memory, Config{Successors: allToAll(lps), End: inf})
			var osv, last OSV
			for step := 1; step <= steps; step++ {
				b.Publish(lp, at(float64(step)))
				b.TryCycle()
				if b.Read(lp, &osv); osv.GVT.Time != osv.TSVT || osv.GVT.Time > float64(step) || osv.GVT.Before(&last.GVT) || osv.Cycle < last.Cycle {
					t.Errorf("LP %d at %d read %+v after %+v", lp, step, osv, last)
					return
				}
				last = osv
			}
			b.Publish(lp, &ISV{Least: event.Never, Clock: inf, Next: inf, Unacknowledged: inf})
		})
	}
	group.Wait()
}

func BenchmarkCycle(b *testing.B) {
	for n := 2; n <= 256; n *= 2 {
		b.Run(fmt.Sprint("lps=", n), func(b *testing.B) {
			board, isv := newBoard(Config{Successors: allToAll(n), End: inf}), at(1)
			for lp := range n {
				board.Publish(lp, isv)
			}
			for b.Loop() {
				isv.Committed++ // so that every OSV is written
				board.Publish(0, isv)
				board.TryCycle()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/LP")
		})
	}
}
