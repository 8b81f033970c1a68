// Package beaggressive owns BeAggressive (Reiher, Fujimoto, Bellenot and Jefferson), the worst case of lazy cancellation.
//
// Object i, from 1, has an event at time 10i, which is long and sends nothing when run correctly. The first object
// runs its own before a straggler for time 9 has come. That run is short, and sends a wrong message that makes the
// next object do the same, and so on down the line.
package beaggressive

import (
	"time"

	"github.com/twrun/twrun/engine"
)

// Params are the model's flags.
type Params struct {
	Work time.Duration `min:"0" max:"1h" help:"busy time of a correct event, the paper's t"`
	Late time.Duration `min:"0" max:"1h" help:"how late the straggler is"`
}

// Model is BeAggressive, with one object on each LP.
var Model = engine.Define("beaggressive", "BeAggressive: constant time under aggressive cancellation, linear under lazy",
	Params{Work: 100 * time.Millisecond, Late: 10 * time.Millisecond}, build)

type object struct{ Misled, Done bool }

type message uint8

const (
	dawdle    message = iota // the last object holds the straggler up
	straggler                // puts the first object right
	wrong                    // misleads an object
	compute
)

// mostLooks bounds how often a long event looks whether it is doomed.
const mostLooks = 20000

func build(b *engine.Builder, p Params) error {
	n := b.LPs(4)
	b.Costs("unit,event=0s,antimessage=0s")
	objects := engine.NewKind[object, message](b, "object", n)
	correct := b.Counter("correct")
	for i := range n {
		b.Link(objects.ID(i), objects.ID((i+1)%n))
	}
	b.Partition(func(entity engine.ID, lps int) int { return int(entity) % lps })
	// The paper's events are interrupted at once. These look often enough for the error to reach the end of the
	// line before the straggler comes.
	slice := max(p.Late/time.Duration(2*n), p.Work/mostLooks, 1)

	objects.OnStart(func(c *engine.Context, o *object) {
		o.Misled = c.Index() == 0
		if c.Index() == n-1 {
			objects.Send(c, c.Index(), 0, dawdle)
		}
		objects.Send(c, c.Index(), 10*float64(c.Index()+1), compute)
	})
	objects.OnEvent(func(c *engine.Context, o *object, m message) {
		switch {
		case m == dawdle:
			c.Work(p.Late)
			objects.Send(c, 0, 9, straggler)
		case m != compute:
			o.Misled = m == wrong
		case !o.Misled:
			for left := p.Work; left > 0 && !c.Doomed(); left -= slice {
				c.Work(min(left, slice))
			}
			o.Done = true
			correct.Add(c, 1)
		case c.Index() < n-1:
			objects.Send(c, c.Index()+1, 9, wrong)
		}
	})
	return nil
}
