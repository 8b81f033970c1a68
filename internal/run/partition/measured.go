package partition

import (
	"math"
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
	// Speeds has that of each LP's core.
	Speeds []float64
	// Crossing is the seconds that a message between LPs costs each of the two, and twice that between nodes.
	Crossing float64
	// Restless says that the present placement was fitted to a load that has since moved on, and Unused that
	// it has not run yet, so that leaving it costs nothing.
	Restless, Unused bool
}

const (
	leastSamples = 32   // for each LP
	worthMoving  = 0.04 // the share of the time that a placement must promise to save
	mostBlocks   = 8192 // vertices, in a model without links
)

// Improve returns a placement that promises to be clearly faster than the present one, or nil.
func (m *Measured) Improve(present []uint16, samples []load.Sample) []uint16 {
	if len(m.Nodes) < 2 || len(samples) < leastSamples*len(m.Nodes) {
		return nil
	}
	older, newer := halves(samples)
	var sum, squares float64
	for _, s := range newer {
		weight := float64(s.Seconds * s.Events)
		sum, squares = sum+weight, squares+weight*weight
	}
	noise := math.Sqrt(squares*float64(len(m.Nodes))) / sum // in one LP's load
	now, linked := m.cost(present, newer), len(m.Model.Links) > 0
	margin := worthMoving + noise

	// A load that is concentrated tends to move. Where messages are cheap, or once it has moved, every LP is given a
	// little of everywhere, so that it need not be followed.
	var striped []uint16
	if m.Restless || m.concentrated(samples) {
		striped = m.bestStripes(newer, !m.Restless || linked)
	}
	bar := now * (1 - margin)
	best, least := []uint16(nil), bar
	if striped != nil {
		if cost := m.cost(striped, newer); cost < bar || m.Unused && cost < now*(1+margin) {
			best, least = striped, min(cost*(1-2*margin), bar)
		}
	}
	if !(least > sum/total(m.Speeds)) {
		return best // not even a perfect one would do
	}
	g := m.graph(present, older)
	fitted := g.refine()
	cost := m.cost(fitted, newer)
	if !linked { // or else the links have given the present one its shape
		if fresh := g.split(); m.cost(fresh, newer) < cost*(1-margin) { // it moves more entities
			fitted, cost = fresh, m.cost(fresh, newer)
		}
	}
	if cost < least {
		return m.graph(fitted, newer).refine()
	}
	return best
}

// concentrated reports whether some range of ids has far more than its share of the load.
func (m *Measured) concentrated(samples []load.Sample) bool {
	ranges := make([]float64, min(16, len(samples)/leastSamples, int(m.Model.Entities)))
	for _, s := range samples {
		ranges[uint64(s.Entity)*uint64(len(ranges))/uint64(m.Model.Entities)] += float64(s.Seconds * s.Events)
	}
	return slices.Max(ranges) > 2*total(ranges)/float64(len(ranges))
}

// bestStripes returns the narrowest stripes that wider ones do not beat, or nil. With cheap, their messages must cost next to nothing.
func (m *Measured) bestStripes(samples []load.Sample, cheap bool) (best []uint16) {
	least, each := math.Inf(1), int(m.Model.Entities)/len(m.Nodes)
	for width := max(each/64, 1); width <= each/4; width *= 2 {
		striped := m.stripes(width)
		if cost := m.cost(striped, samples); cost < least && !(cheap && m.crossing(striped, samples) > worthMoving) {
			best, least = striped, cost*(1-worthMoving)
		}
	}
	return best
}

func total(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum
}

// stripes deals runs of entities out in rounds. A slow core now and then misses its turn. Each round begins the golden
// ratio further on, so that the stripes do not fall into step with the rows of a grid.
func (m *Measured) stripes(width int) []uint16 {
	owners, credit, lps := make([]uint16, m.Model.Entities), make([]float64, len(m.Nodes)), len(m.Nodes)
	fastest := slices.Max(m.Speeds)
	for turn, e := 0, 0; e < len(owners); turn++ {
		first := int(uint64(uint32(turn/lps)*0x9e3779b9) * uint64(lps) >> 32)
		lp := (first + turn) % lps
		if credit[lp] += m.Speeds[lp] / fastest; credit[lp] < 1 {
			continue
		}
		credit[lp]--
		for end := min(e+width, len(owners)); e < end; e++ {
			owners[e] = uint16(lp)
		}
	}
	return owners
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
			for lp, speed := range m.Speeds {
				loads[lp] /= speed
			}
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
