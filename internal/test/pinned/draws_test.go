package pinned

import (
	"math"
	"testing"

	"github.com/twrun/twrun/engine"
)

// draws take a parameter between 0 and 1. Each is added to something, as a model would, which is where a compiler
// could fuse its last product.
var draws = map[string]struct {
	digest string
	draw   func(c *engine.Context, x float64) float64
}{
	"Float64":    {"9f7da2e309804c9a", func(c *engine.Context, x float64) float64 { return x + c.Float64() }},
	"Chance":     {"fc3626f9f2ebd46a", func(c *engine.Context, x float64) float64 { return map[bool]float64{true: 1}[c.Chance(x)] }},
	"Uniform":    {"84f391cce2817f70", func(c *engine.Context, x float64) float64 { return x + c.Uniform(x, 3.3) }},
	"Exp":        {"cb3b622095aae851", func(c *engine.Context, x float64) float64 { return x + c.Exp(x) }},
	"Normal":     {"8b3d9c58f39ebe89", func(c *engine.Context, x float64) float64 { return x + c.Normal(x, 1.7) }},
	"LogNormal":  {"56b0e13956e7d218", func(c *engine.Context, x float64) float64 { return x + c.LogNormal(x, 50*x) }},
	"Weibull":    {"c1ca0e0d9271c8be", func(c *engine.Context, x float64) float64 { return x + c.Weibull(3*x, 1.7) }},
	"Triangular": {"015e9358946384b1", func(c *engine.Context, x float64) float64 { return x + c.Triangular(-0.3, x, 1.7) }},
	"Gamma":      {"d328bf9515d95993", func(c *engine.Context, x float64) float64 { return x + c.Gamma(5*x, 1.7) }},
	"Poisson":    {"c1a601f11b3b6360", func(c *engine.Context, x float64) float64 { return float64(c.Poisson(x * x * x * 3e4)) }},
	"Choose":     {"43cdded969ad188f", func(c *engine.Context, x float64) float64 { return float64(c.Choose([]float64{x, 0.3, 0, 1.1})) }},
}

type choice struct{ Draw string }

// drawing has a digest that covers every bit of many draws.
var drawing = engine.Define("drawing", "", choice{}, func(b *engine.Builder, p choice) error {
	const count = 200000
	draw := draws[p.Draw].draw
	engine.NewKind[uint64, struct{}](b, "drawer", 1).OnStart(func(c *engine.Context, hash *uint64) {
		for i := range count {
			*hash = (*hash ^ *hash>>32 ^ math.Float64bits(draw(c, float64(i+1)/(count+1)))) * 0x9e3779b97f4a7c15
		}
	})
	return nil
})

func TestPinnedDraws(t *testing.T) {
	for name, pin := range draws {
		if got := run(t, drawing, choice{name}, 0).Digest; got != pin.digest {
			t.Errorf("%s has digest %s, want %s", name, got, pin.digest)
		}
	}
}
