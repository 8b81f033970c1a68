package random

import (
	"math"

	"github.com/twrun/twrun/internal/base/portable"
)

// Poisson returns a Poisson number with a positive mean, by inversion.
func (s *Stream) Poisson(mean float64) int {
	for {
		if n, ok := poisson(mean, s.Uint64()); ok {
			return n
		}
	}
}

// poisson takes the values in turn outwards from the mode, until their chances add up to a uniform number.
// It fails if rounding has left their sum short of that, which is less likely than 1e-10.
func poisson(mean float64, word uint64) (n int, ok bool) {
	low := math.Floor(mean)
	pLow := portable.Exp(float64(low*portable.Log(mean)) - mean - portable.LogFactorial(low))
	u := Fraction(word)
	if mean >= 1e4 {
		// Those three terms all but cancel, so every chance is off by one factor, by up to 1e-5. This makes u uniform
		// up to their true sum. Unlike a correction of the chances, it moves no more draws than it must.
		sum := pLow / chanceOfMode(mean)
		if other := float64(sum * Fraction(Scramble(word))); u >= sum || other >= 1 {
			u = other
		}
	}
	high, pHigh := low, pLow
	for u -= pLow; u >= 0; u -= pLow {
		if pHigh <= 1e-30 {
			return 0, false
		}
		high++
		if pHigh = float64(pHigh * (mean / high)); u < pHigh {
			return int(high), true
		}
		u -= pHigh
		pLow, low = pLow*low/mean, max(low-1, 0)
	}
	return int(low), true
}

// chanceOfMode is good to 1e-12 for a mean of 1e4 or more. It is Stirling's series, with the large terms cancelled.
func chanceOfMode(mean float64) float64 {
	n := math.Floor(mean)
	f := mean - n
	return portable.Exp(f*f*f/(3*n*n)-f*f/(2*n)-1/(12*n)) / math.Sqrt(2*math.Pi*n)
}
