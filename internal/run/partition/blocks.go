package partition

import (
	"slices"

	"github.com/twrun/twrun/internal/kernel/load"
)

// blocks is a graph whose vertices are runs of entities with one LP.
type blocks struct {
	*graph
	nodes, shares []int   // of each part
	vertex        []int32 // of each entity
	part          []int32 // of each vertex
}

// graph weighs the entities by samples. Where the model declares no links, those with neighbouring ids are taken to
// belong together, as far as the samples do not say otherwise.
func (m *Measured) graph(owners []uint16, samples []load.Sample) blocks {
	b, size := blocks{nodes: m.Nodes, vertex: make([]int32, len(owners))}, 1
	for _, speed := range m.Speeds {
		b.shares = append(b.shares, int(100*speed))
	}
	if len(m.Model.Links) == 0 {
		size = (len(owners)-1)/min(max(len(samples)/4, 32*len(m.Nodes)), mostBlocks) + 1
	}
	var sizes []float64
	for e, lp := range owners {
		if e%size == 0 || lp != owners[e-1] {
			b.part, sizes = append(b.part, int32(lp)), append(sizes, 0)
		}
		b.vertex[e] = int32(len(b.part) - 1)
		sizes[len(sizes)-1]++
	}
	weights, events := b.weigh(sizes, samples), 0.0
	edges := Edges(m.Model.Links, 1)
	for v := 1; v < len(weights) && len(m.Model.Links) == 0; v++ {
		edges = append(edges, Edge{uint32(v - 1), uint32(v), 1})
	}
	expected := len(edges)
	edges = slices.Grow(edges, len(samples))
	for _, s := range samples {
		events += float64(s.Events)
		edges = append(edges, Edge{uint32(b.vertex[s.Sender]), uint32(b.vertex[s.Entity]), float64(s.Events)})
	}
	// What no sample fell on may still have traffic. Links are trusted more than the few samples that each can have.
	linked := float64(min(len(m.Model.Links), 1))
	for i := range expected {
		edges[i].Weight = max(events/float64(len(samples))/2, 2*events/float64(expected+1)*linked)
	}
	b.graph = newGraph(len(weights), weights, edges)
	return b
}

// weigh estimates the load of each vertex, given how many entities it has. Samples differ by chance too, so a part is
// taken to differ from the whole, and a vertex from its part, only by as much as the differences exceed chance.
func (b blocks) weigh(sizes []float64, samples []load.Sample) []float64 {
	weights, partWeights, partSizes := make([]float64, len(sizes)), make([]float64, len(b.shares)), make([]float64, len(b.shares))
	var chance float64 // the variance that it makes in all
	for _, s := range samples {
		v, seconds := b.vertex[s.Entity], float64(s.Seconds*s.Events)
		weights[v], partWeights[b.part[v]], chance = weights[v]+seconds, partWeights[b.part[v]]+seconds, chance+seconds*seconds
	}
	for v, size := range sizes {
		partSizes[b.part[v]] += size
	}
	shrink := func(values []float64, expected func(i int) float64) {
		var spread float64
		for i, value := range values {
			spread += (value - expected(i)) * (value - expected(i))
		}
		trust := min(max(1-chance/spread, 0), 0.98) // even what no sample fell on has some load
		for i, value := range values {
			values[i] = expected(i) + trust*(value-expected(i))
		}
	}
	mean := total(partWeights) / total(partSizes)
	shrink(partWeights, func(p int) float64 { return mean * partSizes[p] })
	shrink(weights, func(v int) float64 { return partWeights[b.part[v]] * sizes[v] / partSizes[b.part[v]] })
	return weights
}

func (b blocks) owners(part []int32) []uint16 {
	owners := make([]uint16, len(b.vertex))
	for e, v := range b.vertex {
		owners[e] = uint16(part[v])
	}
	return owners
}

// refine moves as few vertices as it takes to even the load out, and those that lessen the traffic.
func (b blocks) refine() []uint16 {
	part, r := slices.Clone(b.part), newRefiner(b.graph, b.shares)
	r.nodes = b.nodes
	r.refine(b.graph, part, true)
	return b.owners(part)
}

// split divides the graph afresh.
func (b blocks) split() []uint16 { return b.owners(splitInto(b.graph, b.shares)) }
