package partition

import (
	"cmp"
	"slices"

	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// Measured places a model's entities by samples of its events.
//
// A placement that is fitted to samples always looks good on them, though they may be noise, or the load may have moved
// on. So each way of placing is fitted to the older half of the samples and judged on the newer half.
type Measured struct {
	Model *sim.Model
	// Nodes has each LP's NUMA node, and so says how many LPs there are.
	Nodes []int
	// Crossing is the seconds that a message between LPs costs each of the two, and twice that between nodes.
	Crossing float64
}

const (
	leastSamples = 32   // for each LP
	worthMoving  = 0.04 // the share of the time that a placement must promise to save
	mostBlocks   = 8192 // vertices, in a model without links
)

// Merge makes the samples of several LPs one series in time, over the span that all of them cover. Kept is the share of
// each LP's events that were not undone: only those are load.
func Merge(byLP [][]load.Sample, kept []float64, entities uint32) (all []load.Sample) {
	from := 0.0
	for _, samples := range byLP {
		if len(samples) == load.RingSamples {
			from = max(from, samples[load.RingSamples/64].Time) // the first few may just have been overwritten
		}
	}
	for lp, samples := range byLP {
		// A sample during which the process lost its core would outweigh all the others.
		seconds := make([]float32, len(samples))
		for i, s := range samples {
			seconds[i] = s.Seconds
		}
		slices.Sort(seconds)
		for _, s := range samples {
			if s.Time >= from && s.Entity < entities && s.Sender < entities {
				s.Seconds, s.Events = min(s.Seconds, seconds[len(seconds)-1-len(seconds)/128]), s.Events*float32(kept[lp])
				all = append(all, s)
			}
		}
	}
	slices.SortFunc(all, func(a, b load.Sample) int { return cmp.Or(cmp.Compare(a.Time, b.Time), int(a.Sender)-int(b.Sender)) })
	return all
}

// Improve returns a placement that promises to be clearly faster than the present one, or nil.
func (m *Measured) Improve(present []uint16, samples []load.Sample) []uint16 {
	if len(m.Nodes) < 2 || len(samples) < leastSamples*len(m.Nodes) {
		return nil
	}
	older, newer := halves(samples)
	bar := m.cost(present, newer) * (1 - worthMoving)
	var best func() []uint16
	// They come in the order of how many entities they move, and each must beat the last by a margin.
	consider := func(owners []uint16, final func() []uint16) {
		if cost := m.cost(owners, newer); cost < bar {
			best, bar = final, cost*(1-worthMoving)
		}
	}
	g := m.graph(present, older)
	refined := g.refine(m.Nodes)
	consider(refined, func() []uint16 { return m.graph(refined, newer).refine(m.Nodes) })
	if len(m.Model.Links) == 0 || m.crossing(present, newer) > 0.1 {
		fresh := g.split(m.Nodes)
		consider(fresh, func() []uint16 { return m.graph(fresh, newer).refine(m.Nodes) })
	}
	// Where the load moves faster than it can be followed, every LP is given a little of everywhere.
	for stripe := len(present) / len(m.Nodes) / 4; stripe >= 1 && stripe >= len(present)/len(m.Nodes)/256; stripe /= 4 {
		striped := make([]uint16, len(present))
		for e := range striped {
			striped[e] = uint16(e / stripe % len(m.Nodes))
		}
		consider(striped, func() []uint16 { return striped })
	}
	if best == nil {
		return nil
	}
	return best()
}

// halves divides samples by time, or if that hardly passes, by turns.
func halves(samples []load.Sample) (older, newer []load.Sample) {
	if n := len(samples); samples[n/8].Time < samples[n/2].Time && samples[n/2].Time < samples[n-1-n/8].Time {
		return samples[:n/2], samples[n/2:]
	}
	for i, s := range samples {
		if i%2 == 0 {
			older = append(older, s)
		} else {
			newer = append(newer, s)
		}
	}
	return older, newer
}

// cost estimates how long the sampled events would take: in each of a few spans of time, as long as the busiest LP does.
func (m *Measured) cost(owners []uint16, samples []load.Sample) (seconds float64) {
	const spans, leastInSpan = 4, 256
	loads, size := make([]float64, len(m.Nodes)), max(len(samples)/spans, leastInSpan*len(m.Nodes))
	for i, s := range samples {
		from, to := owners[s.Sender], owners[s.Entity]
		loads[to] += float64(s.Seconds * s.Events)
		if message := m.Crossing * float64(s.Events); from != to {
			if m.Nodes[from] != m.Nodes[to] {
				message *= 2
			}
			loads[from], loads[to] = loads[from]+message, loads[to]+message
		}
		if last := i == len(samples)-1; last || (i+1)%size == 0 && len(samples)-i > size/2 && s.Time < samples[i+1].Time {
			seconds += slices.Max(loads)
			clear(loads)
		}
	}
	return seconds
}

// crossing is what the messages between LPs cost, as a share of what the events do.
func (m *Measured) crossing(owners []uint16, samples []load.Sample) float64 {
	var messages, events float64
	for _, s := range samples {
		if events += float64(s.Seconds * s.Events); owners[s.Sender] != owners[s.Entity] {
			messages += 2 * m.Crossing * float64(s.Events)
		}
	}
	return messages / events
}

// blocks is a graph whose vertices are runs of entities with one LP.
type blocks struct {
	*graph
	vertex []int32 // of each entity
	part   []int32 // of each vertex
}

// graph weighs the entities by samples. Where the model declares no links, those with neighbouring ids are taken to
// belong together, as far as the samples do not say otherwise.
func (m *Measured) graph(owners []uint16, samples []load.Sample) blocks {
	b, size := blocks{vertex: make([]int32, len(owners))}, 1
	if len(m.Model.Links) == 0 {
		size = (len(owners)-1)/min(max(len(samples)/2, 16*len(m.Nodes)), mostBlocks) + 1
	}
	var weights []float64
	for e, lp := range owners {
		if e%size == 0 || lp != owners[e-1] {
			b.part, weights = append(b.part, int32(lp)), append(weights, 0)
		}
		b.vertex[e] = int32(len(b.part) - 1)
	}
	var seconds, events float64
	edges := Edges(m.Model.Links, 1)
	for v := 1; v < len(weights) && len(m.Model.Links) == 0; v++ {
		edges = append(edges, Edge{uint32(v - 1), uint32(v), 1})
	}
	expected := len(edges)
	for _, s := range samples {
		weights[b.vertex[s.Entity]] += float64(s.Seconds * s.Events)
		seconds, events = seconds+float64(s.Seconds*s.Events), events+float64(s.Events)
		edges = append(edges, Edge{uint32(b.vertex[s.Sender]), uint32(b.vertex[s.Entity]), float64(s.Events)})
	}
	// What no sample fell on may still have work and traffic, the more so the fewer they are.
	for _, v := range b.vertex {
		weights[v] += seconds / float64(len(owners)) * min(float64(len(weights))/float64(4*len(samples)), 0.1)
	}
	for i := range expected {
		edges[i].Weight = events / float64(len(samples)) / 2
	}
	b.graph = newGraph(len(weights), weights, edges)
	return b
}

func (b blocks) owners(part []int32) []uint16 {
	owners := make([]uint16, len(b.vertex))
	for e, v := range b.vertex {
		owners[e] = uint16(part[v])
	}
	return owners
}

// refine moves as few vertices as it takes to even the load out, and those that lessen the traffic.
func (b blocks) refine(nodes []int) []uint16 {
	part, r := slices.Clone(b.part), newRefiner(b.graph, slices.Repeat([]int{1}, len(nodes)))
	r.nodes = nodes
	r.refine(b.graph, part, true)
	return b.owners(part)
}

// split divides the graph afresh.
func (b blocks) split(nodes []int) []uint16 { return b.owners(splitEvenly(b.graph, len(nodes))) }
