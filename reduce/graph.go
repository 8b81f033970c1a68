package reduce

import (
	"math/bits"
	"slices"
)

// graph is the LPs' links, condensed to strongly connected components. All LPs of a component have the same
// predecessor set, so a cycle costs O(LPs + edges between components).
type graph struct {
	successors [][]int
	component  []int   // of each LP; components are numbered so that links never lead to a lower number
	downstream [][]int // for each component, the others that it has links to
	cyclic     []bool
}

type lpSet []uint64

func (s lpSet) has(lp int) bool { return s[lp/64]>>(lp%64)&1 != 0 }

func (s lpSet) size() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// reach returns for each LP those that it has a path to, itself included (Warshall's algorithm on bit sets).
func reach(successors [][]int) []lpSet {
	sets := make([]lpSet, len(successors))
	for from := range sets {
		sets[from] = make(lpSet, (len(sets)+63)/64)
		sets[from][from/64] = 1 << (from % 64)
		for _, to := range successors[from] {
			sets[from][to/64] |= 1 << (to % 64)
		}
	}
	for via := range sets {
		for _, set := range sets {
			if set.has(via) {
				for i, word := range sets[via] {
					set[i] |= word
				}
			}
		}
	}
	return sets
}

func condense(successors [][]int) graph {
	sets, order := reach(successors), make([]int, len(successors))
	g := graph{successors: successors, component: make([]int, len(successors))}
	for lp := range order {
		order[lp], g.component[lp] = lp, -1
	}
	// A link between components leads to one that reaches strictly fewer LPs.
	slices.SortStableFunc(order, func(a, b int) int { return sets[b].size() - sets[a].size() })
	for _, first := range order {
		if g.component[first] >= 0 {
			continue
		}
		members := 0
		for lp := range sets {
			if sets[first].has(lp) && sets[lp].has(first) {
				g.component[lp] = len(g.cyclic)
				members++
			}
		}
		g.cyclic = append(g.cyclic, members > 1)
	}
	g.downstream = make([][]int, len(g.cyclic))
	for from, tos := range successors {
		c := g.component[from]
		for _, to := range tos {
			if d := g.component[to]; d != c && !slices.Contains(g.downstream[c], d) {
				g.downstream[c] = append(g.downstream[c], d)
			}
		}
	}
	return g
}
