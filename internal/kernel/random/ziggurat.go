package random

import (
	"math"

	"github.com/twrun/twrun/internal/base/portable"
)

// The ziggurat of Marsaglia and Tsang for the exponential density: 256 layers of equal area.
const (
	layers   = 256
	tailEdge = 7.69711747013104972
)

var (
	edge   [layers + 1]float64 // each layer's right edge, widest first
	height [layers + 1]float64 // the density there
)

func init() {
	area := (tailEdge + 1) * portable.Exp(-tailEdge)
	edge[0], edge[1] = tailEdge+1, tailEdge
	for i := 1; i < layers; i++ {
		height[i] = portable.Exp(-edge[i])
		edge[i+1] = -portable.Log(height[i] + area/edge[i])
	}
	edge[layers], height[layers] = 0, 1
}

// Exp returns an exponential number of mean 1.
func (s *Stream) Exp() float64 { return s.ExpFrom(s.Uint64()) }

// QuickExp returns the exponential number that a word stands for, and whether that word alone settles it, as 98% do.
// It is small enough to be inlined.
func QuickExp(word uint64) (x float64, settled bool) {
	i := word % layers
	x = float64(Fraction(word) * edge[i])
	return x, x < edge[i+1]
}

// ExpFrom is Exp, when its first word has been drawn.
func (s *Stream) ExpFrom(word uint64) float64 {
	for offset := 0.0; ; word = s.Uint64() {
		x, settled := QuickExp(word)
		switch i := word % layers; {
		case settled:
			return offset + x
		case i == 0: // the tail is the same distribution again
			offset += tailEdge
		case underDensity(i, x, height[i]+float64(s.Float64()*(height[i+1]-height[i]))):
			return offset + x
		}
	}
}

// underDensity reports whether y < e^-x, for an x in the wedge of layer i. Bounds from the Taylor series at the layer's
// edge nearly always tell, which spares an Exp that is slow without FMA hardware.
func underDensity(i uint64, x, y float64) bool {
	const margin = 1e-12
	d := edge[i] - x // less than 1
	least := 1 + d + float64(d*d/2)
	most := least + float64(d*d*d/4)
	if y < height[i]*(least-margin) {
		return true
	}
	return y < height[i]*(most+margin) && y < portable.Exp(-x)
}

// Their ziggurat for the normal density has 128 layers, in single precision. Layer 0 is the base, and 1 the top.
const (
	normalTail = 3.442619855899
	normalArea = 9.91256303526217e-3
)

var normalLayers [128]struct {
	inner         int64   // a 32-bit integer smaller than this lies under the next layer up
	width, height float32 // what one unit of that integer stands for, and the density at the edge
}

func init() {
	density := func(x float64) float64 { return portable.Exp(-0.5 * x * x) }
	x := normalTail
	base, width := &normalLayers[0], normalArea/density(x)
	base.inner, base.width, base.height = int64(x/width*(1<<31)), float32(width/(1<<31)), 1
	for i := len(normalLayers) - 1; i > 0; i-- {
		layer, next := &normalLayers[i], 0.0
		if i > 1 {
			next = math.Sqrt(-2 * portable.Log(normalArea/x+density(x)))
		}
		layer.inner, layer.width, layer.height = int64(next/x*(1<<31)), float32(x/(1<<31)), float32(density(x))
		x = next
	}
}

// Normal returns a standard normal number: the one that math/rand/v2 makes of this stream on amd64 with FMA.
func (s *Stream) Normal() float64 {
	for {
		word := s.Uint64()
		i, units := word>>32%uint64(len(normalLayers)), int64(int32(word))
		layer := &normalLayers[i]
		x := float64(float64(units) * float64(layer.width))
		if sign := units >> 63; units^sign-sign < layer.inner { // its size, with no branch on the sign
			return x
		}
		if i == 0 {
			return math.Copysign(s.normalTail(), x)
		}
		y := layer.height + float32(float32(s.lowFraction())*(normalLayers[i-1].height-layer.height))
		if y < float32(portable.Exp(-0.5*x*x)) {
			return x
		}
	}
}

// normalTail draws from beyond the base layer, by Marsaglia's method.
func (s *Stream) normalTail() float64 {
	for {
		beyond := float64(portable.Log(s.lowFraction()) * (-1 / normalTail))
		if -2*portable.Log(s.lowFraction()) >= beyond*beyond {
			return normalTail + beyond
		}
	}
}

// lowFraction is Float64 from the trailing bits of a word.
func (s *Stream) lowFraction() float64 { return Fraction(s.Uint64() << 11) }
