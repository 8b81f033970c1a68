package stats

import (
	"math"
	"math/bits"
)

// A wide sum is a fixed-point number in 32-bit digits, each in a word with room for carries. One of values counts units
// of 2^-unitBits, the least float64, and one of products counts the square of that.
const (
	unitBits      = 1074
	valueDigits   = 51
	productDigits = 100
	carryEvery    = 1 << 28
)

// wide holds the sums of any observations.
type wide struct {
	count     int64
	additions int64
	first     [valueDigits]int64   // Σ value
	second    [productDigits]int64 // Σ value², or for a level Σ change × time
}

// narrow holds the sums of observations that are whole numbers of 63 bits in a common unit, as nearly all are that
// come close together. It spares them the wide sums, which would take three more cache lines.
type narrow struct {
	count                   uint32
	valueScale, factorScale scale
	firstLow                uint64
	secondLow, secondMiddle uint64
	firstHigh, secondHigh   int32
}

// scale is the exponent field of a power of two. The zero scale is the number 0, by which only 0 stays whole.
type scale uint16

// scaleFor makes a value as large as it can be with room to double.
func scaleFor(value float64) scale {
	return scale(min(2*1023+61-math.Float64bits(value)>>52&0x7ff, 2*1023))
}

// position is that of the scaled numbers' unit, in a wide sum of values.
func (s scale) position() uint64 { return unitBits + 1023 - uint64(s) }

func (s scale) times(value float64) float64 { return value * math.Float64frombits(uint64(s)<<52) }

// whole scales a value, and reports whether that gave a whole number of 63 bits.
func (s scale) whole(value float64) (int64, bool) {
	scaled := s.times(value)
	n := int64(scaled)
	return n, float64(n) == scaled && math.Abs(scaled) < 1<<63 && (n == 0) == (value == 0)
}

// outgrown reports whether a value needs a coarser scale.
func (s scale) outgrown(value float64) bool {
	return value != 0 && (s == 0 || math.Abs(s.times(value)) >= 1<<63)
}

func (n *narrow) add(value, factor int64) {
	var over uint64
	n.count++
	n.firstLow, over = bits.Add64(n.firstLow, uint64(value), 0)
	n.firstHigh += int32(value>>63) + int32(over)

	high, low := bits.Mul64(uint64(value), uint64(factor))
	high -= uint64(value>>63&factor + factor>>63&value) // which makes the product signed
	n.secondLow, over = bits.Add64(n.secondLow, low, 0)
	n.secondMiddle, over = bits.Add64(n.secondMiddle, high, over)
	n.secondHigh += int32(int64(high)>>63) + int32(over)
}

// take moves the narrow sums into the wide ones.
func (w *wide) take(n *narrow) {
	if n.valueScale != 0 {
		at := n.valueScale.position()
		addWords(w.first[:], at, n.firstHigh, n.firstLow)
		if n.factorScale != 0 {
			addWords(w.second[:], at+n.factorScale.position(), n.secondHigh, n.secondLow, n.secondMiddle)
		}
	}
	w.added(int64(n.count))
	*n = narrow{valueScale: n.valueScale, factorScale: n.factorScale}
}

// addWords adds to a sum, from a bit on, the number that has some words from the lowest up and then a signed top.
func addWords(sum []int64, at uint64, top int32, words ...uint64) {
	sum = sum[at/32:]
	addDigit := func(digit int64) {
		digit <<= at % 32
		sum[0] += int64(uint32(digit))
		sum = sum[1:]
		sum[0] += digit >> 32
	}
	for _, word := range words {
		addDigit(int64(uint32(word)))
		addDigit(int64(word >> 32))
	}
	addDigit(int64(top))
}

func (w *wide) added(count int64) {
	w.count += count
	if w.additions++; w.additions%carryEvery == 0 {
		carry(w.first[:])
		carry(w.second[:])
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
// It does without addWords and its loop, as every observation that the narrow sums cannot take comes this way.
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
