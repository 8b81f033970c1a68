package event

import "testing"

// hold pops loosely and pushes a successor, so many times, and then drains the queue. It checks that every entry
// comes out once, and counts those that came after a later one: of all, and of their own receiver's.
func hold(t *testing.T, r *rig, population, steps int, each func()) (early, earlyForReceiver int) {
	t.Helper()
	r.queue.Loosen(MostLoose)
	pending, latest, last := map[uint32]Key{}, map[uint32]Key{}, Key{}
	push := func(parent Key) {
		item := r.push(parent, 0.1+r.rand.ExpFloat64())
		pending[item.Ref] = item.Key
	}
	for range population {
		push(Key{})
	}
	for step := 0; len(pending) > 0; step++ {
		each()
		entry, ok := r.queue.TryPop()
		if !ok {
			entry = r.queue.PopLoosely()
		}
		key, ok := pending[uint32(entry.Slot)]
		if !ok || key.Time != entry.Time {
			t.Fatalf("step %d gave %+v, which is not pending", step, entry)
		}
		if key.Before(&last) {
			early++
		}
		if before := latest[entry.Place]; key.Before(&before) {
			earlyForReceiver++
		}
		last, latest[entry.Place] = key, key
		delete(pending, uint32(entry.Slot))
		r.pool.Free(entry.Slot)
		if step < steps {
			push(key)
		}
	}
	if r.queue.Len() != 0 {
		t.Fatalf("%d entries are left over", r.queue.Len())
	}
	return early, earlyForReceiver
}

func TestLooseOrderKeepsEachReceiversOwn(t *testing.T) {
	const steps = 100000
	early, earlyForReceiver := hold(t, newRig(t), 4000, steps, func() {})
	if early < steps/4 || earlyForReceiver > steps/200 {
		t.Errorf("of %d entries, %d were out of order, and %d were so for their receiver", steps, early, earlyForReceiver)
	}
}

func TestBucketsOfOneReceiverAreSorted(t *testing.T) {
	r := newRig(t)
	r.receivers = 1
	if early, _ := hold(t, r, 4000, 20000, func() {}); early > 0 {
		t.Errorf("%d entries were out of order", early)
	}
}

// An LP finds its first event with Pop, puts it back, and relies on running that one next.
func TestWhatWasPutBackComesNext(t *testing.T) {
	r, looks := newRig(t), 0
	early, _ := hold(t, r, 2000, 50000, func() {
		if r.rand.IntN(20) > 0 {
			return
		}
		first := r.queue.Pop()
		r.queue.Unpop(first)
		if looks++; looks%100 == 0 {
			r.queue.Sweep()
		}
		next := r.queue.PopLoosely()
		if r.queue.Unpop(next); next != first {
			t.Fatalf("%+v came next, and not %+v", next, first)
		}
	})
	if early == 0 {
		t.Error("no bucket was opened loosely")
	}
}

func TestTightenSortsTheRestOfTheRun(t *testing.T) {
	r, tightened := newRig(t), 0
	hold(t, r, 4000, 50000, func() {
		q := &r.queue
		if !q.loose.open || r.rand.IntN(50) > 0 {
			return
		}
		q.Tighten()
		tightened++
		for i := q.next + 1; i < q.end; i++ {
			if q.before(&q.run.Items[i], &q.run.Items[i-1]) {
				t.Fatalf("entry %d of the run is out of order", i)
			}
		}
	})
	if tightened == 0 {
		t.Error("no bucket was opened loosely")
	}
}
