package workload

import (
	"iter"
	"time"
)

// spec is a workload, whether it came from a preset or a file.
type spec struct {
	end       float64
	saveDelay time.Duration
	deviation float64 // of busy times and counts of local events, as a share of their means
	uniform   bool    // timestamp increments; else exponential
	nodes     []node
	routes    []route
}

// node is one LP of the thesis.
type node struct {
	phases    []phase // taken in turn; one, if the event delay never changes
	increment float64 // mean

	jobs         int // at the start
	localEvents  float64
	source, sink bool

	self            bool
	sendProbability float64

	to            []int
	probabilities []float64
}

type phase struct {
	events int
	delay  time.Duration // mean
}

// route is a class of jobs that start at its first stop and go round the stops in order.
type route struct {
	stops []int
	jobs  int
}

// What the thesis gives all its workloads, and the values chosen where it gives none.
const (
	defaultDelay     = 100 * time.Microsecond
	defaultSaveDelay = 25 * time.Microsecond
	defaultIncrement = 500
	defaultDeviation = 0.1
)

func steady(delay time.Duration) []phase { return []phase{{1, delay}} }

// arcs yields every pair of a sender and a receiver. Each node is its own receiver, so that a workload with no
// other arc still declares its links.
func (w *spec) arcs() iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for from, n := range w.nodes {
			for _, to := range append([]int{from}, n.to...) {
				if !yield(from, to) {
					return
				}
			}
		}
		for _, r := range w.routes {
			for i, from := range r.stops {
				if !yield(from, r.stops[(i+1)%len(r.stops)]) {
					return
				}
			}
		}
	}
}
