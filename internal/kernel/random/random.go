// Package random owns the generator behind each entity's random stream, and the hash behind digests.
//
// A stream is one word, so that it is saved and rolled back with the entity at almost no cost.
package random

import (
	"math"
	"math/bits"
)

// Stream is a wyrand generator: a Weyl sequence of period 2^64, scrambled by a wide multiplication.
type Stream uint64

// New returns the stream of one entity under a seed.
func New(seed uint64, entity uint32) Stream {
	return Stream(Scramble(Scramble(seed) + uint64(entity)*0x9e3779b97f4a7c15))
}

// Scramble is a bijection that spreads every bit of x over the result (the SplitMix64 finaliser).
func Scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Mix hashes two words into one.
func Mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0x8bb84b93962eacc9, b^0x4b33a62ed433d4a3)
	return hi ^ lo
}

// Uint64 returns 64 random bits.
func (s *Stream) Uint64() uint64 {
	*s += 0xa0761d6478bd642f
	hi, lo := bits.Mul64(uint64(*s), uint64(*s)^0xe7037ed1a0b428db)
	return hi ^ lo
}

// Float64 returns a uniform number in [0, 1).
func (s *Stream) Float64() float64 { return float64(int64(s.Uint64()>>11)) * 0x1p-53 }

// Below returns a uniform integer in [0, n), without bias (Lemire's method).
func (s *Stream) Below(n uint64) uint64 {
	for {
		if hi, lo := bits.Mul64(s.Uint64(), n); lo >= n || lo >= -n%n {
			return hi
		}
	}
}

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
	area := (tailEdge + 1) * math.Exp(-tailEdge)
	edge[0], edge[1] = tailEdge+1, tailEdge
	for i := 1; i < layers; i++ {
		height[i] = math.Exp(-edge[i])
		edge[i+1] = -math.Log(height[i] + area/edge[i])
	}
	edge[layers], height[layers] = 0, 1
}

// Exp returns an exponential number of mean 1.
func (s *Stream) Exp() float64 {
	for offset := 0.0; ; {
		u := s.Uint64()
		i := u % layers
		x := float64(float64(int64(u>>11)) * 0x1p-53 * edge[i])
		switch {
		case x < edge[i+1]:
			return offset + x
		case i == 0: // the tail is the same distribution again
			offset += tailEdge
		case height[i]+s.Float64()*(height[i+1]-height[i]) < math.Exp(-x):
			return offset + x
		}
	}
}
