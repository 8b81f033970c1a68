package stats

import (
	"math"
	"math/rand/v2"
	"testing"
)

// gather deals the values out to several tables in a random order, and merges them.
func gather(typ Type, values []float64, tables int) *Total {
	var total Total
	order := rand.New(rand.NewPCG(uint64(tables), 0)).Perm(len(values))
	for i := range tables {
		var table Table
		table.Init([]Type{typ})
		for j := i; j < len(order); j += tables {
			table.Record(0, math.Float64bits(values[order[j]]), float64(order[j]))
		}
		total.Merge(table.Totals()[0])
		table.Close()
	}
	return &total
}

func TestSumsAreExactInAnyOrder(t *testing.T) {
	for tables := 1; tables <= 7; tables++ {
		if got := gather(Tally, []float64{1e100, 3, -1e100, 1e-200, 2, -1e-200, 5e-324, 3}, tables).Mean(); got != 1 {
			t.Errorf("mean over %d tables is %v, want 1", tables, got)
		}
		if got := gather(Tally, []float64{1e15 + 1, 1e15 + 2, 1e15 + 3}, tables).StdDev(); got != 1 {
			t.Errorf("deviation over %d tables is %v, want 1", tables, got)
		}
		// The level is 2 on [0, 1), 5 on [1, 2) and 1 on [2, 5).
		if got := gather(Level, []float64{2, 3, -4}, tables).TimeMean(0, 5); got != 2 {
			t.Errorf("time mean over %d tables is %v, want 2", tables, got)
		}
	}
}

func TestQuantiles(t *testing.T) {
	var small, wide []float64
	for i := range 200 {
		small = append(small, float64(i-99))
		wide = append(wide, math.Pow(1.3, float64(i-99)))
	}
	for _, rank := range []int{1, 25, 100, 150, 200} {
		q := float64(rank) / 200
		if got := gather(Histogram, small, 3).Quantile(q); got != small[rank-1] {
			t.Errorf("quantile %v of integers is %v, want %v", q, got, small[rank-1])
		}
		if got := gather(Histogram, wide, 3).Quantile(q); math.Abs(got/wide[rank-1]-1) > 1.0/128 {
			t.Errorf("quantile %v is %v, want about %v", q, got, wide[rank-1])
		}
	}
}

func TestCarryKeepsTheValue(t *testing.T) {
	var sum [digits]int64
	for range 1000 {
		add(&sum, -math.Pi)
		add(&sum, 1e-7)
	}
	want := integer(sum[:])
	if carry(&sum); integer(sum[:]).Cmp(want) != 0 {
		t.Error("carrying changed the sum")
	}
}
