package petri

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// fewReaders is the most transitions that are all reviewed whenever a place that they read changes.
const fewReaders = 32

// crowd finds which of a place's many readers a change may affect.
//
// Each reader has an interval of the place's tokens, within which it need not be reviewed. These are the leaves of a
// binary tree in state.Watches, in which a node is the intersection of its children. Node 1 is the root, and the
// children of node i are 2i and 2i+1.
type crowd struct {
	offset  int // of node 0, which is not used
	leaves  int // a power of two, and so also the first leaf
	readers int
}

// interval is a range of numbers of tokens, with both its ends.
type interval struct{ Least, Most int64 }

var (
	always = interval{0, math.MaxInt64}
	never  = interval{math.MaxInt64, -1}
)

func (r *region) addCrowd(readers int) *crowd {
	c := &crowd{offset: r.watches, leaves: 1 << bits.Len(uint(readers-1)), readers: readers}
	r.watches += 2 * c.leaves
	return c
}

// addGuard makes a rule depend on the place of a change.
func (r *rule) addGuard(ch change, least, most int64) {
	g := guard{slot: ch.slot, least: least, most: most, crowd: ch.crowd}
	if g.crowd != nil {
		i, _ := slices.BinarySearchFunc(ch.readers, r, func(a, b *rule) int { return cmp.Compare(a.index, b.index) })
		g.leaf = g.crowd.leaves + i
	}
	r.guards = append(r.guards, g)
}

func (r *rule) sortGuards() {
	size := func(g guard) int {
		if g.crowd == nil {
			return 0
		}
		return g.crowd.readers
	}
	slices.SortStableFunc(r.guards, func(a, b guard) int { return cmp.Compare(size(a), size(b)) })
	if first := slices.IndexFunc(r.guards, func(g guard) bool { return g.crowd != nil }); first >= 0 {
		r.watched = r.guards[first:]
	}
}

// action is what is done to each rule that a change may affect.
type action bool

const (
	reviewing action = true
	alerting  action = false // if its degree has changed
)

// reviewAmongCrowds reviews the readers that some changes may affect, in a region with a crowded place.
func (x *step) reviewAmongCrowds(changes []change) {
	crowded := false
	for i := range changes {
		// What a later change affects takes its turn at an earlier crowded place, which alone would pass it over.
		if crowded {
			x.visit(&changes[i], alerting)
		}
		crowded = crowded || changes[i].crowd != nil
	}
	for i := range changes {
		x.visit(&changes[i], reviewing)
	}
}

// visit acts on the readers that a change may affect, in their order.
func (x *step) visit(ch *change, do action) {
	if ch.crowd != nil {
		x.descend(ch, 1, x.s.Tokens.At(x.c, ch.slot), do)
		return
	}
	for _, r := range ch.readers {
		x.act(r, do)
	}
}

func (x *step) descend(ch *change, node int, tokens int64, do action) {
	switch in := x.s.Watches.At(x.c, ch.crowd.offset+node); {
	case in.Least <= tokens && tokens <= in.Most:
	case node >= ch.crowd.leaves:
		x.act(ch.readers[node-ch.crowd.leaves], do)
	default:
		x.descend(ch, 2*node, tokens, do)
		x.descend(ch, 2*node+1, tokens, do)
	}
}

func (x *step) act(r *rule, do action) {
	if do == reviewing {
		x.review(r)
	} else if len(r.watched) > 0 && x.degree(r) != x.s.Status.At(x.c, int(r.index)).Busy {
		x.alert(r)
	}
}

// alert has every crowded place of a rule visit it, until it is reviewed.
func (x *step) alert(r *rule) {
	for i := range r.watched {
		x.setWatch(&r.watched[i], never)
	}
}

// watch sets a rule's intervals, so that its degree cannot change while they hold and its other places stay the same.
//
// Any guard can lower the degree, but it takes only one to keep it from rising. That falls to the least crowded
// that can do it: a transition that lacks a token of its own takes no notice of a lock that all share.
func (x *step) watch(r *rule, degree int64) {
	var bound *guard
	held := always
	for i := 0; i < len(r.guards) && bound == nil; i++ {
		g := &r.guards[i]
		switch tokens := x.s.Tokens.At(x.c, g.slot); {
		case tokens < g.least:
			bound, held.Most = g, g.least-1
		case tokens > g.most:
			bound, held.Least = g, g.most+1
		case degree > 0 && r.infinite && g.least > 0 && tokens/g.least == degree:
			bound, held = g, interval{g.least * degree, min(g.most, g.least*(degree+1)-1)}
		}
	}
	for i := range r.watched {
		switch g := &r.watched[i]; {
		case g == bound:
			x.setWatch(g, held)
		case degree == 0:
			x.setWatch(g, always)
		default:
			x.setWatch(g, interval{g.least * degree, g.most})
		}
	}
}

func (x *step) setWatch(g *guard, in interval) {
	tree, offset := &x.s.Watches, g.crowd.offset
	for node := g.leaf; tree.At(x.c, offset+node) != in; node /= 2 {
		if tree.Set(x.c, offset+node, in); node == 1 {
			return
		}
		sibling := tree.At(x.c, offset+(node^1))
		in = interval{max(in.Least, sibling.Least), min(in.Most, sibling.Most)}
	}
}
