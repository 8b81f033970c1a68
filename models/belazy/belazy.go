// Package belazy owns BeLazy (Reiher, Fujimoto, Bellenot and Jefferson), the best case of lazy cancellation.
//
// Object i, from 1, has a long event at time 10i, which sends the next object a message for just before its own.
// That message rolls the receiver back, but changes nothing that it sends.
package belazy

import (
	"time"

	"github.com/twrun/twrun/engine"
)

// Params are the model's flags.
type Params struct {
	Work time.Duration `min:"0" max:"1h" help:"busy time of a long event, the paper's t"`
}

// Model is BeLazy, with one object on each LP.
var Model = engine.Define("belazy", "BeLazy: constant time under lazy cancellation, linear under aggressive",
	Params{Work: 100 * time.Millisecond}, build)

type object struct{ Heard, Done bool }

type message struct{ Long bool }

// looks is how often a long event looks whether it is doomed. The paper's are interrupted at once.
const looks = 100

func build(b *engine.Builder, p Params) error {
	n := b.LPs(4)
	b.Costs("unit,event=0s,antimessage=0s")
	objects := engine.NewKind[object, message](b, "object", n)
	inOrder := b.Counter("in_order")
	for i := range n - 1 {
		b.Link(objects.ID(i), objects.ID(i+1))
	}
	b.Partition(func(entity engine.ID, lps int) int { return int(entity) % lps })
	slice := max(p.Work/looks, 1)

	objects.OnStart(func(c *engine.Context, _ *object) {
		objects.Send(c, c.Index(), 10*float64(c.Index()+1), message{Long: true})
	})
	objects.OnEvent(func(c *engine.Context, o *object, m message) {
		if !m.Long {
			o.Heard = true
			return
		}
		for left := p.Work; left > 0 && !c.Doomed(); left -= slice {
			c.Work(min(left, slice))
		}
		if o.Done = true; o.Heard || c.Index() == 0 {
			inOrder.Add(c, 1)
		}
		if c.Index() < n-1 {
			objects.Send(c, c.Index()+1, 9, message{})
		}
	})
	return nil
}
