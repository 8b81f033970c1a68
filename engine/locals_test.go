package engine_test

import (
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// scratch has a state that periodic saving applies to, and that depends on timers and containers in local variables.
var scratch = add(func(b *engine.Builder) {
	hopping(b, func(c *engine.Context, k *engine.Kind[float64, int], sum *float64, message int) {
		if *sum += float64(message); message != 0 {
			return
		}
		var timer engine.Timer
		k.SetTimer(c, &timer, 5, 1)
		k.SetTimer(c, &timer, float64(c.IntN(2)), 2)
		if due, pending := timer.Due(c); pending {
			*sum += due
		}
		if c.Chance(0.5) && timer.Cancel(c) {
			*sum++
		}
		var queue engine.Queue[[64]float64]
		for i := range c.IntN(10) {
			queue.Push(c, [64]float64{float64(i) * c.Now()})
		}
		for queue.Len() > 0 {
			*sum = *sum/2 + queue.Pop(c)[0]
		}
		queue.Clear(c)
	})
})

func TestLocalTimersAndContainersSurviveCoastingForward(t *testing.T) {
	want, _ := scratch.everywhere(t)
	for _, cancel := range []string{"aggressive", "lazy"} {
		// Were a replay to keep its blocks, this memory would not do.
		got := scratch.must(t, engine.Options{LPs: 3, Backend: "testbed", Chaos: 2, SaveEvery: 4, Cancel: cancel, Memory: 512 << 10})
		if got.essence() != want.essence() || got.Coasted < 500 {
			t.Errorf("%s gave %safter coasting over %d events, want %s", cancel, got.essence(), got.Coasted, want.essence())
		}
	}
}

type ledger struct {
	Rows  engine.Slice[[64]int]
	Index [2]engine.Map[int, bool]
}

func keeping(visit func(c *engine.Context, s *ledger)) scenario {
	return add(func(b *engine.Builder) {
		hopping(b, func(c *engine.Context, _ *engine.Kind[ledger, int], s *ledger, _ int) { visit(c, s) })
	})
}

var outgrowing = []struct {
	scenario
	dropped bool
}{
	{keeping(func(c *engine.Context, _ *ledger) { new(ledger).Rows.Append(c, [64]int{}) }), true},
	{keeping(func(c *engine.Context, s *ledger) { *s = ledger{}; s.Rows.Append(c, [64]int{}) }), true},
	{keeping(func(c *engine.Context, s *ledger) { s.Rows.Append(c, [64]int{}) }), false},
	{keeping(func(c *engine.Context, s *ledger) {
		for range 50 {
			s.Index[1].Set(c, s.Index[1].Len(), true)
		}
	}), false},
}

func TestOutOfMemoryBlamesDroppedContainersIfThereAreAny(t *testing.T) {
	for _, o := range []engine.Options{sequentially, {LPs: 2, Backend: "testbed", Chaos: 1}, {LPs: 2, Backend: "testbed", SaveEvery: 4}} {
		o.Memory, o.End = 256<<10, 1e4
		for i, want := range outgrowing {
			err := want.run(t, o).err
			if wantError(t, err, "out of memory"); err != nil &&
				(strings.Contains(err.Error(), "Clear a container") != want.dropped || strings.Contains(err.Error(), "raise --memory") == want.dropped) {
				t.Errorf("model %d with %+v: %v", i, o, err)
			}
		}
	}
}
