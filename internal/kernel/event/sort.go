package event

// sortBucket empties the list of n entries that ends at tail into the run, in order.
//
// Times within a bucket are near uniform, so one counting pass over twice as many bins as entries leaves
// almost nothing for the insertion pass to do, and neither has branches that are hard to predict.
func (q *Queue) sortBucket(tail uint32, n int, day float64) {
	if last, _ := q.lastChunk(tail); n > crowd && last[0].Time == last[len(last)-1].Time && q.year.tied {
		q.gather(tail, n)
		q.freeChunks(tail)
		q.sortCrowd(q.run.Items[:n])
		return
	}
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

	if q.year.tied = int(largest) > n/2; largest < 8 {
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

// gather copies the list of n entries that ends at tail into the run, in the order in which they were pushed.
func (q *Queue) gather(tail uint32, n int) {
	for tail != 0 {
		var entries []Entry
		entries, tail = q.lastChunk(tail)
		n -= copy(q.run.Items[n-len(entries):], entries)
	}
}

func (q *Queue) freeChunks(tail uint32) {
	for tail != 0 {
		_, tail = q.takeChunk(tail)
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
