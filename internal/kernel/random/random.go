// Package random owns the generator behind each entity's random stream, and the hash behind digests.
//
// A stream is one word, so that it is saved and rolled back with the entity at almost no cost.
// Its numbers are the same on every processor: see package portable for the rules that keep them so.
package random

import "math/bits"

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
func (s *Stream) Float64() float64 { return Fraction(s.Uint64()) }

// Fraction makes a number in [0, 1) of a word's leading bits.
func Fraction(word uint64) float64 { return float64(float64(int64(word>>11)) * 0x1p-53) }

// Below returns a uniform integer in [0, n), without bias (Lemire's method).
func (s *Stream) Below(n uint64) uint64 {
	for {
		if hi, lo := bits.Mul64(s.Uint64(), n); lo >= n || lo >= -n%n {
			return hi
		}
	}
}
