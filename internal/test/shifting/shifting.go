// Package shifting holds models whose load changes as they run, and that declare nothing about it.
// The steering is tested and measured on them.
package shifting

import (
	"math"
	"time"

	"github.com/twrun/twrun/engine"
)

// GridParams are the flags of Grid.
type GridParams struct {
	Side   int           `min:"2"`
	Radius float64       `min:"0" help:"of the hot spot, in cells"`
	Lap    float64       `above:"0" help:"the time in which the hot spot goes round once"`
	Work   time.Duration `min:"0" help:"of an event outside the hot spot"`
	Hot    time.Duration `min:"0" help:"of an event inside it"`
	Busy   float64       `min:"1" help:"how many times as often the cells inside it have events"`
}

// Grid is a torus of cells that tick and tell a neighbour, with a hot spot that goes round it.
var Grid = engine.Define("grid", "A grid with a moving hot spot",
	GridParams{Side: 64, Radius: 10, Lap: 200, Work: 100 * time.Nanosecond, Hot: 10 * time.Microsecond, Busy: 1}, buildGrid)

func buildGrid(b *engine.Builder, p GridParams) error {
	b.End(200)
	cells := engine.NewKind[int, bool](b, "cell", p.Side*p.Side)
	cells.OnStart(func(c *engine.Context, _ *int) { cells.Send(c, c.Index(), c.Exp(1), true) })
	cells.OnEvent(func(c *engine.Context, events *int, tick bool) {
		x, y, side := c.Index()%p.Side, c.Index()/p.Side, float64(p.Side)
		laps := c.Now() / p.Lap
		centre := side * (laps - math.Floor(laps))
		apart := func(at int) float64 { return side/2 - math.Abs(math.Abs(float64(at)-centre)-side/2) }
		work, period := p.Work, 1.0
		if max(apart(x), apart(y)) < p.Radius {
			work, period = p.Hot, 1/p.Busy
		}
		*events++
		if c.Work(work); !tick {
			return
		}
		step := [4][2]int{{1, 0}, {0, 1}, {p.Side - 1, 0}, {0, p.Side - 1}}[c.IntN(4)]
		cells.Send(c, (y+step[1])%p.Side*p.Side+(x+step[0])%p.Side, c.Exp(period), false)
		cells.Send(c, c.Index(), c.Exp(period), true)
	})
	return nil
}

// PhasesParams are the flags of Phases.
type PhasesParams struct {
	Entities int           `min:"2"`
	Phase    float64       `above:"0" help:"how long each phase lasts"`
	Work     time.Duration `min:"0" help:"of an event in a parallel phase"`
	Hops     float64       `above:"0" help:"events in a unit of time in a serial phase"`
}

// Phases changes between a phase in which every entity has events of its own, and one in which a single token hops about.
var Phases = engine.Define("phases", "Phases with and without parallelism",
	PhasesParams{Entities: 1024, Phase: 200, Work: 2 * time.Microsecond, Hops: 20000}, buildPhases)

func buildPhases(b *engine.Builder, p PhasesParams) error {
	b.End(6 * p.Phase)
	nodes := engine.NewKind[int, bool](b, "node", p.Entities)
	// delay is the time until the next event of one that runs only in the phases of a parity.
	delay := func(c *engine.Context, parity int, mean float64) float64 {
		next := c.Now() + c.Exp(mean)
		if int(next/p.Phase)%2 != parity {
			next += p.Phase
		}
		return next - c.Now()
	}
	nodes.OnStart(func(c *engine.Context, _ *int) {
		if nodes.Send(c, c.Index(), delay(c, 0, 1), false); c.Index() == 0 {
			nodes.Send(c, 0, p.Phase, true)
		}
	})
	nodes.OnEvent(func(c *engine.Context, events *int, token bool) {
		if *events++; token {
			nodes.Send(c, c.IntN(p.Entities), delay(c, 1, 1/p.Hops), true)
			return
		}
		c.Work(p.Work)
		nodes.Send(c, c.Index(), delay(c, 0, 1), false)
	})
	return nil
}
