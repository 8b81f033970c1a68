package stats

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestSumsAgreeWithRationals(t *testing.T) {
	draws := []func(*rand.Rand) float64{
		func(r *rand.Rand) float64 { return float64(r.IntN(5) - 2) },
		func(r *rand.Rand) float64 { return r.ExpFloat64() },
		func(r *rand.Rand) float64 { return -r.ExpFloat64() * 1e-300 },
		func(r *rand.Rand) float64 { return math.Ldexp(r.NormFloat64(), r.IntN(1560)-1080) },
		func(r *rand.Rand) float64 { return []float64{MaxValue, -MaxValue, 5e-324, 0}[r.IntN(4)] },
		func(r *rand.Rand) float64 { return math.Ldexp(float64(1-2*r.IntN(2)), 60+r.IntN(5)) },
		func(r *rand.Rand) float64 { return math.Nextafter(float64(r.IntN(9)), 0) },
	}
	unit := new(big.Rat).SetInt(new(big.Int).Lsh(big.NewInt(1), unitBits))
	inUnits := func(value float64) *big.Int {
		x := new(big.Rat).SetFloat64(value)
		return x.Mul(x, unit).Num()
	}
	for seed := range uint64(2 * len(draws) * len(draws)) {
		r, typ := rand.New(rand.NewPCG(seed, 0)), []Type{Tally, Level}[seed%2]
		values, times := draws[int(seed/2)%len(draws)], draws[int(seed/2)/len(draws)]
		var first, second big.Int
		const count = 200
		got := recorded(typ, func(table *Table) {
			for range count {
				value, time := values(r), math.Abs(times(r))
				table.Record(0, math.Float64bits(value), time)
				if typ == Tally {
					time = value
				}
				first.Add(&first, inUnits(value))
				second.Add(&second, new(big.Int).Mul(inUnits(value), inUnits(time)))
			}
		})
		if got.count != count || got.first.Cmp(&first) != 0 || got.second.Cmp(&second) != 0 {
			t.Errorf("seed %d: the sums of %d observations are wrong", seed, got.count)
		}
	}
}

func TestFullNarrowSumsMoveToTheWideOnes(t *testing.T) {
	const value = -7.999999999999999
	got := recorded(Tally, func(table *Table) {
		table.Record(0, math.Float64bits(2), 0) // which sets the scale at which the value is the largest that fits
		a := &table.accumulators.Items[0]
		table.Record(0, math.Float64bits(value), 0)
		for a.count < carryEvery { // as if there had been twice as many
			a.count, a.firstHigh, a.firstLow = 2*a.count, a.firstHigh<<1|int32(a.firstLow>>63), a.firstLow<<1
			a.secondHigh, a.secondMiddle, a.secondLow = a.secondHigh<<1|int32(a.secondMiddle>>63), a.secondMiddle<<1|a.secondLow>>63, a.secondLow<<1
		}
		table.Record(0, math.Float64bits(-2), 0)
		if a.count != 0 {
			t.Errorf("the narrow sums still hold %d observations", a.count)
		}
	})
	var first, second big.Int
	units(&first, value)
	second.Mul(&first, &first).Lsh(&second, 28).Add(&second, new(big.Int).Lsh(big.NewInt(8), 2*unitBits))
	if got.count != carryEvery+2 || got.first.Cmp(first.Lsh(&first, 28)) != 0 || got.second.Cmp(&second) != 0 {
		t.Errorf("%d observations have mean %v and deviation %v", got.count, got.Mean(), got.StdDev())
	}
}
