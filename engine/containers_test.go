package engine_test

import (
	"cmp"
	"maps"
	"slices"
	"testing"
	"unsafe"

	"github.com/twrun/twrun/engine"
)

type containers struct {
	Slice  engine.Slice[[3]byte]
	Queue  engine.Queue[int16]
	Ranked engine.PriorityQueue[int]
	Map    engine.Map[uint16, int]
}

// builtIns mirror containers with Go's own types.
type builtIns struct {
	slice  [][3]byte
	queue  []int16
	ranked [][2]int
	table  map[uint16]int
}

// mirror makes one random change to both, and fails if they then differ.
func mirror(c *engine.Context, s *containers, b *builtIns, step int) {
	n, grow := c.IntN(1000), c.Chance([]float64{0.8, 0.3}[step/500%2])
	if grow || len(b.slice) == 0 {
		s.Slice.Append(c, [3]byte{byte(n)})
		s.Slice.Set(c, n%s.Slice.Len(), [3]byte{1, byte(step)})
		b.slice = append(b.slice, [3]byte{byte(n)})
		b.slice[n%len(b.slice)] = [3]byte{1, byte(step)}
		if n%2 == 0 {
			s.Queue.Push(c, int16(n))
			b.queue = append(b.queue, int16(n))
		} else {
			s.Queue.PushFront(c, int16(n))
			b.queue = slices.Insert(b.queue, 0, int16(n))
		}
		s.Ranked.Push(c, float64(n%5), step)
		b.ranked = append(b.ranked, [2]int{n % 5, step})
		slices.SortStableFunc(b.ranked, func(x, y [2]int) int { return cmp.Compare(x[0], y[0]) })
		s.Map.Set(c, uint16(n%200), step)
		b.table[uint16(n%200)] = step
	} else {
		value, priority := s.Ranked.Pop(c)
		_, had := b.table[uint16(n%200)]
		if s.Slice.Pop(c) != b.slice[len(b.slice)-1] || s.Queue.Pop(c) != b.queue[0] ||
			[2]int{int(priority), value} != b.ranked[0] || s.Map.Delete(c, uint16(n%200)) != had {
			c.Failf("step %d removed the wrong element", step)
		}
		b.slice, b.queue, b.ranked = b.slice[:len(b.slice)-1], b.queue[1:], b.ranked[1:]
		delete(b.table, uint16(n%200))
	}
	same := maps.Equal(maps.Collect(s.Map.All(c)), b.table) && s.Slice.Len() == len(b.slice) && s.Queue.Len() == len(b.queue)
	for i, value := range s.Queue.All(c) {
		same = same && value == b.queue[i] && s.Slice.At(c, i) == b.slice[i]
	}
	for key, want := range b.table {
		got, ok := s.Map.Get(c, key)
		same = same && ok && got == want
	}
	if !same {
		c.Failf("the contents differ after step %d", step)
	}
}

var mirrored = add(func(b *engine.Builder) {
	engine.NewKind[containers, none](b, "node", 3).OnStart(func(c *engine.Context, s *containers) {
		reference := builtIns{table: map[uint16]int{}}
		for step := range 3000 {
			mirror(c, s, &reference, step)
		}
		for key := range s.Map.All(c) {
			s.Map.Delete(c, key)
		}
		c.Report(float64(s.Map.Len()), "left")
	})
})

func TestContainersAgreeWithGosOwn(t *testing.T) {
	if left := mirrored.must(t, sequentially).Results.Get("left"); left != 0 {
		t.Errorf("deleting in a loop left %v entries", left)
	}
}

func holding(value int) scenario {
	return add(func(b *engine.Builder) {
		engine.NewKind[containers, none](b, "node", 1).OnStart(func(c *engine.Context, s *containers) { s.Map.Set(c, 1, value) })
	})
}

var holdingOne, holdingTwo = holding(1), holding(2)

func TestDigestCoversWhatContainersHold(t *testing.T) {
	if holdingOne.must(t, sequentially).Digest == holdingTwo.must(t, sequentially).Digest {
		t.Error("different final states have one digest")
	}
}

type gappy struct {
	Small byte
	Large uint64
	Last  byte
}

// littering fills the padding of its state and its messages.
func littering(litter byte) scenario {
	return add(func(b *engine.Builder) {
		k := engine.NewKind[gappy, [2]gappy](b, "node", 1)
		k.OnStart(func(c *engine.Context, s *gappy) {
			bytes := (*[24]byte)(unsafe.Pointer(s))
			bytes[3], bytes[20] = litter, litter
			k.Send(c, 0, 1, [2]gappy{*s, *s})
		})
		k.OnEvent(func(*engine.Context, *gappy, [2]gappy) {})
	})
}

var tidy, untidy = littering(0), littering(0xff)

func TestPaddingDoesNotReachTheDigest(t *testing.T) {
	if a, b := tidy.must(t, sequentially).Digest, untidy.must(t, sequentially).Digest; a != b {
		t.Errorf("digests %s and %s differ by padding alone", a, b)
	}
}

var resetting = add(func(b *engine.Builder) {
	engine.NewKind[engine.Map[int, int], none](b, "node", 1).OnStart(func(c *engine.Context, m *engine.Map[int, int]) {
		for key := range 6 {
			m.Set(c, key, key)
		}
		for range 2 {
			visits := 0
			for key, value := range m.All(c) {
				if c.Printf("%d:%d ", key, value); key != 2 {
					m.Delete(c, key)
				}
				if visits++; visits > 6 {
					c.Failf("a key is visited twice")
				}
				if key != 1 {
					m.Set(c, key, value+10)
				}
			}
		}
	})
})

func TestMapLoopMayDeleteAndSetAgainTheKeyInHand(t *testing.T) {
	if got, want := resetting.must(t, sequentially).output, "0:0 1:1 5:5 2:2 3:3 4:4 0:10 5:15 2:12 3:13 4:14 "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
