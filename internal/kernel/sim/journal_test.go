package sim

import (
	"math"
	"reflect"
	"testing"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/layout"
)

func TestOldPositionsNeverWrapIntoTheWindow(t *testing.T) {
	word, _ := layout.Of(reflect.TypeFor[uint64](), true, 8)
	m, model := new(Machine), &Model{Entities: 2, Kinds: []*Kind{{Count: 2, State: word}}}
	model.AddType(model.Kinds[0], &MessageType{Layout: word})
	m.Init(Config{Model: model, Memory: math.MaxInt32})
	defer m.Close()
	const words = HeaderWords + 1
	j, idle, busy := &m.Journal, m.Header(0), m.Header(uint32(words))
	save := func(h *Header) *Record {
		m.MakeRoom(words)
		return j.At(m.Save(m.Pool.Alloc(0), h, words))
	}
	save(idle)
	// Each lap stands for a sixteenth of all positions having been written and committed.
	for lap := range 40 {
		m.Collect(&event.Never, make([]int32, 4), new(Committed))
		m.MakeRoom(words)
		j.origin += 1<<28 - 1 - j.origin%(1<<28)
		j.Top, j.Tail = 2, 2
		r := save(busy)
		if j.Latest(idle) != nil || j.Latest(busy) != r || j.Latest(r.Saved()) != nil {
			t.Fatalf("in lap %d a header leads to a record that is not its latest", lap)
		}
	}
}
