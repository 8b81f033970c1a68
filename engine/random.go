package engine

import (
	"math"
	"math/rand/v2"

	"github.com/twrun/twrun/internal/kernel/random"
)

// stream names the type because the compiler inlines its methods only into a package that imports it directly.
func (c *Context) stream() *random.Stream { return &c.m.Head.Random }

// Rand returns the entity's random stream, which depends only on the seed and the entity's id, and is rolled back
// with its state. It is also a rand.Source. The methods below draw from the same stream, faster.
func (c *Context) Rand() *rand.Rand { return c.m.Rand }

// Float64 returns a uniform number in [0, 1).
func (c *Context) Float64() float64 { return c.stream().Float64() }

// Chance returns true with probability p.
func (c *Context) Chance(p float64) bool { return c.stream().Float64() < p }

// IntN returns a uniform integer in [0, n).
func (c *Context) IntN(n int) int {
	if n <= 0 {
		c.m.Failf("IntN(%d): the bound must be positive", n)
	}
	return int(c.stream().Below(uint64(n)))
}

// Uniform returns a uniform number between low and high.
func (c *Context) Uniform(low, high float64) float64 { return low + (high-low)*c.Float64() }

// Exp returns an exponential number with a mean.
func (c *Context) Exp(mean float64) float64 { return mean * c.stream().Exp() }

// Normal returns a normal number.
func (c *Context) Normal(mean, stddev float64) float64 { return mean + stddev*c.m.Rand.NormFloat64() }

// LogNormal returns a number whose logarithm is normal with mean mu and deviation sigma.
func (c *Context) LogNormal(mu, sigma float64) float64 { return math.Exp(c.Normal(mu, sigma)) }

// Weibull returns a Weibull number.
func (c *Context) Weibull(shape, scale float64) float64 { return scale * math.Pow(c.Exp(1), 1/shape) }

// Triangular returns a number between low and high that is likeliest at mode.
func (c *Context) Triangular(low, mode, high float64) float64 {
	u := c.Float64() * (high - low)
	if u < mode-low {
		return low + math.Sqrt(u*(mode-low))
	}
	return high - math.Sqrt((high-low-u)*(high-mode))
}

// Gamma returns a gamma number with mean shape × scale. With a whole shape it is an Erlang number.
func (c *Context) Gamma(shape, scale float64) float64 {
	if !(shape > 0 && shape <= math.MaxFloat64) {
		c.m.Failf("Gamma with shape %v: it must be positive and finite", shape)
	}
	if shape < 1 {
		return c.Gamma(shape+1, scale) * math.Exp(-c.Exp(1)/shape)
	}
	// Marsaglia and Tsang: the cube of a shifted normal number, with rejection.
	d := shape - 1.0/3
	for {
		x := c.Normal(0, 1)
		v := 1 + x/math.Sqrt(9*d)
		if v *= v * v; v > 0 && -c.Exp(1) < x*x/2+d*(1-v+math.Log(v)) {
			return d * v * scale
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
	// Inversion, taking the values in turn outwards from the mode.
	low := math.Floor(mean)
	logFactorial, _ := math.Lgamma(low + 1)
	pLow := math.Exp(low*math.Log(mean) - mean - logFactorial)
	high, pHigh, u := low, pLow, c.Float64()
	for u -= pLow; u >= 0 && pHigh > 1e-30; u -= pLow {
		high++
		if pHigh *= mean / high; u < pHigh {
			return int(high)
		}
		u -= pHigh
		pLow, low = pLow*low/mean, max(low-1, 0)
	}
	return int(low)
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
	u := c.Float64() * total
	for i, weight := range weights[:last] {
		if u -= weight; u < 0 {
			return i
		}
	}
	return last
}
