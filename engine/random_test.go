package engine_test

import (
	"math"
	"testing"

	"github.com/twrun/twrun/engine"
)

const draws = 200000

var distributions = map[string]struct {
	draw         func(c *engine.Context) float64
	mean, stddev float64
}{
	"uniform":       {func(c *engine.Context) float64 { return c.Uniform(2, 8) }, 5, math.Sqrt(3)},
	"exp":           {func(c *engine.Context) float64 { return c.Exp(3) }, 3, 3},
	"normal":        {func(c *engine.Context) float64 { return c.Normal(-1, 2) }, -1, 2},
	"lognormal":     {func(c *engine.Context) float64 { return c.LogNormal(0, 0.5) }, math.Exp(0.125), math.Sqrt(math.Expm1(0.25) * math.Exp(0.25))},
	"weibull":       {func(c *engine.Context) float64 { return c.Weibull(2, 2) }, math.Sqrt(math.Pi), math.Sqrt(4 - math.Pi)},
	"triangular":    {func(c *engine.Context) float64 { return c.Triangular(0, 1, 5) }, 2, math.Sqrt(21.0 / 18)},
	"gamma":         {func(c *engine.Context) float64 { return c.Gamma(4, 2) }, 8, 4},
	"small gamma":   {func(c *engine.Context) float64 { return c.Gamma(0.25, 2) }, 0.5, 1},
	"poisson":       {func(c *engine.Context) float64 { return float64(c.Poisson(400)) }, 400, 20},
	"small poisson": {func(c *engine.Context) float64 { return float64(c.Poisson(2.25)) }, 2.25, 1.5},
	"choose":        {func(c *engine.Context) float64 { return float64(c.Choose([]float64{1, 0, 3, 0})) }, 1.5, math.Sqrt(0.75)},
	"intn":          {func(c *engine.Context) float64 { return float64(c.IntN(7)) }, 3, 2},
	"source":        {func(c *engine.Context) float64 { return float64(c.Rand().Perm(7)[0]) }, 3, 2},
}

var drawing = add(func(b *engine.Builder) {
	for _, name := range []string{"uniform", "exp", "normal", "lognormal", "weibull", "triangular", "gamma", "small gamma", "poisson", "small poisson", "choose", "intn", "source"} {
		tally, draw := b.Tally(name), distributions[name].draw
		engine.NewKind[none, none](b, name, 1).OnStart(func(c *engine.Context, _ *none) {
			for range draws {
				tally.Add(c, draw(c))
			}
		})
	}
})

func TestDistributionsHaveTheirMoments(t *testing.T) {
	results := drawing.must(t, sequentially).Results
	for name, want := range distributions {
		mean, stddev := results.Get(name, "mean"), results.Get(name, "stddev")
		if !(math.Abs(mean-want.mean) < 4*want.stddev/math.Sqrt(draws) && math.Abs(stddev/want.stddev-1) < 0.02) {
			t.Errorf("%s has mean %v and deviation %v, want %v and %v", name, mean, stddev, want.mean, want.stddev)
		}
	}
}
