package analyze

import (
	"maps"
	"slices"

	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/run/partfile"
	"github.com/twrun/twrun/internal/run/partition"
)

// traffic counts the messages between pairs of entities. Where any entity may send to any other, the pairs would
// grow with the run, so a full table forgets its lighter half.
type traffic struct {
	pairs     map[uint64]uint64 // the lower id in the upper half of the key
	limit     int
	forgotten uint64 // messages
}

func newTraffic(model *sim.Model) *traffic {
	return &traffic{pairs: map[uint64]uint64{}, limit: max(1<<19, len(model.Links), 8*int(model.Entities))}
}

func (t *traffic) count(from, to uint32) {
	t.pairs[uint64(min(from, to))<<32|uint64(max(from, to))]++
	if len(t.pairs) <= t.limit {
		return
	}
	median := slices.Sorted(maps.Values(t.pairs))[len(t.pairs)/2]
	for pair, messages := range t.pairs {
		if messages <= median {
			t.forgotten += messages
			delete(t.pairs, pair)
		}
	}
}

// unseen is the weight, in events, that an entity or a declared link has on top of its count.
// What was quiet in this run may not be in the next.
const unseen = 0.25

// divide partitions the entities by what was measured. Forgotten messages count as crossing.
func (t *traffic) divide(m *meter, lps int) division {
	weights := make([]float64, len(m.entities))
	for id, entity := range m.entities {
		weights[id] = entity.cost + unseen*m.meanCost()
	}
	edges := make([]partition.Edge, 0, len(t.pairs)+len(m.model.Links))
	for _, pair := range slices.Sorted(maps.Keys(t.pairs)) {
		edges = append(edges, partition.Edge{From: uint32(pair >> 32), To: uint32(pair), Weight: float64(t.pairs[pair])})
	}
	for _, link := range m.model.Links {
		edges = append(edges, partition.Edge{From: link.From, To: link.To, Weight: unseen})
	}
	d := division{partfile.Partition{LPs: lps, Owners: make([]uint16, len(weights))}, t.forgotten}
	for id, lp := range partition.Split(len(weights), weights, edges, lps) {
		d.Owners[id] = uint16(lp)
	}
	for pair, messages := range t.pairs {
		if d.Owners[pair>>32] != d.Owners[uint32(pair)] {
			d.crossing += messages
		}
	}
	return d
}

// estimate ranks divisions: the busiest LP's cost, and its share of the crossing messages, each of which is taken
// to cost a small event at either end.
func (t *meter) estimate(d division) float64 {
	return slices.Max(t.loads(d)) + 2*t.unit*float64(d.crossing)/float64(d.LPs)
}
