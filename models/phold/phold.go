// Package phold is the standard benchmark of parallel simulators: a fixed population of events that hop
// between entities.
package phold

import (
	"errors"
	"time"

	"github.com/twrun/twrun/engine"
)

// Params are the model's flags.
type Params struct {
	Entities    int           `min:"1" max:"500000000" help:"number of entities"`
	StartEvents int           `min:"0" max:"1000000000" help:"first events of each entity"`
	Remote      float64       `min:"0" max:"1" help:"probability that an event goes to a random entity, and not to its own"`
	Lookahead   float64       `min:"0" help:"fixed part of each delay"`
	Mean        float64       `min:"0" help:"mean of the exponential part of each delay"`
	Work        time.Duration `min:"0" max:"1h" help:"busy time per event"`
}

// Model is PHOLD.
var Model = engine.Define("phold", "The PHOLD benchmark: events that hop between entities",
	Params{Entities: 8192, StartEvents: 1, Remote: 0.25, Lookahead: 0.1, Mean: 1}, build)

type entity struct{ Events uint64 }

type hop struct{}

func build(b *engine.Builder, p Params) error {
	if p.Lookahead+p.Mean == 0 {
		return errors.New("--lookahead and --mean are both 0, so time would never advance")
	}
	b.End(1000)
	b.Lookahead(p.Lookahead)
	entities := engine.NewKind[entity, hop](b, "entity", p.Entities)
	entities.OnStart(func(c *engine.Context, _ *entity) {
		for range p.StartEvents {
			entities.Send(c, c.Index(), p.Lookahead+c.Exp(p.Mean), hop{})
		}
	})
	entities.OnEvent(func(c *engine.Context, e *entity, _ hop) {
		e.Events++
		c.Work(p.Work)
		to := c.Index()
		if c.Chance(p.Remote) {
			to = c.IntN(p.Entities)
		}
		entities.Send(c, to, p.Lookahead+c.Exp(p.Mean), hop{})
	})
	return nil
}
