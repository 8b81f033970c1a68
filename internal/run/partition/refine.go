package partition

import "slices"

const (
	// tolerancePercent is how far a part may exceed its target weight.
	tolerancePercent = 1
	maxPasses        = 4
	// A pass gives up after a run of moves that have not paid: a share of the
	// boundary, within these bounds.
	minPatience, maxPatience = 50, 1000
	// hubDegree is the degree above which a vertex is weighed only once a pass.
	hubDegree = 64
)

// cost orders partitions: balance first, then the cut.
type cost struct{ excess, cut int64 }

func (c cost) less(d cost) bool { return c.excess < d.excess || c.excess == d.excess && c.cut < d.cut }

// refiner improves partitions of one graph and of its coarser forms.
type refiner struct {
	shares []int
	nodes  []int   // the NUMA node of each part; nil if unknown
	target []int64 // weight of each part in a perfect balance

	g       *graph
	part    []int32
	surplus []int64 // of each part over its target
	slack   int64   // the surplus that costs nothing
	leeway  int64   // the surplus allowed in the middle of a pass
	cost    cost
	outside []int32 // of each vertex, the weight of its arcs to other parts
	inside  []int32 // and to its own

	queue  gainQueue
	ties   tally
	locked []bool
	moves  []move
}

type move struct{ vertex, from int32 }

func newRefiner(g *graph, shares []int) *refiner {
	r := &refiner{
		shares:  shares,
		surplus: make([]int64, len(shares)),
		outside: make([]int32, g.size()),
		inside:  make([]int32, g.size()),
		queue:   gainQueue{place: make([]int32, g.size())},
		ties:    newTally(len(shares)),
		locked:  make([]bool, g.size()),
	}
	total, sum := g.totalWeight(), 0
	for _, share := range shares {
		sum += share
	}
	for _, share := range shares {
		r.target = append(r.target, total*int64(share)/int64(sum))
	}
	return r
}

// load takes up a partition. A coarse level may be out of balance by about one
// of its vertices, since finer levels can mend that more cheaply.
func (r *refiner) load(g *graph, part []int32, finest bool) {
	r.g, r.part, r.cost = g, part, cost{}
	for p, target := range r.target {
		r.surplus[p] = -target
	}
	for v, p := range part {
		var inside, all int32
		for _, a := range g.arcsOf(int32(v)) {
			all += a.weight
			if part[a.to] == p {
				inside += a.weight
			}
		}
		r.inside[v], r.outside[v] = inside, all-inside
		r.surplus[p] += int64(g.weight[v])
		r.cost.cut += int64(all - inside)
	}
	r.cost.cut /= 2
	meanVertex := g.totalWeight() / int64(g.size())
	r.slack = r.target[0] * tolerancePercent / 100
	if !finest {
		r.slack = max(r.slack, meanVertex)
	}
	r.leeway = r.slack + 2*meanVertex
	for p := range r.surplus {
		r.cost.excess += r.excess(int32(p))
	}
}

// excess is how far part p is out of balance. A light part idles only itself
// while a heavy one holds up all the others, so a part may fall further short.
func (r *refiner) excess(p int32) int64 {
	return max(0, r.surplus[p]-r.slack, -r.surplus[p]-4*r.leeway)
}

// refine improves part in place and returns its cost.
func (r *refiner) refine(g *graph, part []int32, finest bool) cost {
	r.load(g, part, finest)
	for range maxPasses {
		before := r.cost
		r.rebalance()
		r.pass()
		if r.cost.excess == before.excess && before.cut-r.cost.cut <= before.cut/200 {
			break
		}
	}
	return r.cost
}

// gain is what moving v takes off the cut: exact for two parts, else at most this.
func (r *refiner) gain(v int32) int32 { return r.outside[v] - r.inside[v] }

// move puts v in another part, and keeps costs and queued gains up to date.
func (r *refiner) move(v, to int32) {
	from, weight := r.part[v], int64(r.g.weight[v])
	r.cost.excess -= r.excess(from) + r.excess(to)
	r.surplus[from] -= weight
	r.surplus[to] += weight
	r.cost.excess += r.excess(from) + r.excess(to)
	r.part[v] = to
	for _, a := range r.g.arcsOf(v) {
		var cut int32 // the change in the cut at this arc
		switch r.part[a.to] {
		case from:
			cut = a.weight
		case to:
			cut = -a.weight
		default:
			continue
		}
		r.cost.cut += int64(cut)
		r.outside[v] += cut
		r.inside[v] -= cut
		r.outside[a.to] += cut
		r.inside[a.to] -= cut
		if r.queue.has(a.to) {
			r.queue.adjust(a.to, 2*cut)
		}
	}
}

