package partition

// graph is an undirected graph with each edge stored at both ends. Weights are
// integers, so that gains kept up to date move by move stay exact.
type graph struct {
	weight []int32 // of each vertex, at least 1
	start  []int32 // the arcs of v are arcs[start[v]:start[v+1]]
	arcs   []arc
}

type arc struct{ to, weight int32 }

func (g *graph) size() int { return len(g.weight) }

func (g *graph) arcsOf(v int32) []arc { return g.arcs[g.start[v]:g.start[v+1]] }

func (g *graph) totalWeight() int64 {
	var total int64
	for _, w := range g.weight {
		total += int64(w)
	}
	return total
}

// weightBudget is what the weights of all vertices, or of all edges, are scaled
// to add up to. It leaves room in an int32 for rounding up and for twice a sum.
const weightBudget = 1 << 29

// usable maps a weight into a range in which sums and quotients stay finite.
func usable(weight float64) float64 {
	if weight > 1e-100 {
		return min(weight, 1e100)
	}
	return 1e-100 // NaN too
}

func scaled(weight, scale float64) int32 { return max(1, int32(usable(weight)*scale)) }

func newGraph(vertices int, weights []float64, edges []Edge) *graph {
	g := &graph{weight: make([]int32, vertices), start: make([]int32, vertices+1)}
	total := 0.0
	for _, w := range weights {
		total += usable(w)
	}
	for v := range g.weight {
		if weights == nil {
			g.weight[v] = scaled(1, weightBudget/float64(vertices))
		} else {
			g.weight[v] = scaled(weights[v], weightBudget/total)
		}
	}

	// start[v] first marks the end of v's arcs, and comes down as they are placed.
	total = 0
	for _, e := range edges {
		if e.From != e.To {
			g.start[e.From]++
			g.start[e.To]++
			total += usable(e.Weight)
		}
	}
	for v := range vertices {
		g.start[v+1] += g.start[v]
	}
	g.arcs = make([]arc, g.start[vertices])
	scale := weightBudget / total
	for _, e := range edges {
		if e.From != e.To {
			w := scaled(e.Weight, scale)
			g.start[e.From]--
			g.arcs[g.start[e.From]] = arc{int32(e.To), w}
			g.start[e.To]--
			g.arcs[g.start[e.To]] = arc{int32(e.From), w}
		}
	}
	return g
}

// subgraph returns the graph of the vertices on one side, and their numbers in g.
func (g *graph) subgraph(side []int32, which int32) (sub *graph, members []int32) {
	renamed := make([]int32, g.size())
	for v, s := range side {
		if s == which {
			renamed[v] = int32(len(members))
			members = append(members, int32(v))
		}
	}
	sub = &graph{weight: make([]int32, len(members)), start: make([]int32, len(members)+1)}
	for i, v := range members {
		sub.weight[i] = g.weight[v]
		for _, a := range g.arcsOf(v) {
			if side[a.to] == which {
				sub.arcs = append(sub.arcs, arc{renamed[a.to], a.weight})
			}
		}
		sub.start[i+1] = int32(len(sub.arcs))
	}
	return sub, members
}

// tally sums arc weights by the group at their far end, in time proportional
// to the arcs and not to the number of groups.
type tally struct {
	sum    []int32
	groups []int32 // those whose sum is not 0
}

func newTally(groups int) tally { return tally{sum: make([]int32, groups)} }

func (t *tally) add(arcs []arc, groupOf []int32) {
	for _, a := range arcs {
		group := groupOf[a.to]
		if t.sum[group] == 0 {
			t.groups = append(t.groups, group)
		}
		t.sum[group] += a.weight
	}
}

func (t *tally) reset() {
	for _, group := range t.groups {
		t.sum[group] = 0
	}
	t.groups = t.groups[:0]
}
