package engine_test

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/twrun/twrun/engine"
)

const draws = 200000

var distributions = map[string]struct {
	draw         func(c *engine.Context) float64
	mean, stddev float64
}{
	"uniform":         {func(c *engine.Context) float64 { return c.Uniform(2, 8) }, 5, math.Sqrt(3)},
	"chance":          {func(c *engine.Context) float64 { return number(c.Chance(0.2)) }, 0.2, 0.4},
	"vast triangular": {func(c *engine.Context) float64 { return c.Triangular(0, 1e200, 5e200) / 1e200 }, 2, math.Sqrt(21.0 / 18)},
	"tiny triangular": {func(c *engine.Context) float64 { return c.Triangular(0, 1e-200, 5e-200) / 1e-200 }, 2, math.Sqrt(21.0 / 18)},
	"exp":             {func(c *engine.Context) float64 { return c.Exp(3) }, 3, 3},
	"normal":          {func(c *engine.Context) float64 { return c.Normal(-1, 2) }, -1, 2},
	"lognormal":       {func(c *engine.Context) float64 { return c.LogNormal(0, 0.5) }, math.Exp(0.125), math.Sqrt(math.Expm1(0.25) * math.Exp(0.25))},
	"weibull":         {func(c *engine.Context) float64 { return c.Weibull(2, 2) }, math.Sqrt(math.Pi), math.Sqrt(4 - math.Pi)},
	"triangular":      {func(c *engine.Context) float64 { return c.Triangular(0, 1, 5) }, 2, math.Sqrt(21.0 / 18)},
	"gamma":           {func(c *engine.Context) float64 { return c.Gamma(4, 2) }, 8, 4},
	"small gamma":     {func(c *engine.Context) float64 { return c.Gamma(0.25, 2) }, 0.5, 1},
	"poisson":         {func(c *engine.Context) float64 { return float64(c.Poisson(400)) }, 400, 20},
	"small poisson":   {func(c *engine.Context) float64 { return float64(c.Poisson(2.25)) }, 2.25, 1.5},
	"choose":          {func(c *engine.Context) float64 { return float64(c.Choose([]float64{1, 0, 3, 0})) }, 1.5, math.Sqrt(0.75)},
	"intn":            {func(c *engine.Context) float64 { return float64(c.IntN(7)) }, 3, 2},
	"source":          {func(c *engine.Context) float64 { return float64(c.Rand().Perm(7)[0]) }, 3, 2},
}

func number(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

var drawing = add(func(b *engine.Builder) {
	for _, name := range slices.Sorted(maps.Keys(distributions)) {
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

// inHandler runs whatever handler a test has put here, so it is only for the sequential engine.
var (
	handler   func(c *engine.Context)
	inHandler = add(func(b *engine.Builder) {
		engine.NewKind[none, none](b, "drawer", 1).OnStart(func(c *engine.Context, _ *none) { handler(c) })
	})
)

func TestParametersWithNoDistributionFailTheHandler(t *testing.T) {
	type numbers = []float64
	const most = math.MaxFloat64
	for name, d := range map[string]struct {
		draw      func(c *engine.Context, x numbers)
		good, bad []numbers
	}{
		"Chance":     {func(c *engine.Context, x numbers) { c.Chance(x[0]) }, []numbers{{0}, {1}, {1 + 1e-15}, {-1e-15}}, []numbers{{-0.1}, {25}}},
		"Uniform":    {func(c *engine.Context, x numbers) { c.Uniform(x[0], x[1]) }, []numbers{{-2, -1}, {1, 1}}, []numbers{{5, 1}, {-most, most}}},
		"Exp":        {func(c *engine.Context, x numbers) { c.Exp(x[0]) }, []numbers{{0}}, []numbers{{-1}}},
		"Normal":     {func(c *engine.Context, x numbers) { c.Normal(x[0], x[1]) }, []numbers{{-1, 0}}, []numbers{{0, -1}}},
		"LogNormal":  {func(c *engine.Context, x numbers) { c.LogNormal(x[0], x[1]) }, []numbers{{-1, 0}}, []numbers{{0, -1}}},
		"Weibull":    {func(c *engine.Context, x numbers) { c.Weibull(x[0], x[1]) }, []numbers{{1, 0}, {5e-324, 1}}, []numbers{{0, 1}, {-1, 1}, {1, -1}}},
		"Gamma":      {func(c *engine.Context, x numbers) { c.Gamma(x[0], x[1]) }, []numbers{{1, 0}, {5e-324, 1}, {most, 1}}, []numbers{{0, 1}, {-1, 1}, {1, -1}}},
		"Triangular": {func(c *engine.Context, x numbers) { c.Triangular(x[0], x[1], x[2]) }, []numbers{{1, 1, 1}, {1, 1, 2}, {1, 2, 2}}, []numbers{{1, 10, 5}, {1, 0, 5}, {5, 3, 1}}},
		"Poisson":    {func(c *engine.Context, x numbers) { c.Poisson(x[0]) }, []numbers{{0}, {5e-324}, {1e9}}, []numbers{{-1}}},
		"Choose":     {func(c *engine.Context, x numbers) { c.Choose(x) }, []numbers{{0, 1}}, []numbers{{}, {0, 0}, {2, -1}, {most, most}}},
	} {
		try := func(x numbers) error {
			handler = func(c *engine.Context) { d.draw(c, x) }
			return inHandler.run(t, sequentially).err
		}
		for _, x := range d.good {
			if err := try(x); err != nil {
				t.Errorf("%s%v: %v", name, x, err)
			}
		}
		for i := range d.good[0] {
			for _, odd := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
				d.bad = append(d.bad, slices.Replace(slices.Clone(d.good[0]), i, i+1, odd))
			}
		}
		for _, x := range d.bad {
			if err := try(x); err == nil {
				t.Errorf("%s%v was accepted", name, x)
			} else {
				wantError(t, err, "drawer", " "+name)
			}
		}
	}
}

func BenchmarkDraws(b *testing.B) {
	for name, d := range distributions {
		b.Run(name, func(b *testing.B) {
			handler = func(c *engine.Context) {
				for range b.N {
					d.draw(c)
				}
			}
			if _, err := engine.Run(b.Context(), scenarios, inHandler, sequentially); err != nil {
				b.Fatal(err)
			}
		})
	}
}