// bestMove returns the neighbouring part that v is tied to most strongly, among
// those whose surplus would stay within limit, or none.
func (r *refiner) bestMove(v int32, limit int64) (to, gain int32) {
	to = none
	limit -= int64(r.g.weight[v])
	var strongest int32
	r.ties.add(r.g.arcsOf(v), r.part)
	for _, p := range r.ties.groups {
		if p == r.part[v] || r.surplus[p] > limit {
			continue
		}
		if tie := r.ties.sum[p]; tie > strongest || tie == strongest && r.surplus[p] < r.surplus[to] {
			to, strongest = p, tie
		}
	}
	r.ties.reset()
	return to, strongest - r.inside[v]
}

// offerNeighbours queues the free neighbours of v that lie on the boundary.
func (r *refiner) offerNeighbours(v int32) {
	for _, a := range r.g.arcsOf(v) {
		if r.outside[a.to] > 0 && !r.locked[a.to] && !r.queue.has(a.to) {
			r.queue.push(a.to, r.gain(a.to))
		}
	}
}

// pass moves boundary vertices, best first and each at most once, even at a
// loss, and then goes back to the best partition that it saw.
func (r *refiner) pass() {
	for v := range int32(len(r.part)) {
		if r.outside[v] > 0 {
			r.queue.push(v, r.gain(v))
		}
	}
	patience := min(minPatience+len(r.queue.heap)/8, maxPatience)
	best, kept := r.cost, 0
	r.moves = r.moves[:0]
	for !r.queue.empty() && len(r.moves)-kept < patience {
		c := r.queue.pop()
		v := c.vertex
		r.locked[v] = len(r.g.arcsOf(v)) > hubDegree
		to, gain := r.bestMove(v, r.leeway)
		switch {
		case to == none:
			continue
		case gain < c.gain && !r.locked[v]:
			r.queue.push(v, gain) // it had been queued by an upper bound
			continue
		case gain < min(0, c.gain):
			continue
		}
		r.locked[v] = true
		r.moves = append(r.moves, move{v, r.part[v]})
		r.move(v, to)
		r.offerNeighbours(v)
		if !best.less(r.cost) { // ties too, so that a pass can cross a plateau
			best, kept = r.cost, len(r.moves)
		}
	}
	r.queue.reset()
	for _, m := range slices.Backward(r.moves[kept:]) {
		r.move(m.vertex, m.from)
	}
	clear(r.locked[:len(r.part)])
}

// rebalance moves the cheapest vertices out of parts that are too heavy: to a
// neighbouring part with room, or else to the lightest.
func (r *refiner) rebalance() {
	if r.cost.excess == 0 {
		return
	}
	for v, p := range r.part {
		if r.surplus[p] > r.slack {
			r.queue.push(int32(v), r.gain(int32(v)))
		}
	}
	for !r.queue.empty() && r.cost.excess > 0 {
		c := r.queue.pop()
		v, from := c.vertex, r.part[c.vertex]
		if r.surplus[from] <= r.slack {
			continue
		}
		to, gain := r.bestMove(v, r.slack)
		if gain < c.gain && len(r.g.arcsOf(v)) <= hubDegree {
			r.queue.push(v, gain)
			continue
		}
		if to == none {
			to = r.lightest(from, int64(r.g.weight[v]))
		}
		if r.surplus[to]+int64(r.g.weight[v]) < r.surplus[from] {
			r.move(v, to)
		}
	}
	r.queue.reset()
}

// lightest returns the lightest part on the same node as another if that has room for a weight, and else the lightest of all.
func (r *refiner) lightest(near int32, weight int64) int32 {
	best := int32(none)
	for p, node := range r.nodes {
		if node == r.nodes[near] && r.surplus[p]+weight <= r.slack && (best == none || r.surplus[p] < r.surplus[best]) {
			best = int32(p)
		}
	}
	if best == none {
		best = int32(slices.Index(r.surplus, slices.Min(r.surplus)))
	}
	return best
}

// grow makes a first two-way partition: part 1 spreads from seed, always by the
// vertex that adds least to the cut, until it has its share.
func (r *refiner) grow(g *graph, part []int32, seed int32) {
	clear(part)
	r.load(g, part, false)
	for i := 0; i < len(part) && r.surplus[1] < 0; i++ {
		// A new seed is needed whenever a connected component is used up.
		if v := (seed + int32(i)) % int32(len(part)); !r.locked[v] {
			r.queue.push(v, 0)
		}
		for !r.queue.empty() && r.surplus[1] < 0 {
			v := r.queue.pop().vertex
			r.locked[v] = true
			if r.surplus[1]+int64(g.weight[v])/2 <= r.slack {
				r.move(v, 1)
				r.offerNeighbours(v)
			}
		}
	}
	r.queue.reset()
	clear(r.locked[:len(part)])
}
