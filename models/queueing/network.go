package queueing

import "math"

// network is what a file or the generator describes. Nothing changes it during a run.
type network struct {
	stations             []station
	classes              []class
	end, warmup, transit float64
}

type station struct {
	servers      int // or unlimited
	discipline   discipline
	constant     bool    // service takes exactly its mean, not an exponential time
	service      float64 // mean
	routes       []route
	classService []float64 // each class's mean, or nil if all have the same
	sources      []source
	name         string
}

const unlimited = 1 << 31

type discipline uint8

const (
	fifo       discipline = iota
	priority              // the most urgent job is the next to be served
	preemptive            // and it interrupts a less urgent one, which later resumes
)

var disciplines = map[string]discipline{"": fifo, "fifo": fifo, "priority": priority, "preemptive": preemptive}

// route is taken if it is the first whose bound is above a uniform number.
type route struct {
	to    int // a station, or exit
	bound float64
}

const exit = -1

// class is a kind of job. It is open if its jobs come from outside, and closed if their number is fixed.
type class struct {
	name     string
	priority int // the lowest number is served first
	closed   bool
	home     int // where a job of a closed class starts again after an exit
}

// source brings jobs of a class to a station: a number of them at the start, or a Poisson stream.
type source struct {
	class int
	jobs  int
	rate  float64
}

// defaultSpan is the default end time, in units of the network's longest mean time.
const defaultSpan = 10000

// addRoute makes a route a given share of the station's departures.
func (st *station) addRoute(to int, probability float64) {
	if probability == 0 {
		return
	}
	if len(st.routes) > 0 {
		probability += st.routes[len(st.routes)-1].bound
	}
	st.routes = append(st.routes, route{to, probability})
}

// next returns where a job goes, given a uniform number. The last route takes up any error of rounding.
func (st *station) next(u float64) int {
	low, high := 0, len(st.routes)-1
	for high-low > 8 {
		if middle := (low + high) / 2; u < st.routes[middle].bound {
			high = middle
		} else {
			low = middle + 1
		}
	}
	// The rest are counted without a branch, which could not be predicted. Neither number is negative, so their bits are in order.
	for _, r := range st.routes[low:high] {
		low += int((math.Float64bits(r.bound) - math.Float64bits(u) - 1) >> 63)
	}
	return st.routes[low].to
}
