package engine

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/twrun/twrun/internal/base/portable"
	"github.com/twrun/twrun/internal/kernel/random"
)

// Every product here that a sum could use, a caller's included, is converted to float64. That forbids the compiler to
// fuse the two, as it would for some processors only. scripts/find-fused finds any that was missed.

// stream names the type because the compiler inlines its methods only into a package that imports it directly.
func (c *Context) stream() *random.Stream { return &c.m.Head.Random }

// Rand returns the entity's random stream, which depends only on the seed and the entity's id, and is rolled back
// with its state. It is also a rand.Source.
//
// The methods below draw from the same stream, faster, and fail the handler if their parameters describe no
// distribution. They give the same numbers on every processor, which NormFloat64, ExpFloat64 and rand.Zipf do not.
func (c *Context) Rand() *rand.Rand { return c.m.Rand }

// Float64 returns a uniform number in [0, 1).
func (c *Context) Float64() float64 { return c.stream().Float64() }

// Chance returns true with probability p, which rounding may have left up to 1e-9 outside [0, 1].
func (c *Context) Chance(p float64) bool {
	if p >= -1e-9 && p <= 1+1e-9 {
		return c.m.Head.Random.Float64() < p
	}
	panic(badChance(p))
}

// These are panic values, since a call of Failf would keep the draws from being inlined.
type (
	badChance  float64
	badUniform [2]float64
)

func (p badChance) String() string {
	return fmt.Sprintf("Chance(%v): the probability must be from 0 to 1", float64(p))
}

func (b badUniform) String() string {
	return fmt.Sprintf("Uniform(%v, %v): it needs low <= high, a finite distance apart", b[0], b[1])
}

// IntN returns a uniform integer in [0, n).
func (c *Context) IntN(n int) int {
	if n <= 0 {
		c.m.Failf("IntN(%d): the bound must be positive", n)
	}
	return int(c.stream().Below(uint64(n)))
}

// Uniform returns a uniform number from low up to high.
func (c *Context) Uniform(low, high float64) float64 {
	if width := high - low; width >= 0 && width <= math.MaxFloat64 {
		return low + float64(width*c.m.Head.Random.Float64())
	}
	panic(badUniform{low, high})
}

// isSize reports whether x is finite and not negative.
func isSize(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }

// Exp returns an exponential number with a mean.
func (c *Context) Exp(mean float64) float64 {
	if !isSize(mean) {
		c.m.Failf("Exp(%v): the mean must be finite and not negative", mean)
	}
	word := c.stream().Uint64()
	x, settled := random.QuickExp(word)
	if !settled {
		x = c.stream().ExpFrom(word)
	}
	return float64(mean * x)
}

// Normal returns a normal number.
func (c *Context) Normal(mean, stddev float64) float64 { return c.normal("Normal", mean, stddev) }

// LogNormal returns a number whose logarithm is normal with mean mu and deviation sigma.
func (c *Context) LogNormal(mu, sigma float64) float64 {
	return portable.Exp(c.normal("LogNormal", mu, sigma))
}

func (c *Context) normal(name string, mean, stddev float64) float64 {
	if !(mean >= -math.MaxFloat64 && mean <= math.MaxFloat64) || !isSize(stddev) {
		c.m.Failf("%s(%v, %v): both must be finite, and the deviation not negative", name, mean, stddev)
	}
	return mean + float64(stddev*c.stream().Normal())
}

func isShape(shape, scale float64) bool { return shape != 0 && isSize(shape) && isSize(scale) }

const badShape = "%s with shape %v and scale %v: both must be finite, the shape positive and the scale not negative"

// Weibull returns a Weibull number.
func (c *Context) Weibull(shape, scale float64) float64 {
	if !isShape(shape, scale) {
		c.m.Failf(badShape, "Weibull", shape, scale)
	}
	return float64(scale * portable.Pow(c.Exp(1), 1/shape))
}

// Triangular returns a number from low up to high that is likeliest at mode.
func (c *Context) Triangular(low, mode, high float64) float64 {
	if !(low <= mode && mode <= high && isSize(high-low)) {
		c.m.Failf("Triangular(%v, %v, %v): it needs low <= mode <= high, a finite distance apart", low, mode, high)
	}
	u := float64(c.Float64() * (high - low))
	if u < mode-low {
		return low + geometricMean(u, mode-low)
	}
	return high - geometricMean(high-low-u, high-mode)
}

// geometricMean is right even if the product of a and b is too large or too small for a float64.
func geometricMean(a, b float64) float64 {
	if product := a * b; product >= 0x1p-1022 && product <= math.MaxFloat64 {
		return math.Sqrt(product)
	}
	return float64(math.Sqrt(a) * math.Sqrt(b))
}

// Gamma returns a gamma number with mean shape × scale. With a whole shape it is an Erlang number.
func (c *Context) Gamma(shape, scale float64) float64 {
	if !isShape(shape, scale) {
		c.m.Failf(badShape, "Gamma", shape, scale)
	}
	if shape < 1 {
		return float64(c.Gamma(shape+1, scale) * portable.Exp(-c.Exp(1)/shape))
	}
	// Marsaglia and Tsang: the cube of a shifted normal number, with rejection.
	d := shape - 1.0/3
	for {
		x := c.stream().Normal()
		v := 1 + x/math.Sqrt(9*d)
		if v = float64(v * v * v); v > 0 && -c.Exp(1) < float64(x*x/2)+float64(d*(1-v+portable.Log(v))) {
			return float64(d * v * scale)
		}
	}
}

// Poisson returns a Poisson number. It takes time in proportion to the square root of the mean.
func (c *Context) Poisson(mean float64) int {
	if !(mean >= 0 && mean <= 1e9) {
		c.m.Failf("Poisson with mean %v: it must be from 0 to 1e9", mean)
	}
	if mean == 0 {
		return 0
	}
	return c.stream().Poisson(mean)
}

// Choose returns an index with probability in proportion to its weight.
func (c *Context) Choose(weights []float64) int {
	total, last := 0.0, -1
	for i, weight := range weights {
		if !(weight >= 0) {
			c.m.Failf("Choose with weight %v: it must not be negative", weight)
		}
		if total += weight; weight > 0 {
			last = i
		}
	}
	if last < 0 {
		c.m.Failf("Choose needs a positive weight")
	}
	if total > math.MaxFloat64 {
		c.m.Failf("Choose with weights that add up to %v: they and their sum must be finite", total)
	}
	u := float64(c.Float64() * total)
	for i, weight := range weights[:last] {
		if u -= weight; u < 0 {
			return i
		}
	}
	return last
}
