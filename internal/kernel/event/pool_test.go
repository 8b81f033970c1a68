package event

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEventsOfAnySizesKeepTheirMessagesAndTakeLittleMoreRoom(t *testing.T) {
	for seed := range uint64(50) {
		r := rand.New(rand.NewPCG(seed, 1))
		sizes := make(Sizes, 1+r.IntN(1<<r.IntN(9)))
		for i := range sizes {
			sizes[i] = Words + r.IntN(1<<r.IntN(10))
		}
		var pool Pool
		pool.Init(sizes, func() {})
		want, needed := map[Slot][]uint64{}, 0
		var held []Slot
		for range 2000 {
			if r.IntN(5) < 2 && len(held) > 0 {
				i := r.IntN(len(held))
				needed -= 8*len(want[held[i]]) + EntryBytes + SlotBytes
				delete(want, held[i])
				pool.Free(held[i])
				held = slices.Delete(held, i, i+1)
				continue
			}
			messageType := uint8(r.IntN(len(sizes)))
			slot := pool.Alloc(messageType)
			words := pool.At(slot).Raw(sizes[messageType])
			for i := range words {
				words[i] = r.Uint64()
			}
			pool.At(slot).Mark = uint32(messageType)
			held, want[slot], needed = append(held, slot), slices.Clone(words), needed+8*len(words)+EntryBytes+SlotBytes
		}

		got, ranks := map[Slot][]uint64{}, map[int]bool{}
		for slot, e := range pool.Pending {
			got[slot], ranks[pool.Rank(slot)] = e.Raw(sizes[e.Type()]), true
		}
		if !maps.EqualFunc(got, want, slices.Equal) || len(ranks) != len(want) {
			t.Errorf("seed %d: %d events with %d ranks are pending, and are not the %d that were stored", seed, len(got), len(ranks), len(want))
		}
		if slots, bytes := pool.Live(); slots != len(want) || bytes < needed || bytes > 2*needed {
			t.Errorf("seed %d: %d events take %d bytes, where %d need %d", seed, slots, bytes, len(want), needed)
		}
		pool.Close()
	}
}
