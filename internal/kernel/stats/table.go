// Package stats owns the accumulators behind a model's statistics.
//
// Every accumulator is exact, so its value does not depend on the order of the observations or on how they were
// shared among LPs. Rounding happens once, when the merged total is read.
package stats

import (
	"math"
	"math/big"

	"github.com/twrun/twrun/internal/kernel/arena"
)

// Type is a kind of statistic.
type Type uint8

// The types.
const (
	Counter   Type = iota // a sum of integers
	Tally                 // count, mean, deviation and range of observations
	Histogram             // a tally with quantiles
	Level                 // the mean over time of a quantity that changes in steps
)

// MaxValue bounds observations, so that their squares stay finite.
const MaxValue = 1e150

// A sum is a fixed-point number that covers every float64, in 32-bit digits with room for carries.
const (
	digits     = 68
	unitBits   = 1074 // the least digit counts units of 2^-unitBits
	carryEvery = 1 << 28
)

// Where the parts of an accumulator lie, in words from its start.
const (
	countAt   = 0
	minAt     = 1
	maxAt     = 2
	firstAt   = 3                 // Σ value
	secondAt  = firstAt + digits  // Σ value², or for a level Σ change × time
	octavesAt = secondAt + digits // for each sign and exponent, where its bins lie
	octaves   = 512
	binBits   = 7 // an octave has 2^binBits bins
)

var sizes = [...]int{Counter: 1, Tally: octavesAt, Histogram: octavesAt + octaves, Level: octavesAt}

// Table holds one LP's accumulators.
type Table struct {
	types   []Type
	offsets []int
	words   arena.List[int64]
}

// Init makes an empty accumulator for each type.
func (t *Table) Init(types []Type) {
	t.types, t.offsets = types, make([]int, len(types))
	n := 0
	for i, typ := range types {
		t.offsets[i] = n
		n += sizes[typ]
	}
	t.words = arena.MakeList[int64](n)
	t.words.Len = n
}

// Close releases the table's memory.
func (t *Table) Close() { t.words.Free() }

// Record adds an observation, made at a time, to statistic id. For a counter, bits is an integer, else a float64.
func (t *Table) Record(id uint32, bits uint64, time float64) {
	typ, w := t.types[id], t.words.Items[t.offsets[id]:]
	if typ == Counter {
		w[countAt] += int64(bits)
		return
	}
	value := math.Float64frombits(bits) + 0 // adding zero makes -0 into 0
	factor := time
	if typ != Level {
		factor = value
		if w[countAt] == 0 || value < math.Float64frombits(uint64(w[minAt])) {
			w[minAt] = int64(math.Float64bits(value))
		}
		if w[countAt] == 0 || value > math.Float64frombits(uint64(w[maxAt])) {
			w[maxAt] = int64(math.Float64bits(value))
		}
	}
	first, second := (*[digits]int64)(w[firstAt:]), (*[digits]int64)(w[secondAt:])
	add(first, value)
	product := float64(value * factor)
	add(second, product)
	if rest := math.FMA(value, factor, -product); rest != 0 {
		add(second, rest)
	}
	if w[countAt]++; w[countAt]%carryEvery == 0 {
		carry(first)
		carry(second)
	}
	if typ == Histogram {
		t.bin(t.offsets[id]+octavesAt, value)
	}
}

func add(sum *[digits]int64, value float64) {
	bits := math.Float64bits(value)
	exponent, mantissa := bits>>52&0x7ff, bits&(1<<52-1)
	if exponent > 0 {
		mantissa |= 1 << 52
		exponent--
	}
	sign, i, shift := int64(bits)>>63|1, exponent/32, exponent%32
	upper := mantissa >> (32 - shift)
	sum[i] += sign * int64(uint32(mantissa<<shift))
	sum[i+1] += sign * int64(uint32(upper))
	sum[i+2] += sign * int64(upper>>32)
}

func carry(sum *[digits]int64) {
	for i := range digits - 1 {
		sum[i+1] += sum[i] >> 32
		sum[i] &= 1<<32 - 1
	}
}

// A bin is a sign, an exponent in [-127, 128] and the leading bits of the mantissa. Smaller values count as 0.
const exponentBias = 1023 - 128

func (t *Table) bin(directory int, value float64) {
	bits := math.Float64bits(value)
	index := min(max(int(bits<<1>>(53-binBits))-(exponentBias+1)<<binBits, 0), octaves/2<<binBits-1)
	index += int(bits>>63) * (octaves / 2 << binBits)
	entry := directory + index>>binBits
	if t.words.Items[entry] == 0 {
		at := t.words.Len
		t.words.Extend(1 << binBits)
		t.words.Items[entry] = int64(at)
	}
	t.words.Items[int(t.words.Items[entry])+index%(1<<binBits)]++
}

// binEdge returns the value nearest to zero in a bin.
func binEdge(index int) float64 {
	const half = octaves / 2 << binBits
	if index%half == 0 {
		return 0
	}
	return math.Float64frombits(uint64(index/half)<<63 | uint64(index%half+(exponentBias+1)<<binBits)<<(52-binBits))
}

// Totals returns what every accumulator holds.
func (t *Table) Totals() []Total {
	totals := make([]Total, len(t.types))
	for id, typ := range t.types {
		w, total := t.words.Items[t.offsets[id]:], &totals[id]
		if total.Count = w[countAt]; typ == Counter || total.Count == 0 {
			continue
		}
		total.Min, total.Max = math.Float64frombits(uint64(w[minAt])), math.Float64frombits(uint64(w[maxAt]))
		total.First, total.Second = integer(w[firstAt:secondAt]), integer(w[secondAt:octavesAt])
		if typ == Histogram {
			total.Bins = t.bins(w[octavesAt : octavesAt+octaves])
		}
	}
	return totals
}

func (t *Table) bins(directory []int64) map[float64]int64 {
	bins := map[float64]int64{}
	for octave, at := range directory {
		for i := 0; at != 0 && i < 1<<binBits; i++ {
			if count := t.words.Items[int(at)+i]; count > 0 {
				bins[binEdge(octave<<binBits+i)] += count
			}
		}
	}
	return bins
}

func integer(sum []int64) *big.Int {
	var total, digit big.Int
	for i, d := range sum {
		if d != 0 {
			total.Add(&total, digit.Lsh(digit.SetInt64(d), uint(32*i)))
		}
	}
	return &total
}
