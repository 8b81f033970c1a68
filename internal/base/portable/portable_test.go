package portable

import (
	"math"
	"math/rand/v2"
	"testing"
)

// functions pairs each with that of package math, and with the hash of what that gives on amd64 with FMA.
var functions = []struct {
	name       string
	ours, math func(u, v float64) float64
	hash       uint64
}{
	{"Exp", func(u, _ float64) float64 { return Exp(exponent(u)) }, func(u, _ float64) float64 { return math.Exp(exponent(u)) }, 0x7d20f74b5877e50},
	{"Log", func(u, v float64) float64 { return Log(anySize(u, v)) }, func(u, v float64) float64 { return math.Log(anySize(u, v)) }, 0x40104e1ee613107e},
	{"Pow", func(u, v float64) float64 { return Pow(float64(40*u), 1/v) }, func(u, v float64) float64 { return math.Pow(float64(40*u), 1/v) }, 0x9eb1923447821b7c},
	{"LogFactorial", func(u, v float64) float64 { return LogFactorial(whole(u, v)) }, func(u, v float64) float64 {
		y, _ := math.Lgamma(whole(u, v) + 1)
		return y
	}, 0xcce2aef79ffc8774},
}

func exponent(u float64) float64   { return float64(1460 * (u - 0.52)) }
func anySize(u, v float64) float64 { return math.Ldexp(1+u, int(2040*(v-0.5)*u)) }
func whole(u, v float64) float64   { return math.Floor(math.Ldexp(u, int(32*v))) }

func TestPinnedValuesAreThoseOfMath(t *testing.T) {
	for _, f := range functions {
		r, hash := rand.New(rand.NewPCG(1, 1)), uint64(0)
		for range 200000 {
			u, v := float64(r.Float64()), float64(r.Float64())
			got, want := f.ours(u, v), f.math(u, v)
			if got != want && !(math.Abs(got-want) <= 1e-14*math.Abs(want)+1e-323) {
				t.Fatalf("%s at %v, %v is %v, want %v", f.name, u, v, got, want)
			}
			hash = (hash ^ hash>>32 ^ math.Float64bits(got)) * 0x9e3779b97f4a7c15
		}
		if hash != f.hash {
			t.Errorf("%s has hash %#x, want %#x", f.name, hash, f.hash)
		}
	}
}

func TestLimits(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	for i, c := range [][2]float64{
		{Exp(0), 1}, {Exp(-inf), 0}, {Exp(-1e300), 0}, {Exp(-745), 5e-324}, {Exp(710), inf}, {Exp(1e300), inf}, {Exp(nan), nan},
		{Exp(709.5), 1.3549863193146328e308},
		{Log(1), 0}, {Log(0), -inf}, {Log(inf), inf}, {Log(-1), nan}, {Log(nan), nan}, {Log(5e-324), -1074 * math.Ln2},
		{Pow(0, 2), 0}, {Pow(3, 0), 1}, {Pow(9, 0.5), 3}, {Pow(1, 1e18), 1}, {Pow(1.1, 1e18), inf}, {Pow(0.9, 1e18), 0}, {Pow(2, inf), inf},
		{LogFactorial(0), 0}, {LogFactorial(1), 0},
	} {
		if got, want := c[0], c[1]; got != want && !(math.Abs(got/want-1) < 1e-15) && !(math.IsNaN(got) && math.IsNaN(want)) {
			t.Errorf("case %d is %v, want %v", i, got, want)
		}
	}
}

func BenchmarkFunctions(b *testing.B) {
	for name, f := range map[string]func(float64) float64{"Exp": Exp, "math.Exp": math.Exp, "Log": Log, "math.Log": math.Log} {
		b.Run(name, func(b *testing.B) {
			for i := range b.N {
				f(float64(i%1000+1) / 100)
			}
		})
	}
}
