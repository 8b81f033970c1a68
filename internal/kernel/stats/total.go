package stats

import (
	"maps"
	"math"
	"math/big"
	"slices"
)

// Total is an accumulator's exact content, in a form that can be sent and merged.
type Total struct {
	Count         int64
	Min, Max      float64
	First, Second *big.Int // nil for a counter, and before the first observation
	Bins          map[float64]int64
}

// Merge adds another LP's share.
func (t *Total) Merge(o Total) {
	switch {
	case o.First == nil:
		t.Count += o.Count
	case t.First == nil:
		*t = o
	default:
		t.Count += o.Count
		t.Min, t.Max = min(t.Min, o.Min), max(t.Max, o.Max)
		t.First.Add(t.First, o.First)
		t.Second.Add(t.Second, o.Second)
		for edge, count := range o.Bins {
			t.Bins[edge] += count
		}
	}
}

// wide is a number with enough bits that sums and products of totals are exact.
func wide() *big.Float { return new(big.Float).SetPrec(2*32*digits + 128) }

func scaled(sum *big.Int) *big.Float { return wide().SetMantExp(wide().SetInt(sum), -unitBits) }

func ratio(a, b *big.Float) float64 {
	value, _ := new(big.Float).SetPrec(53).Quo(a, b).Float64()
	return value
}

// Range returns the least and the greatest observation, or NaNs if there were none.
func (t *Total) Range() (least, greatest float64) {
	if t.Count == 0 {
		return math.NaN(), math.NaN()
	}
	return t.Min, t.Max
}

// Mean returns the mean of the observations, or NaN if there were none.
func (t *Total) Mean() float64 {
	if t.Count == 0 {
		return math.NaN()
	}
	return ratio(scaled(t.First), wide().SetInt64(t.Count))
}

// StdDev returns the sample standard deviation, or NaN for fewer than two observations.
func (t *Total) StdDev() float64 {
	if t.Count < 2 {
		return math.NaN()
	}
	n, sum := wide().SetInt64(t.Count), scaled(t.First)
	spread := wide().Sub(wide().Mul(n, scaled(t.Second)), sum.Mul(sum, sum))
	return math.Sqrt(max(ratio(spread, n.Mul(n, wide().SetInt64(t.Count-1))), 0))
}

// Quantile returns the least observation with at least a share q of them at or below it, cut to 8 significant bits.
func (t *Total) Quantile(q float64) float64 {
	rank := max(int64(math.Ceil(q*float64(t.Count))), 1)
	for _, edge := range slices.Sorted(maps.Keys(t.Bins)) {
		if rank -= t.Bins[edge]; rank <= 0 {
			return min(max(edge, t.Min), t.Max)
		}
	}
	return math.NaN()
}

// TimeMean returns a level's mean between two times, or NaN if no time passed.
// Changes before the first time must have been recorded at it.
func (t *Total) TimeMean(from, to float64) float64 {
	switch {
	case !(to > from):
		return math.NaN()
	case t.Count == 0:
		return 0
	}
	area := wide().Mul(scaled(t.First), big.NewFloat(to))
	return ratio(area.Sub(area, scaled(t.Second)), big.NewFloat(to-from))
}
