// Package portable owns elementary functions whose results are the same, bit for bit, on every processor.
//
// Those of package math are not: they differ by architecture, by GOAMD64, and by what the processor turns out to have.
// Here every rounding is spelled out. A product is either fused by math.FMA, which is exact even without the hardware,
// or converted to float64, which forbids the compiler to fuse it. The methods, and the order of their operations, are
// those that math has on amd64 with FMA. Results that seeds are known by depend on that, so none may be rearranged.
package portable

import "math"

// Exp returns e^x, by Shibata's method: a Taylor series for a sixteenth of the reduced argument, squared four times.
func Exp(x float64) float64 {
	const (
		ln2High = 0.69314718055966295651160180568695068359375
		ln2Low  = math.Ln2 - ln2High
	)
	if !(math.Abs(x) < 800) {
		return max(x, 0) * math.MaxFloat64 // 0, +Inf or NaN
	}
	twos := math.RoundToEven(x * math.Log2E)
	r := math.FMA(twos, -ln2Low, math.FMA(twos, -ln2High, x)) / 16
	series := math.FMA(r, 1.0/40320, 1.0/5040)
	series = math.FMA(r, series, 1.0/720)
	series = math.FMA(r, series, 1.0/120)
	series = math.FMA(r, series, 1.0/24)
	series = math.FMA(r, series, 1.0/6)
	series = math.FMA(r, series, 1.0/2)
	series = math.FMA(r, series, 1)
	excess := float64(r * series) // over 1, so that squaring loses nothing
	excess = float64(excess * (excess + 2))
	excess = float64(excess * (excess + 2))
	excess = float64(excess * (excess + 2))
	return scale(math.FMA(excess, excess+2, 1), int(twos))
}

// scale is math.Ldexp, quicker where 2^twos is a normal number.
func scale(x float64, twos int) float64 {
	if twos < -1022 || twos > 1023 {
		return math.Ldexp(x, twos)
	}
	return float64(x * math.Float64frombits(uint64(twos+1023)<<52))
}

// step is one of Horner's rule, never fused.
func step(coefficient, x, rest float64) float64 { return coefficient + float64(x*rest) }

// Log returns the natural logarithm of x, by the method and the coefficients of Sun's fdlibm.
func Log(x float64) float64 {
	const ln2High, ln2Low = 0x1.62e42feep-1, 0x1.a39ef35793c76p-33
	var below uint64
	if !(x >= 0x1p-1022 && x <= math.MaxFloat64) {
		if !(x > 0 && x < 1) {
			return math.Log(x) // exact: infinite or NaN
		}
		x, below = x*0x1p52, 52
	}
	// Take out the power of two that leaves 1+f above √½ and up to √2.
	word := math.Float64bits(x)
	exponent := int64(word-math.Float64bits(math.Sqrt2/2)-1) >> 52
	f, twos := math.Float64frombits(word-uint64(exponent)<<52)-1, float64(exponent-int64(below))

	// The logarithm of 1+f is 2 atanh s.
	s := f / (2 + f)
	s2 := s * s
	s4 := s2 * s2
	odd := step(0x1.5555555555593p-1, s4, step(0x1.2492494229359p-2, s4, step(0x1.7466496cb03dep-3, s4, 0x1.2f112df3e5244p-3)))
	even := step(0x1.999999997fa04p-2, s4, step(0x1.c71c51d8e78afp-3, s4, 0x1.39a09d078c69fp-3))
	halfSquare := float64(0.5 * f * f)
	small := step(float64(twos*ln2Low), s, halfSquare+step(float64(s2*odd), s4, even))
	return float64(twos*ln2High) - (halfSquare - small - f)
}

// Pow returns x^y, for x and y that are not negative.
func Pow(x, y float64) float64 {
	if !(x > 0 && x <= math.MaxFloat64 && y < 1<<63) || y == 0.5 {
		return math.Pow(x, y) // exact: a limit, or a square root
	}
	whole, fraction := math.Modf(y)
	if fraction > 0.5 {
		whole, fraction = whole+1, fraction-1
	}
	power, twos := 1.0, 0
	if fraction != 0 {
		power = Exp(fraction * Log(x))
	}
	// The whole part is by repeated squaring. Powers of two are kept apart, and capped far beyond any float64.
	square, squareTwos := math.Frexp(x)
	for n := uint64(whole); n > 0; n /= 2 {
		if n%2 == 1 {
			power, twos = power*square, twos+squareTwos
		}
		square, squareTwos = float64(square*square), min(max(2*squareTwos, -1<<20), 1<<20)
		if square < 0.5 {
			square, squareTwos = 2*square, squareTwos-1
		}
	}
	return scale(power, twos)
}

// LogFactorial returns the logarithm of n!, for a whole n below 2^53. From 7 on it is fdlibm's form of Stirling's series.
func LogFactorial(n float64) float64 {
	if n < 7 {
		return Log([...]float64{1, 1, 2, 6, 24, 120, 720}[int(n)])
	}
	x := n + 1
	inverse := 1 / x
	y := inverse * inverse
	series := step(-0x1.380cb8c0fe741p-11, y, step(0x1.b67ba4cdad5d1p-11, y, -0x1.ab89d0b9e43e4p-10))
	series = step(0x1.555555555553bp-4, y, step(-0x1.6c16c16b02e5cp-9, y, step(0x1.a019f98cf38b6p-11, y, series)))
	return step(step(0x1.acfe390c97d69p-2, inverse, series), x-0.5, Log(x)-1)
}
