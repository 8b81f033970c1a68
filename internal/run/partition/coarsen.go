package partition

import "math/rand/v2"

const (
	// maxClusterGrowth bounds a cluster's weight, in mean vertex weights of its
	// level. Faster coarsening leaves refinement too few levels to work on.
	maxClusterGrowth = 8
	// visitBlock is how many consecutive vertices are visited in one shuffled
	// run. A shuffle of the whole graph would miss the cache at every vertex.
	visitBlock = 256
	none       = -1
)

// coarsen merges clusters of g, and returns the smaller graph with the cluster
// of each vertex. It returns nil if g has about goal vertices or will not shrink.
func coarsen(g *graph, goal int, random *rand.Rand) (*graph, []int32) {
	if g.size() <= goal*3/2 {
		return nil, nil
	}
	total := g.totalWeight()
	limit := min(2*total/int64(goal), maxClusterGrowth*total/int64(g.size()))
	cluster, count := renumber(findClusters(g, int32(limit), random))
	if count > g.size()*9/10 {
		return nil, nil
	}
	return contract(g, cluster, count), cluster
}

// findClusters returns for each vertex the leader of its cluster. Each vertex
// that is still alone joins the neighbouring cluster to which it is tied most
// strongly for that cluster's weight, so a hub does not swallow the graph.
func findClusters(g *graph, limit int32, random *rand.Rand) []int32 {
	leader := sequence(g.size())
	weight := append([]int32(nil), g.weight...)
	ties := newTally(g.size())
	// Vertices that can join no neighbour gather by the cluster that they would
	// have liked: the spokes of a full hub, and under `none` the isolated ones.
	gathering := map[int32]int32{}
	offsets := random.Perm(visitBlock)
	for base := 0; base < g.size(); base += visitBlock {
		for _, offset := range offsets {
			v := int32(base + offset)
			if int(v) >= g.size() || weight[v] != g.weight[v] {
				continue
			}
			ties.add(g.arcsOf(v), leader)
			best, liked := chooseCluster(&ties, weight, limit-weight[v])
			ties.reset()
			if best == none {
				other, ok := gathering[liked]
				if !ok || weight[leader[other]]+weight[v] > limit {
					gathering[liked] = v
					continue
				}
				best = leader[other]
			}
			leader[v] = best
			weight[best] += weight[v]
		}
	}
	return leader
}

// chooseCluster returns the best cluster no heavier than room, and the most
// strongly tied one of any weight. Either may be none.
func chooseCluster(ties *tally, weight []int32, room int32) (best, liked int32) {
	best, liked = none, none
	var bestRating float32
	var strongest int32
	for _, c := range ties.groups {
		tie := ties.sum[c]
		if tie > strongest {
			liked, strongest = c, tie
		}
		if rating := float32(tie) * float32(tie) / float32(weight[c]); rating > bestRating && weight[c] <= room {
			best, bestRating = c, rating
		}
	}
	return best, liked
}

// renumber replaces leaders, in place, by cluster numbers that count from 0.
func renumber(leader []int32) (cluster []int32, count int) {
	number := make([]int32, len(leader)) // plus 1
	for v, l := range leader {
		if number[l] == 0 {
			count++
			number[l] = int32(count)
		}
		leader[v] = number[l] - 1
	}
	return leader, count
}

// contract returns the graph with one vertex for each cluster.
func contract(g *graph, cluster []int32, count int) *graph {
	coarse := &graph{weight: make([]int32, count), start: make([]int32, count+1)}
	// Members form linked lists. Links are vertex numbers plus 1, so 0 ends a list.
	first, next := make([]int32, count), make([]int32, g.size())
	crossing := 0
	for v, c := range cluster {
		next[v], first[c] = first[c], int32(v+1)
		coarse.weight[c] += g.weight[v]
		for _, a := range g.arcsOf(int32(v)) {
			if cluster[a.to] != c {
				crossing++
			}
		}
	}
	coarse.arcs = make([]arc, 0, crossing)
	ties := newTally(count)
	for c := range int32(count) {
		for link := first[c]; link != 0; link = next[link-1] {
			ties.add(g.arcsOf(link-1), cluster)
		}
		for _, other := range ties.groups {
			if other != c {
				coarse.arcs = append(coarse.arcs, arc{other, ties.sum[other]})
			}
		}
		ties.reset()
		coarse.start[c+1] = int32(len(coarse.arcs))
	}
	return coarse
}
