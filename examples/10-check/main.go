// Check numbers the tickets that some desks hand out. With --faulty it does so in a way that `check` finds.
package main

import "github.com/twrun/twrun/engine"

type params struct {
	Faulty bool `help:"count the tickets in a variable outside the entities"`
}

type desk struct{ issued, lastTicket int }

type visitor struct{}

var model = engine.Define("check", "Desks that hand out numbered tickets", params{}, build)

func build(b *engine.Builder, p params) error {
	b.End(100)
	tickets := 0
	desks := engine.NewKind[desk, visitor](b, "desk", 4)
	desks.OnStart(func(c *engine.Context, _ *desk) { desks.Send(c, c.Index(), c.Exp(1), visitor{}) })
	desks.OnEvent(func(c *engine.Context, d *desk, _ visitor) {
		d.issued++
		if p.Faulty {
			tickets++ // no rollback undoes this, and each LP has its own
			d.lastTicket = tickets
		} else {
			d.lastTicket = d.issued*desks.Len() + c.Index() // unique, from the desk's own state
		}
		desks.Send(c, c.Index(), c.Exp(1), visitor{})
	})
	return nil
}

func main() { engine.Main(model) }
