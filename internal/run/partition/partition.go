// Package partition splits a weighted graph into parts of nearly equal weight
// with little edge weight between them. It owns the choice of which entities
// share an LP. The result depends on the arguments alone, so that every process
// of a run can compute it for itself.
//
// The method is multilevel: merge clusters of vertices until the graph is
// small, split that by recursive bisection, then undo the merges, moving
// vertices across the cut at each level in the manner of Fiduccia and Mattheyses.
package partition

import (
	"math/rand/v2"
	"slices"
)

// Edge joins two vertices. Its direction is ignored, and the weights of
// repeated edges add up.
type Edge struct {
	From, To uint32
	Weight   float64
}

const (
	// coarseVerticesPerPart is the size at which coarsening stops.
	coarseVerticesPerPart = 40
	// bisectionTrials is how many seeds a two-way split of a coarsest graph
	// grows from. With more parts they share the trials, down to minTrials each.
	bisectionTrials = 12
	minTrials       = 2
)

// Split returns the part, from 0 to parts-1, of each vertex. A part is at most
// about 1% heavier than the mean, or one vertex if that is more. Nil weights
// are all 1. Of vertices and edges alike, a weight that is not positive counts
// as next to nothing. Edges must name vertices that exist.
func Split(vertices int, weights []float64, edges []Edge, parts int) []int32 {
	if parts <= 1 {
		return make([]int32, vertices)
	}
	return splitInto(newGraph(vertices, weights, edges), slices.Repeat([]int{1}, parts))
}

func splitInto(g *graph, shares []int) []int32 {
	parts := len(shares)
	if g.size() <= parts {
		return sequence(g.size())
	}
	s := splitter{random: rand.New(rand.NewPCG(1, 2)), trials: max(minTrials, bisectionTrials/(parts-1))}
	return s.split(g, shares)
}

type splitter struct {
	random *rand.Rand
	trials int
}

// split divides g into len(shares) parts with weights in proportion to shares.
func (s *splitter) split(g *graph, shares []int) []int32 {
	return s.splitLevel(g, newRefiner(g, shares), true)
}

func (s *splitter) splitLevel(g *graph, r *refiner, finest bool) []int32 {
	part := make([]int32, g.size())
	coarse, cluster := coarsen(g, coarseVerticesPerPart*len(r.shares), s.random)
	switch {
	case coarse != nil:
		coarsePart := s.splitLevel(coarse, r, false)
		for v, c := range cluster {
			part[v] = coarsePart[c]
		}
	case len(r.shares) == 2:
		s.bisect(g, r, part, finest)
	default:
		s.bisectRecursively(g, sequence(g.size()), 0, len(r.shares), part)
	}
	r.refine(g, part, finest)
	return part
}

// bisect grows part 1 from several random seeds and leaves the best in best.
func (s *splitter) bisect(g *graph, r *refiner, best []int32, finest bool) {
	part := make([]int32, g.size())
	var bestCost cost
	for trial := range s.trials {
		r.grow(g, part, int32(s.random.IntN(g.size())))
		if c := r.refine(g, part, finest); trial == 0 || c.less(bestCost) {
			bestCost = c
			copy(best, part)
		}
	}
}

// bisectRecursively gives vertex v of g one of count parts, from first up, and
// records it in part[names[v]].
func (s *splitter) bisectRecursively(g *graph, names []int32, first, count int, part []int32) {
	if count == 1 || g.size() <= count {
		for v, name := range names {
			part[name] = int32(first + v%count)
		}
		return
	}
	shares := []int{count / 2, count - count/2}
	side := s.split(g, shares)
	for which, share := range shares {
		half, members := g.subgraph(side, int32(which))
		for i, v := range members {
			members[i] = names[v]
		}
		s.bisectRecursively(half, members, first, share, part)
		first += share
	}
}

// sequence returns 0 to n-1.
func sequence(n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	return numbers
}
