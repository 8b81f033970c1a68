package event

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// delays are the shapes of workload that a calendar queue finds hard.
var delays = map[string]func(*rand.Rand) float64{
	"exponential": func(r *rand.Rand) float64 { return r.ExpFloat64() },
	"ties":        func(r *rand.Rand) float64 { return float64(r.IntN(3)) },
	"one instant": func(*rand.Rand) float64 { return 0 },
	"magnitudes":  func(r *rand.Rand) float64 { return math.Pow(10, 24*r.Float64()-12) },
	"two scales":  func(r *rand.Rand) float64 { return r.Float64() * []float64{1e-3, 1e-3, 1e6}[r.IntN(3)] },
	"tiny":        func(r *rand.Rand) float64 { return r.Float64() * 1e-310 },
	"vast":        func(r *rand.Rand) float64 { return r.Float64() * 1e300 },
}

type rig struct {
	pool      Pool
	queue     Queue
	rand      *rand.Rand
	sends     uint32
	receivers uint32
}

func newRig(tb testing.TB) *rig {
	r := &rig{rand: rand.New(rand.NewPCG(1, 2)), receivers: 3000}
	r.pool.Init(Sizes{Words}, func() {})
	r.queue.Init(&r.pool, nil)
	tb.Cleanup(r.pool.Close)
	tb.Cleanup(r.queue.Close)
	return r
}

func (r *rig) push(parent Key, delay float64) Keyed {
	r.sends++
	key := Key{Time: parent.Time + delay, Sent: parent.Time, Sender: r.rand.Uint32N(1000), N: r.sends}
	if key.Time == parent.Time {
		key.Depth = parent.Depth + 1
	}
	slot := r.pool.Alloc(0)
	*r.pool.At(slot) = Event{Key: key}
	r.queue.Push(Entry{Time: key.Time, Slot: slot, Place: r.rand.Uint32N(r.receivers)})
	return Keyed{key, uint32(slot)}
}

func TestQueueAgreesWithAHeap(t *testing.T) {
	for name, delay := range delays {
		t.Run(name, func(t *testing.T) {
			agreeWithAHeap(t, newRig(t), delay)
		})
		t.Run(name+", loosened", func(t *testing.T) {
			r := newRig(t)
			r.queue.Loosen(MostLoose)
			agreeWithAHeap(t, r, delay)
		})
	}
}

func agreeWithAHeap(t *testing.T, r *rig, delay func(*rand.Rand) float64) {
	var want Heap
	defer want.Free()
	var now, past Key
	for _, population := range []int{1, 12, 17, 5000, 0, 40, 20000, 3, 700, 0} {
		for step := 0; step < 20000 || want.Len != population; step++ {
			if want.Len < population || population > 0 && want.Len == population && step%2 == 0 {
				parent := now
				if step/1000%7 == 3 { // as after a deep rollback
					parent = past
				}
				want.Add(r.push(parent, delay(r.rand)))
				continue
			}
			got := r.queue.Pop()
			if want.Len == 0 {
				if got.Slot != 0 || !math.IsInf(got.Time, 1) {
					t.Fatalf("an empty queue gave %+v", got)
				}
				break
			}
			if step%5 == 0 {
				r.queue.Unpop(got)
				continue
			}
			first := want.Take()
			if got.Slot != Slot(first.Ref) || got.Time != first.Key.Time {
				t.Fatalf("popped %+v at %v, want %+v", r.pool.At(got.Slot).Key, got.Time, first.Key)
			}
			if now = first.Key; step%4001 == 0 {
				past = now
			}
			r.pool.Free(got.Slot)
			if r.queue.Len() != want.Len {
				t.Fatalf("Len is %d, want %d", r.queue.Len(), want.Len)
			}
		}
	}
}

func TestSweepFreesCancelledEvents(t *testing.T) {
	r := newRig(t)
	for i := range 1000 {
		if item := r.push(Key{}, float64(i)); i%10 != 0 {
			r.pool.At(Slot(item.Ref)).SetStatus(Cancelled)
		}
		if i == 500 {
			r.queue.Unpop(r.queue.Pop())
		}
	}
	r.queue.Sweep()
	if slots, _ := r.pool.Live(); r.queue.Len() != 100 || slots != 100 {
		t.Fatalf("%d entries and %d slots are left, want 100", r.queue.Len(), slots)
	}
	for i := range 100 {
		if got := r.queue.Pop().Time; got != float64(10*i) {
			t.Fatalf("popped %v, want %v", got, 10*i)
		}
	}
}

func BenchmarkHold(b *testing.B) {
	for _, name := range []string{"exponential", "ties", "one instant", "magnitudes", "two scales"} {
		for _, population := range []int{1, 1000, 1000000} {
			b.Run(fmt.Sprint(name, "/", population), func(b *testing.B) {
				r, delay := newRig(b), delays[name]
				for range population {
					r.push(Key{}, delay(r.rand))
				}
				for b.Loop() {
					slot := r.queue.Pop().Slot
					r.push(r.pool.At(slot).Key, delay(r.rand))
					r.pool.Free(slot)
				}
			})
		}
	}
}
