package partition

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// grid returns a side × side mesh, whose best bisection cuts side edges.
func grid(side int) []Edge {
	var edges []Edge
	for v := range uint32(side * side) {
		if int(v)%side > 0 {
			edges = append(edges, Edge{v - 1, v, 1})
		}
		if int(v) >= side {
			edges = append(edges, Edge{v - uint32(side), v, 1})
		}
	}
	return edges
}

// star links vertex 0 to all the others.
func star(vertices int) []Edge {
	var edges []Edge
	for v := 1; v < vertices; v++ {
		edges = append(edges, Edge{0, uint32(v), 1})
	}
	return edges
}

func randomEdges(random *rand.Rand, vertices, count int) []Edge {
	edges := make([]Edge, count)
	for i := range edges {
		edges[i] = Edge{uint32(random.IntN(vertices)), uint32(random.IntN(vertices)), 1}
	}
	return edges
}

func cutOf(edges []Edge, part []int32) (cut float64) {
	for _, e := range edges {
		if part[e.From] != part[e.To] {
			cut += e.Weight
		}
	}
	return cut
}

// checkedSplit fails the test unless Split keeps its promise of balance.
func checkedSplit(t *testing.T, vertices int, weights []float64, edges []Edge, parts int) []int32 {
	t.Helper()
	part := Split(vertices, weights, edges, parts)
	if len(part) != vertices {
		t.Fatalf("got %d parts for %d vertices", len(part), vertices)
	}
	load := make([]float64, parts)
	var mean, heaviest float64
	for v, p := range part {
		w := 1.0
		if weights != nil {
			w = weights[v]
		}
		load[p] += w
		mean += w / float64(parts)
		heaviest = max(heaviest, w)
	}
	if most := slices.Max(load); most > max(1.011*mean, mean+heaviest) {
		t.Errorf("%d vertices in %d parts: a part weighs %g, the mean is %g", vertices, parts, most, mean)
	}
	if weights == nil && vertices >= parts && slices.Min(load) < math.Floor(0.8*mean) {
		t.Errorf("%d vertices in %d parts: a part weighs %g, the mean is %g", vertices, parts, slices.Min(load), mean)
	}
	return part
}

func TestGridCutIsNearThatOfStraightLines(t *testing.T) {
	const side = 128
	edges := grid(side)
	for parts, lines := range map[int]float64{1: 0, 2: 1, 4: 2, 16: 6, 64: 14, 256: 30} {
		cut := cutOf(edges, checkedSplit(t, side*side, nil, edges, parts))
		t.Logf("%d parts: cut %g, straight lines %g", parts, cut, lines*side)
		// A diagonal border is a local optimum on a mesh, and cuts √2 times as many edges.
		if cut > math.Sqrt2*lines*side {
			t.Errorf("%d parts: the cut is too large", parts)
		}
	}
}

func TestPlantedClustersAreFoundDespiteAHub(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, parts := range []int{2, 3, 7} {
		const size = 1000
		name := random.Perm(parts * size)
		planted := make([]int32, len(name))
		edges := append(star(len(name)), randomEdges(random, len(name), 50)...)
		for p := range parts {
			members := name[p*size:][:size]
			for _, v := range members {
				planted[v] = int32(p)
			}
			for _, e := range randomEdges(random, size, 5*size) {
				edges = append(edges, Edge{uint32(members[e.From]), uint32(members[e.To]), 1})
			}
		}
		got, want := cutOf(edges, checkedSplit(t, len(name), nil, edges, parts)), cutOf(edges, planted)
		if got > 1.02*want {
			t.Errorf("%d parts: cut %g, planted cut %g", parts, got, want)
		}
	}
}

func TestRingIsCutAtItsLightEdges(t *testing.T) {
	edges := make([]Edge, 1000)
	for v := range edges {
		edges[v] = Edge{uint32(v), uint32(v+1) % 1000, 100}
	}
	edges[123].Weight, edges[623].Weight = 1, 1
	if cut := cutOf(edges, checkedSplit(t, 1000, nil, edges, 2)); cut != 2 {
		t.Errorf("cut %g, want 2", cut)
	}
}

func TestAnyGraphIsBalancedAndRepeatable(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 300 {
		vertices, parts := 1+random.IntN(1<<random.IntN(12)), 1+random.IntN(1<<random.IntN(9))
		edges := randomEdges(random, vertices, random.IntN(3)*vertices/2)
		if random.IntN(3) == 0 {
			edges = append(edges, star(vertices)...)
		}
		var weights []float64
		if random.IntN(2) == 0 {
			for range vertices {
				weights = append(weights, math.Floor(math.Exp(2*random.NormFloat64())))
			}
			weights[0]++
		}
		if !slices.Equal(checkedSplit(t, vertices, weights, edges, parts), Split(vertices, weights, edges, parts)) {
			t.Fatalf("%d vertices in %d parts: two calls differ", vertices, parts)
		}
	}
}

func TestDegenerateInput(t *testing.T) {
	checkedSplit(t, 0, nil, nil, 4)
	for _, odd := range []float64{0, -1, math.NaN(), math.Inf(1), math.MaxFloat64, 5e-324} {
		edges := grid(20)
		for i := range edges {
			edges[i].Weight = odd
		}
		if !slices.Equal(Split(400, slices.Repeat([]float64{odd}, 400), edges, 4), Split(400, nil, grid(20), 4)) {
			t.Errorf("weights that are all %g do not act as equal weights", odd)
		}
	}
}

func BenchmarkSplit(b *testing.B) {
	for _, side := range []int{141, 1000} {
		n := side * side
		for _, shape := range []struct {
			name  string
			edges []Edge
		}{{"grid", grid(side)}, {"hub", append(grid(side), star(n)...)}, {"random", randomEdges(rand.New(rand.NewPCG(3, 3)), n, 2*n)}} {
			for _, parts := range []int{2, 16, 256} {
				b.Run(fmt.Sprintf("%s/%d/parts=%d", shape.name, n, parts), func(b *testing.B) {
					var part []int32
					for b.Loop() {
						part = Split(n, nil, shape.edges, parts)
					}
					b.ReportMetric(cutOf(shape.edges, part), "cut")
				})
			}
		}
	}
}
