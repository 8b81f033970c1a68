package event

// Sorting a bucket is a good part of the cost of a small event, and an LP can do without it: the result depends only on
// the order of each entity's own events, and a rollback mends that. So a bucket may be opened loosely, with no more
// order than that. Pop still finds the first entry, by a search. TryPop and PopLoosely take the entries as they lie.

const (
	// MostLoose is the size of the largest bucket that can be opened loosely.
	MostLoose = 2048

	recentBits   = 12
	latePrice    = 16 // loose order pays while fewer than one event in so many lands behind the cursor
	mostCredit   = 1024
	mostSearches = 16 // of one run, which so cost no more than a few sorts
)

// looseness decides which buckets go unsorted.
type looseness struct {
	most     int
	credit   int  // entries opened lately, less latePrice for each late one; at 0 or less, buckets are sorted
	open     bool // the run is loose
	searches int  // of this run

	// recent holds, by a hash of its place, the index in the run of a receiver's last entry. It is never cleared,
	// so it is only a hint. previous leads from each entry to the same receiver's entry before it, and is stale if there is none.
	recent   [1 << recentBits]uint16
	previous [MostLoose]uint16
}

// Loosen lets buckets of up to so many entries go unsorted from now on. The first of a year never does, so
// whatever Unpop put back is still the next to come after a Sweep. At 0 it sorts the open bucket too.
func (q *Queue) Loosen(most int) {
	if q.loose.most = min(most, MostLoose); most == 0 {
		q.Tighten()
	}
}

// Tighten sorts what is left of a loose run, and has the next buckets sorted too, for a while.
// An entry that was popped before it cannot be put back after it.
func (q *Queue) Tighten() {
	if q.loose.open {
		q.loose.open, q.loose.credit = false, -mostCredit
		q.sortCrowd(q.run.Items[q.next:q.end])
	}
}

// reviewRun does what a pop needs of a loose run, and sorts it if it no longer pays.
func (q *Queue) reviewRun(loosely bool) {
	switch z := &q.loose; {
	case z.credit <= 0 || z.searches == mostSearches:
		q.Tighten()
	case !loosely:
		z.searches++
		q.bringFirstForward()
	}
}

// takeLoosely is sortBucket, with only each receiver's entries in order, and even those not without fail.
// It reports false, and leaves the list alone, if that would not pay.
func (q *Queue) takeLoosely(tail uint32, n int) bool {
	z := &q.loose
	credit := max(z.credit, -mostCredit)
	if z.credit = min(credit+n, mostCredit); credit <= 0 || n > z.most {
		return false
	}
	q.run.Reserve(MostLoose)
	run := q.run.Items[:n]
	q.gather(tail, n)
	// The hints are all below MostLoose, and the array is that long.
	hinted, swaps := (*[MostLoose]Entry)(q.run.Items), 0
	for i := range run {
		place := run[i].Place
		hint := &z.recent[place*0x9e3779b1>>(32-recentBits)]
		last := *hint
		if *hint = uint16(i); hinted[last%MostLoose].Place != place || int(last) >= i {
			continue
		}
		z.previous[i] = last
		if swaps += q.sinkBack(i); swaps > n {
			z.credit = -mostCredit
			return false
		}
	}
	q.freeChunks(tail)
	z.searches = 0
	return true
}

// sinkBack moves an entry of the run back past the later ones of its receiver, and returns how many they were.
func (q *Queue) sinkBack(at int) (swaps int) {
	for run := q.run.Items; ; swaps++ {
		last := int(q.loose.previous[at])
		if last >= at || run[last].Place != run[at].Place || !q.before(&run[at], &run[last]) {
			return swaps
		}
		run[at], run[last], at = run[last], run[at], last
	}
}

// bringFirstForward moves the first entry of a loose run to its front, and keeps the order of the rest.
func (q *Queue) bringFirstForward() {
	run := q.run.Items[q.next : q.end+1] // with the sentinel
	first, at := run[0], 0
	for i := 1; i < len(run); i++ {
		if run[i].Time <= first.Time && q.before(&run[i], &first) {
			first, at = run[i], i
		}
	}
	copy(run[1:], run[:at])
	run[0] = first
}
