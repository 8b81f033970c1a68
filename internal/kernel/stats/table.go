// Package stats owns the accumulators behind a model's statistics.
//
// Every accumulator is exact, so its value does not depend on the order of the observations, on how they were
// shared among LPs, or on the processor. Nothing is rounded until the merged total is read.
package stats

import (
	"math"
	"math/big"
	"math/bits"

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

// MaxValue bounds observations and the times of a level's changes, and so the width of the sums.
const MaxValue = 1e150

// A sum is a fixed-point number in 32-bit digits, each in a word with room for carries. One of values counts units
// of 2^-unitBits, the least float64, and one of products counts the square of that.
const (
	unitBits      = 1074
	valueDigits   = 51
	productDigits = 100
	carryEvery    = 1 << 28
)

// A bin is the leading bits of a float64: its sign, its exponent and 7 bits of its mantissa. They lead through a tree
// of three levels, whose nodes are made when first needed.
const (
	forkBits = 6
	leafBits = 7
	binShift = 64 - 2*forkBits - leafBits
)

// Where the parts of an accumulator lie, in words from its start.
const (
	lowAt, highAt = 0, 1 // the halves of a counter's 128 bits

	countAt  = 0
	minAt    = 1
	maxAt    = 2
	firstAt  = 3                        // Σ value
	secondAt = firstAt + valueDigits    // Σ value², or for a level Σ change × time
	rootAt   = secondAt + productDigits // of the tree of bins
)

var sizes = [...]int{Counter: 2, Tally: rootAt, Histogram: rootAt + 1<<forkBits, Level: rootAt}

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

// Record adds an observation, made at a time, to statistic id. For a counter, word is an integer, else a float64.
func (t *Table) Record(id uint32, word uint64, time float64) {
	typ, w := t.types[id], t.words.Items[t.offsets[id]:]
	if typ == Counter {
		low, over := bits.Add64(uint64(w[lowAt]), word, 0)
		w[lowAt], w[highAt] = int64(low), w[highAt]+int64(word)>>63+int64(over)
		return
	}
	value := math.Float64frombits(word) + 0 // adding zero makes -0 into 0
	factor := value
	if typ == Level {
		if factor = time; time > MaxValue { // only a warm-up time can be: see TimeMean
			factor = MaxValue
		}
	} else {
		if w[countAt] == 0 || value < math.Float64frombits(uint64(w[minAt])) {
			w[minAt] = int64(math.Float64bits(value))
		}
		if w[countAt] == 0 || value > math.Float64frombits(uint64(w[maxAt])) {
			w[maxAt] = int64(math.Float64bits(value))
		}
	}
	first, second := (*[valueDigits]int64)(w[firstAt:]), (*[productDigits]int64)(w[secondAt:])
	add(first, second, value, factor)
	if w[countAt]++; w[countAt]%carryEvery == 0 {
		carry(first[:])
		carry(second[:])
	}
	if typ == Histogram {
		t.bin(t.offsets[id]+rootAt, math.Float64bits(value)>>binShift)
	}
}

// split returns the parts of value = sign × mantissa × 2^(exponent-unitBits).
func split(value float64) (sign int64, mantissa, exponent uint64) {
	word := math.Float64bits(value)
	exponent, mantissa = word>>52&0x7ff, word&(1<<52-1)
	if exponent > 0 {
		mantissa |= 1 << 52
		exponent--
	}
	return int64(word)>>63 | 1, mantissa, exponent
}

// add adds value to first, and value × factor to second.
func add(first *[valueDigits]int64, second *[productDigits]int64, value, factor float64) {
	sign, mantissa, exponent := split(value)
	shift := exponent % 32
	upper, to := mantissa>>(32-shift), first[exponent/32:][:3]
	to[0] += sign * int64(uint32(mantissa<<shift))
	to[1] += sign * int64(uint32(upper))
	to[2] += sign * int64(upper>>32)

	factorSign, factorMantissa, factorExponent := split(factor)
	sign, exponent = sign*factorSign, exponent+factorExponent
	high, low := bits.Mul64(mantissa, factorMantissa)
	shift, to = exponent%32, second[exponent/32:][:5]
	middle := high<<shift | low>>32>>(32-shift)
	to[0] += sign * int64(uint32(low<<shift))
	to[1] += sign * int64(low<<shift>>32)
	to[2] += sign * int64(uint32(middle))
	to[3] += sign * int64(middle>>32)
	to[4] += sign * int64(high>>32>>(32-shift))
}

func carry(sum []int64) {
	for i := range len(sum) - 1 {
		sum[i+1] += sum[i] >> 32
		sum[i] &= 1<<32 - 1
	}
}

func (t *Table) bin(root int, bin uint64) {
	fork := t.node(root+int(bin>>(forkBits+leafBits)), 1<<forkBits)
	leaf := t.node(fork+int(bin>>leafBits%(1<<forkBits)), 1<<leafBits)
	t.words.Items[leaf+int(bin%(1<<leafBits))]++
}

// node returns where the node that an entry leads to lies.
func (t *Table) node(entry, size int) int {
	if t.words.Items[entry] == 0 {
		t.grow(entry, size)
	}
	return int(t.words.Items[entry])
}

func (t *Table) grow(entry, size int) {
	t.words.Items[entry] = int64(t.words.Len)
	t.words.Extend(size)
}

// Totals returns what every accumulator holds.
func (t *Table) Totals() []Total {
	totals := make([]Total, len(t.types))
	for id, typ := range t.types {
		w, total := t.words.Items[t.offsets[id]:], &totals[id]
		if typ == Counter {
			sum := integer([]int64{int64(uint32(w[lowAt])), int64(uint64(w[lowAt]) >> 32), w[highAt]})
			total.first = sum.Lsh(sum, unitBits)
			continue
		}
		if total.count = w[countAt]; total.count == 0 {
			continue
		}
		total.least, total.greatest = math.Float64frombits(uint64(w[minAt])), math.Float64frombits(uint64(w[maxAt]))
		total.first, total.second = integer(w[firstAt:secondAt]), integer(w[secondAt:rootAt])
		if typ == Histogram {
			total.bins = t.bins(w[rootAt:][:1<<forkBits])
		}
	}
	return totals
}

func (t *Table) bins(root []int64) map[uint32]int64 {
	bins := map[uint32]int64{}
	for i, fork := range root {
		for j := 0; fork != 0 && j < 1<<forkBits; j++ {
			leaf := t.words.Items[int(fork)+j]
			for k := 0; leaf != 0 && k < 1<<leafBits; k++ {
				if count := t.words.Items[int(leaf)+k]; count > 0 {
					bins[uint32((i<<forkBits+j)<<leafBits+k)] = count
				}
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
