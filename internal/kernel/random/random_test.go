package random

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/twrun/twrun/internal/base/portable"
)

// chiSquared bins draws from [0, 1) and fails if they are not uniform at about five standard deviations.
func chiSquared(t *testing.T, draw func(i int) float64) {
	t.Helper()
	const bins, draws = 2000, 2000000
	var counts [bins]float64
	for i := range draws {
		counts[int(draw(i)*bins)]++
	}
	sum := 0.0
	for _, count := range counts {
		sum += (count - draws/bins) * (count - draws/bins) / (draws / bins)
	}
	if math.Abs(sum-bins) > 5*math.Sqrt(2*bins) {
		t.Errorf("chi squared is %.0f for %d bins", sum, bins)
	}
}

func TestExpHasTheExponentialDistribution(t *testing.T) {
	s := New(1, 0)
	chiSquared(t, func(int) float64 { return -math.Expm1(-s.Exp()) })
}

func TestTheBoundsOnTheDensityHold(t *testing.T) {
	for i := uint64(1); i < layers; i++ {
		for step := range 101 {
			x := edge[i] - (edge[i]-edge[i+1])*float64(step)/100
			if y := portable.Exp(-x); underDensity(i, x, y) || !underDensity(i, x, math.Nextafter(y, 0)) {
				t.Fatalf("in layer %d, the density at %v is misjudged", i, x)
			}
		}
	}
}

func TestBelowIsUniform(t *testing.T) {
	s := New(2, 0)
	const n = 3 << 62 // where taking a remainder would be badly biased
	chiSquared(t, func(int) float64 { return float64(s.Below(n)) / n })
}

func TestFirstDrawsOfNeighbouringStreamsAreUniform(t *testing.T) {
	chiSquared(t, func(i int) float64 {
		s := New(uint64(i%1000), uint32(i/1000))
		return s.Float64()
	})
}

// Where math/rand rounds differently, a rare draw differs in its last bits, or takes another word.
func TestNormalIsThatOfTheStandardLibrary(t *testing.T) {
	s, differences := New(3, 0), 0
	var theirs Stream
	r := rand.New(&theirs)
	for range 2000000 {
		if theirs = s; math.Abs(s.Normal()-r.NormFloat64()) > 1e-14 || s != theirs {
			differences++
		}
	}
	if differences > 1 {
		t.Errorf("%d draws differ", differences)
	}
}
