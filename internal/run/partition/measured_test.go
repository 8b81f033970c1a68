package partition

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/sim"
)

const sampledEntities = 4096

// draw makes samples of 100 ns events.
func draw(seed uint64, event func(r *rand.Rand) (sender, entity int)) (samples []load.Sample) {
	r := rand.New(rand.NewPCG(seed, 0))
	for i := range 16000 {
		sender, entity := event(r)
		samples = append(samples, load.Sample{Time: float64(i), Sender: uint32(sender), Entity: uint32(entity), Seconds: 100e-9, Events: 100})
	}
	return samples
}

func inBlocks(links []sim.Link, nodes []int, speeds ...float64) (*Measured, []uint16) {
	m := &Measured{Model: &sim.Model{Entities: sampledEntities, Links: links}, Nodes: nodes, Speeds: speeds, Crossing: 100e-9}
	owners := make([]uint16, sampledEntities)
	for e := range owners {
		owners[e] = uint16(e * len(nodes) / sampledEntities)
	}
	return m, owners
}

func TestNoiseMovesNothing(t *testing.T) {
	m, owners := inBlocks(nil, []int{0, 0, 0, 0}, 1, 1, 1, 1)
	for seed := range uint64(30) {
		if m.Improve(owners, draw(seed, func(r *rand.Rand) (int, int) { return r.IntN(sampledEntities), r.IntN(sampledEntities) })) != nil {
			t.Errorf("seed %d: uniform load and traffic moved entities", seed)
		}
	}
}

func TestUndeclaredPartnersAreBroughtTogether(t *testing.T) {
	m, owners := inBlocks(nil, []int{0, 0}, 1, 1)
	better := m.Improve(owners, draw(1, func(r *rand.Rand) (int, int) {
		e := r.IntN(sampledEntities)
		return (e + sampledEntities/2) % sampledEntities, e
	}))
	var apart, first int
	for e := 0; e < len(better); e++ {
		if first += 1 - int(better[e]); better[e] != better[(e+sampledEntities/2)%sampledEntities] {
			apart++
		}
	}
	if better == nil || apart > sampledEntities/20 || first < 1900 || first > 2200 {
		t.Errorf("%d entities are apart from their partners, and LP 0 has %d", apart, first)
	}
}

func TestSlowCoreShedsItsLoadAlongTheLinks(t *testing.T) {
	var ring []sim.Link
	for e := range uint32(sampledEntities) {
		ring = append(ring, sim.Link{From: e, To: (e + 1) % sampledEntities})
	}
	m, owners := inBlocks(ring, []int{0, 0, 1, 1}, 1, 0.5, 1, 1)
	better := m.Improve(owners, draw(1, func(r *rand.Rand) (int, int) {
		e := r.IntN(sampledEntities)
		return e, (e + 1) % sampledEntities
	}))
	if better == nil {
		t.Fatal("nothing moved")
	}
	var counts [4]int
	var moved, cut int
	for e, lp := range better {
		if counts[lp]++; lp != owners[e] {
			moved++
		}
		if lp != better[(e+1)%sampledEntities] {
			cut++
		}
	}
	// Ideally the slow one has 585, and 439 move.
	if counts[1] < 500 || counts[1] > 670 || slices.Max(counts[:]) > 1250 || moved > 900 || cut > 24 {
		t.Errorf("the LPs have %v; %d moved, and %d links are cut", counts, moved, cut)
	}
}

func TestLoadStaysOnItsNodeWhileThereIsRoom(t *testing.T) {
	r := &refiner{nodes: []int{0, 0, 1, 1}, surplus: []int64{50, -10, -40, 0}}
	if near, far := r.lightest(0, 5), r.lightest(0, 20); near != 1 || far != 2 {
		t.Errorf("a light vertex goes to part %d, and a heavy one to %d", near, far)
	}
}
