package analyze

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/twrun/twrun/internal/kernel/sim"
)

func TestFullTrafficTableKeepsTheHeavyPairs(t *testing.T) {
	const entities, rounds = 200, 100
	m, table := newMeter(&sim.Model{Entities: entities}, time.Second), &traffic{pairs: map[uint64]uint64{}, limit: 1000}
	random, noise := rand.New(rand.NewPCG(1, 1)), [][2]uint32{}
	for range rounds {
		for e := range uint32(entities / 2) {
			table.count(e, e+entities/2)
			noise = append(noise, [2]uint32{e, e + 1 + random.Uint32N(entities/2-1)})
			table.count(e, noise[len(noise)-1][1])
			if len(table.pairs) > table.limit {
				t.Fatalf("the table has %d pairs", len(table.pairs))
			}
		}
	}
	d, crossing := table.divide(m, 2), uint64(0)
	for e := range uint64(entities / 2) {
		if count := table.pairs[e<<32|(e+entities/2)]; count != rounds {
			t.Errorf("entity %d has %d messages to its partner", e, count)
		}
		if d.Owners[e] != d.Owners[e+entities/2] {
			crossing += rounds
		}
	}
	for _, pair := range noise {
		if d.Owners[pair[0]] != d.Owners[pair[1]] {
			crossing++
		}
	}
	if table.forgotten == 0 || d.crossing < crossing || d.crossing > uint64(len(noise)) {
		t.Errorf("%d forgotten; %d said to cross, and %d do", table.forgotten, d.crossing, crossing)
	}
}
