package petri

import (
	"slices"

	"github.com/twrun/twrun/engine"
)

// region is the part of a net that one entity runs: some transitions, and every place that they read.
type region struct {
	rules    []*rule
	places   []int      // the net's index of each slot of the marking
	arrivals [][]change // what each firing elsewhere adds to the marking
	ties     bool       // it has several deterministic transitions, which may be due together
	watches  int        // the length of state.Watches
}

// rule is a transition in the terms of its region.
type rule struct {
	*transition
	index       int32   // within the region
	persistent  bool    // nothing but its own firing disables it
	pooled      bool    // one clock stands for all its servers, since exponential delays have no memory
	readsChange bool    // it reads a place that its firing changes, and so is reviewed with that place's readers
	guards      []guard // those on crowded places come last, from the least crowded to the most
	watched     []guard // those last ones
	changes     []change
	exports     []export

	levels         []levelChange
	firings, total engine.Counter // since the warm-up, and ever
	ending         []byte         // of its line of output
}

// guard is the range of tokens in a place that lets a transition fire.
type guard struct {
	slot        int
	least, most int64
	crowd       *crowd // nil unless the place is crowded
	leaf        int    // in the crowd's tree
}

type change struct {
	slot    int
	tokens  int64
	readers []*rule
	crowd   *crowd // nil unless the place is crowded
}

// export names the arrival that a firing causes in another region. There is one for all the places of that region,
// which so never sees half a firing.
type export struct {
	region  int
	arrival int32
}

// split cuts a net into as many regions as group allows. A place with more than crowdAbove readers is crowded.
func split(n *net, crowdAbove int) []*region {
	rules, readers := make([]*rule, len(n.transitions)), make([][]int, len(n.places))
	takers := make([]int, len(n.places)) // how many transitions lower each place's count
	for i, t := range n.transitions {
		for _, a := range t.arcs {
			if n.reads(a) {
				readers[a.place] = append(readers[a.place], i)
			}
			if a.take > a.give {
				takers[a.place]++
			}
		}
	}
	for i := range rules {
		t := &n.transitions[i]
		threatened := slices.ContainsFunc(t.arcs, func(a arc) bool {
			return n.limits(a) || a.take > a.give && takers[a.place] > 1 || a.take > 0 && a.take <= a.give && takers[a.place] > 0
		})
		rules[i] = &rule{transition: t, persistent: !threatened, pooled: t.infinite && t.delay.shape == exponential && !t.delay.perToken}
	}
	return layOut(n, rules, readers, group(n, rules, readers), crowdAbove)
}

// group returns the region of each transition. Regions are numbered in the order of their first transitions.
//
// The readers of a place share a region, so enabling is decided from local tokens, and all that one region can do
// to another is add tokens. Those arrive at the instant of the firing, but in no set order with whatever else
// happens at that instant. Nothing else does when the transition is exponential. Any other may fire along with more,
// and so also joins the readers of each place where the order matters.
//
// Immediate transitions of different regions therefore never affect each other, and choosing by priority and weight
// in each region gives the same distribution as choosing among all.
func group(n *net, rules []*rule, readers [][]int) []int {
	sets := newSets(len(rules))
	orderMatters := make([]bool, len(n.places))
	for p, list := range readers {
		for _, i := range list {
			sets.join(list[0], i)
			// An immediate transition acts on whichever tokens come first. A timed one that is disabled
			// even for no time loses its clock, which only an exponential one does not miss.
			shape := rules[i].delay.shape
			orderMatters[p] = orderMatters[p] || shape == immediate || shape != exponential && !rules[i].persistent
		}
	}
	for i, r := range rules {
		for _, a := range r.arcs {
			if r.delay.shape != exponential && orderMatters[a.place] {
				sets.join(i, readers[a.place][0])
			}
		}
	}
	owners, count := make([]int, len(rules)), 0
	for i := range owners {
		if first := sets.find(i); first < i {
			owners[i] = owners[first]
		} else {
			owners[i] = count
			count++
		}
	}
	return owners
}

// layOut builds the regions. A place that nothing reads is in none: only the statistics follow it.
func layOut(n *net, rules []*rule, readers [][]int, owners []int, crowdAbove int) []*region {
	regions := make([]*region, slices.Max(owners)+1)
	for i := range regions {
		regions[i] = &region{}
	}
	hasDeterministic := make([]bool, len(regions))
	for i, r := range rules {
		home := regions[owners[i]]
		r.index, home.rules = int32(len(home.rules)), append(home.rules, r)
		if r.delay.shape == deterministic {
			home.ties, hasDeterministic[owners[i]] = hasDeterministic[owners[i]], true
		}
	}
	unchanged := make([]change, len(n.places))
	for p, list := range readers {
		for _, i := range list {
			unchanged[p].readers = append(unchanged[p].readers, rules[i])
		}
		if len(list) > 0 {
			home := regions[owners[list[0]]]
			unchanged[p].slot, home.places = len(home.places), append(home.places, p)
			if len(list) > crowdAbove {
				unchanged[p].crowd = home.addCrowd(len(list))
			}
		}
	}
	for i, r := range rules {
		arrivals := map[int]int{}
		for _, a := range r.arcs {
			ch := unchanged[a.place]
			if n.reads(a) {
				r.addGuard(ch, a.take, n.most(a))
			}
			if ch.tokens = a.give - a.take; ch.tokens == 0 || len(ch.readers) == 0 {
				continue
			}
			to := owners[readers[a.place][0]]
			if to == owners[i] {
				r.changes, r.readsChange = append(r.changes, ch), r.readsChange || n.reads(a)
				continue
			}
			there := regions[to]
			if _, ok := arrivals[to]; !ok {
				arrivals[to], there.arrivals = len(there.arrivals), append(there.arrivals, nil)
				r.exports = append(r.exports, export{to, int32(arrivals[to])})
			}
			there.arrivals[arrivals[to]] = append(there.arrivals[arrivals[to]], ch)
		}
		r.sortGuards()
	}
	return regions
}

// sets are disjoint sets of indices, each known by its least.
type sets []int

func newSets(n int) sets {
	s := make(sets, n)
	for i := range s {
		s[i] = i
	}
	return s
}

func (s sets) find(i int) int {
	for s[i] != i {
		s[i] = s[s[i]]
		i = s[i]
	}
	return i
}

func (s sets) join(i, j int) {
	i, j = s.find(i), s.find(j)
	s[max(i, j)] = min(i, j)
}
