package stats

import (
	"cmp"
	"maps"
	"math"
	"math/big"
	"slices"
)

// Total is an accumulator's exact content, in a form that can be sent, stored and merged. It is a plain value: nothing
// that it refers to is ever changed, so a copy stays as it is. The zero Total is empty, whatever the type.
type Total struct {
	count           int64 // of observations; 0 for a counter
	least, greatest float64
	first, second   *big.Int // nil stands for 0
	bins            map[uint32]int64
}

// Merge adds the total of other observations.
func (t *Total) Merge(o Total) {
	if t.count == 0 {
		t.least, t.greatest = o.least, o.greatest
	} else if o.count != 0 {
		t.least, t.greatest = min(t.least, o.least), max(t.greatest, o.greatest)
	}
	t.count, t.first, t.second = t.count+o.count, plus(t.first, o.first), plus(t.second, o.second)
	if len(o.bins) > 0 {
		bins := maps.Clone(o.bins)
		for bin, count := range t.bins {
			bins[bin] += count
		}
		t.bins = bins
	}
}

// Since returns the total of a statistic that begins to count at a time: nothing, but for a level where it stands.
func (t *Total) Since(typ Type, time float64) Total {
	if typ != Level || t.first == nil {
		return Total{}
	}
	units, _ := wide().SetMantExp(big.NewFloat(time), unitBits).Int(nil)
	return Total{count: 1, first: t.first, second: units.Mul(units, t.first)}
}

var zero = new(big.Int)

func plus(a, b *big.Int) *big.Int {
	if b == nil {
		return a
	}
	return new(big.Int).Add(cmp.Or(a, zero), b)
}

// wide is a number with enough bits that sums and products of totals are exact.
func wide() *big.Float { return new(big.Float).SetPrec(4096) }

// sums returns the sum of the values and that of the products.
func (t *Total) sums() (first, second *big.Float) {
	first, second = wide().SetInt(cmp.Or(t.first, zero)), wide().SetInt(cmp.Or(t.second, zero))
	return first.SetMantExp(first, -unitBits), second.SetMantExp(second, -2*unitBits)
}

// ratio has the precision of a float64, but not its limited range.
func ratio(a, b *big.Float) *big.Float { return new(big.Float).SetPrec(53).Quo(a, b) }

func nearest(x *big.Float) float64 {
	value, _ := x.Float64()
	return value
}

// Sum returns the float64 nearest to a counter's sum.
func (t *Total) Sum() float64 {
	sum, _ := t.sums()
	return nearest(sum)
}

// Int64 returns a counter's sum, or the nearest int64 and false if it does not fit.
func (t *Total) Int64() (int64, bool) {
	sum, _ := t.sums()
	value, accuracy := sum.Int64()
	return value, accuracy == big.Exact
}

// Count returns the number of observations.
func (t *Total) Count() int64 { return t.count }

// Range returns the least and the greatest observation, or NaNs if there were none.
func (t *Total) Range() (least, greatest float64) {
	if t.count == 0 {
		return math.NaN(), math.NaN()
	}
	return t.least, t.greatest
}

// Mean returns the mean of the observations, or NaN if there were none.
func (t *Total) Mean() float64 {
	if t.count == 0 {
		return math.NaN()
	}
	sum, _ := t.sums()
	return nearest(ratio(sum, wide().SetInt64(t.count)))
}

// StdDev returns the sample standard deviation, or NaN for fewer than two observations.
func (t *Total) StdDev() float64 {
	if t.count < 2 {
		return math.NaN()
	}
	n := wide().SetInt64(t.count)
	sum, squares := t.sums()
	spread := squares.Sub(squares.Mul(n, squares), sum.Mul(sum, sum))
	variance := ratio(spread, n.Mul(n, wide().SetInt64(t.count-1)))
	// The variance can be too small for a float64 when its root is not.
	half := variance.MantExp(nil) / 2
	return math.Ldexp(math.Sqrt(nearest(variance.SetMantExp(variance, -2*half))), half)
}

// Quantile returns the least observation with at least a share q of them at or below it, cut to 8 significant bits.
// It is NaN if there were none, or if q is not from 0 to 1.
func (t *Total) Quantile(q float64) float64 {
	if !(q >= 0 && q <= 1) {
		return math.NaN()
	}
	// The float64 0.55 is a little over 55/100, but is what that share rounds to.
	n := float64(t.count)
	rank := math.Ceil(q * n)
	if (rank-1)/n >= q {
		rank--
	}
	var below int64
	for _, bin := range slices.SortedFunc(maps.Keys(t.bins), func(a, b uint32) int { return cmp.Compare(edge(a), edge(b)) }) {
		if below += t.bins[bin]; float64(below) >= rank {
			return min(max(edge(bin), t.least), t.greatest)
		}
	}
	return math.NaN()
}

// edge returns the value nearest to zero in a bin. Adding zero makes -0 into 0.
func edge(bin uint32) float64 { return math.Float64frombits(uint64(bin)<<binShift) + 0 }

// TimeMean returns a level's mean between two times, or NaN unless some finite time passed.
// Changes before the first time must have been recorded at it.
func (t *Total) TimeMean(from, to float64) float64 {
	if !(to > from && to-from <= math.MaxFloat64) {
		return math.NaN()
	}
	from = min(from, MaxValue) // as in Record: no change comes after that, so the mean is the same
	level, moment := t.sums()
	area := level.Sub(level.Mul(level, big.NewFloat(to)), moment)
	return nearest(ratio(area, big.NewFloat(to-from)))
}
