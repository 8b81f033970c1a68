package petri

import (
	"math"

	"github.com/twrun/twrun/engine"
)

// shape is a family of distributions.
type shape uint8

const (
	immediate shape = iota
	deterministic
	exponential
	uniform   // on [0, 1)
	normal    // standard
	logNormal // whose logarithm has mean 0 and deviation a
	gamma     // with shape a
	beta      // with shapes a and b
)

// delay is the time from a transition's enabling to its firing: shift + scale × a number of the shape.
type delay struct {
	shape        shape
	shift, scale float64
	a, b         float64
	list         []float64 // if not nil, these are the delays, and there are no more
	perToken     bool      // an exponential infinite server keeps a clock for each token, though one would do
	clamped      bool      // a negative delay counts as 0, and is not drawn again
}

// The range of a delay's parameters, within which sums of times and of rates stay finite.
const (
	minParameter = 1e-50
	maxParameter = 1e50
)

func fixed(time float64) delay {
	if time == 0 {
		return delay{shape: immediate}
	}
	return delay{shape: deterministic, shift: time}
}

func withMean(mean float64) delay { return delay{shape: exponential, scale: mean} }

// draw returns a delay, or false if the distribution has next to nothing above 0. What lies below is cut off.
func (d *delay) draw(c *engine.Context) (float64, bool) {
	for range 10_000 {
		// The conversion rules out a fused multiply-add, which only some processors have.
		if time := d.shift + float64(d.scale*d.standard(c)); time >= 0 {
			return min(time, math.MaxFloat64/2), true
		} else if d.clamped {
			return 0, true
		}
	}
	return 0, false
}

func (d *delay) standard(c *engine.Context) float64 {
	switch d.shape {
	case exponential:
		return c.Exp(1)
	case uniform:
		return c.Float64()
	case normal:
		return c.Normal(0, 1)
	case logNormal:
		return c.LogNormal(0, d.a)
	case gamma:
		return c.Gamma(d.a, 1)
	case beta:
		x := c.Gamma(d.a, 1)
		return x / (x + c.Gamma(d.b, 1))
	default:
		return 0
	}
}

// least returns a bound below which no delay falls.
func (d *delay) least() float64 {
	if d.shape == normal {
		return 0
	}
	return max(d.shift, 0)
}

// typical returns the order of size of a delay.
func (d *delay) typical() float64 {
	if d.shape == gamma {
		return max(d.shift, 0) + float64(d.scale*d.a)
	}
	return max(d.shift, 0) + d.scale
}
