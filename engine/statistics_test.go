package engine_test

import (
	"math"
	"testing"

	"github.com/twrun/twrun/engine"
)

var extremes = add(func(b *engine.Builder) {
	vast, cancelled, ranks, tiny := b.Counter("vast"), b.Counter(), b.Histogram(), b.Tally("tiny")
	k := hopping(b, func(*engine.Context, *engine.Kind[none, int], *none, int) {})
	k.OnFinish(func(c *engine.Context, _ *none) {
		vast.Add(c, 1e18)
		cancelled.Add(c, []int{math.MaxInt64, math.MinInt64}[c.Index()/8])
		if c.Index() < 2 {
			tiny.Add(c, []float64{1e-170, 3e-170}[c.Index()])
			for i := range 50 {
				ranks.Add(c, float64(2*i+c.Index()+1))
			}
		}
	})
	b.Summarize(func(r *engine.Summary) error {
		r.Report(float64(cancelled.Value(r)), "cancelled")
		r.Report(ranks.Quantile(r, 0.55), "rank")
		return nil
	})
})

func TestStatisticsAtTheirExtremes(t *testing.T) {
	r, rollbacks := extremes.everywhere(t)
	if r.err != nil || rollbacks == 0 {
		t.Fatalf("%v, with %d rollbacks", r.err, rollbacks)
	}
	get := r.Results.Get
	if get("vast") != 16e18 || get("cancelled") != -8 || get("rank") != 55 || math.Abs(get("tiny", "stddev")/1e-170-math.Sqrt2) > 1e-15 {
		t.Error(r.essence())
	}
}

var overflowing = add(func(b *engine.Builder) {
	sum := b.Counter()
	engine.NewKind[none, none](b, "adder", 10).OnStart(func(c *engine.Context, _ *none) { sum.Add(c, 1e18) })
	b.Summarize(func(r *engine.Summary) error {
		r.Report(float64(sum.Value(r)), "sum")
		return nil
	})
})

func TestReadingASumBeyondInt64FailsTheRun(t *testing.T) {
	wantError(t, overflowing.run(t, sequentially).err, "sum is 1e+19", "int64")
}
