package fabric

import (
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/shm"
)

func TestAFullRingTakesOnlyWholeRecordsOfAnySize(t *testing.T) {
	shape := Shape{Successors: [][]int{{1}, {}}, Sizes: event.Sizes{5, 6, 31, 64}, RingWords: 128}
	f, r := New(shape, shm.Local(shape.Size())), rand.New(rand.NewPCG(1, 2))
	from, to := f.Port(0), f.Port(1)
	var words []uint64
	ends := map[int]bool{0: true}
	for range 2000 {
		messageType := r.IntN(len(shape.Sizes))
		record := slices.Repeat([]uint64{r.Uint64()}, shape.Sizes[messageType])
		e := (*event.Event)(unsafe.Pointer(&record[0]))
		if e.Next, e.Mark = 0, uint32(messageType); r.IntN(4) == 0 {
			e.Next, record = 1, record[:event.Words] // an antimessage
		}
		words = append(words, record...)
		ends[len(words)] = true
	}

	var inbox arena.List[uint64]
	defer inbox.Free()
	for sent, empty := 0, true; sent < len(words); {
		n := from.Send(1, words[sent:])
		if sent += n; !ends[sent] || empty && n == 0 {
			t.Fatalf("%d words went, up to word %d", n, sent)
		}
		if to.Receive(&inbox); inbox.Len != sent {
			t.Fatalf("%d words of %d came", inbox.Len, sent)
		}
		if empty = r.IntN(2) == 0; empty {
			to.Acknowledge()
		}
	}
	if !slices.Equal(inbox.All(), words) {
		t.Error("the words changed on their way")
	}
}
