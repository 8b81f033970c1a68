package petri

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// net is a Petri net, whatever it was read from.
type net struct {
	source      string // the file's name
	places      []place
	transitions []transition
	notes       []string
	routed      bool // its tool chooses a token's way before any delay starts
}

type place struct {
	id       string
	tokens   int64
	capacity int64 // 0 for no limit
	hidden   bool  // it is not in the file, nor in the results
}

type transition struct {
	id       string
	line     int
	delay    delay
	infinite bool // it has a server for each set of tokens that enables it
	weight   float64
	priority int64
	unranked bool // the file gives it no priority
	arcs     []arc
	shown    []arc // if not nil, the statistics follow these and not arcs
	hidden   bool  // it is not in the file, nor in the results
}

// arc is everything that joins one transition to one place.
type arc struct {
	place      int
	take, give int64
	inhibit    int64 // so many tokens disable the transition; 0 for no inhibitor arc
}

// maxCount bounds the numbers of tokens in an input, so that a float64 holds them exactly.
const maxCount = 1e15

func (n *net) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s: %s", n.where(line), fmt.Sprintf(format, args...))
}

func (n *net) where(line int) string {
	if line == 0 {
		return n.source
	}
	return n.source + ":" + strconv.Itoa(line)
}

// most returns the most tokens that an arc's place may hold for its transition to be enabled.
// A capacity limits the marking after the firing, so a self-loop on a full place is free to fire.
func (n *net) most(a arc) int64 {
	most := int64(math.MaxInt64)
	if capacity := n.places[a.place].capacity; capacity > 0 && a.give > a.take {
		most = capacity - (a.give - a.take)
	}
	if a.inhibit > 0 {
		most = min(most, a.inhibit-1)
	}
	return most
}

// limits reports whether a place can hold too many tokens for an arc's transition.
func (n *net) limits(a arc) bool { return n.most(a) < math.MaxInt64 }

// reads reports whether the enabling of an arc's transition depends on its place.
func (n *net) reads(a arc) bool { return a.take > 0 || n.limits(a) }

func (n *net) initialMarking() []int64 {
	marking := make([]int64, len(n.places))
	for i, p := range n.places {
		marking[i] = p.tokens
	}
	return marking
}

// obstacle returns the index of an arc that disables a transition, or -1 if it is enabled.
func (n *net) obstacle(t transition, marking []int64) int {
	return slices.IndexFunc(t.arcs, func(a arc) bool { return marking[a.place] < a.take || marking[a.place] > n.most(a) })
}

func (n *net) dead(marking []int64) bool {
	return !slices.ContainsFunc(n.transitions, func(t transition) bool { return n.obstacle(t, marking) < 0 })
}

// check refuses a net of which a run could measure nothing.
func (n *net) check() error {
	first, marking := n.transitions[0], n.initialMarking()
	if n.dead(marking) {
		a := first.arcs[n.obstacle(first, marking)]
		p := n.places[a.place]
		reason := fmt.Sprintf("would overfill place %q, whose capacity is %d", p.id, p.capacity)
		if p.tokens < a.take {
			reason = fmt.Sprintf("needs %d in place %q, which holds %d", a.take, p.id, p.tokens)
		} else if a.inhibit > 0 && p.tokens >= a.inhibit {
			reason = fmt.Sprintf("is inhibited by place %q", p.id)
		}
		return n.errorf(first.line, "the net is dead from the start: its initial marking enables no transition (%q %s); change the marking", first.id, reason)
	}
	if !slices.ContainsFunc(n.transitions, func(t transition) bool { return t.delay.shape != immediate }) {
		return n.errorf(first.line, "time cannot advance: every transition is immediate; make at least one timed")
	}
	return nil
}

// horizon is the default end time. It follows the net's unit of time, which may be anything: long enough for the
// slowest transition to fire often, unless the fastest would then take too long.
func (n *net) horizon() float64 {
	slowest, rates, tokens := 0.0, 0.0, 0.0
	for _, p := range n.places {
		tokens += float64(p.tokens)
	}
	for _, t := range n.transitions {
		if t.delay.shape != immediate {
			mean, servers := t.delay.typical(), 1.0
			if t.infinite {
				servers = max(tokens, 1)
			}
			slowest, rates = max(slowest, mean), rates+servers/mean
		}
	}
	const rounding = 1 + math.Ln10*1e-9 // lets what is meant as a power of ten count as one
	longest, exponent := min(1e4*slowest, 1e7/rates, 1e100)*rounding, 100
	for math.Pow10(exponent) > longest { // a logarithm's last bit would depend on the processor
		exponent--
	}
	return math.Pow10(exponent)
}

const few = 8

// some lists the first few items of a list that may be long.
func some(items []string) string {
	if len(items) > few {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:few], ", "), len(items)-few)
	}
	return strings.Join(items, ", ")
}
