// Testing is Ehrenfest's urn: molecules that hop between rooms. It adds tests, in main_test.go.
package main

import "github.com/twrun/twrun/engine"

type params struct {
	Rooms     int `min:"1" help:"number of rooms"`
	Molecules int `min:"0" help:"number of molecules, which all start in the first room"`
}

type room struct{ visits int }

type molecule struct{}

var model = engine.Define("testing", "Molecules that spread over rooms", params{Rooms: 10, Molecules: 200}, build)

func build(b *engine.Builder, p params) error {
	b.End(1000)
	b.Warmup(10)
	inFirst := b.Level("first_room", "mean")
	rooms := engine.NewKind[room, molecule](b, "room", p.Rooms)
	// A molecule's event comes at the end of its stay, in the room that it leaves.
	move := func(c *engine.Context, to int) {
		if to == 0 {
			inFirst.Add(c, 1)
		}
		rooms.Send(c, to, c.Exp(1), molecule{})
	}
	rooms.OnStart(func(c *engine.Context, _ *room) {
		for i := 0; c.Index() == 0 && i < p.Molecules; i++ {
			move(c, 0)
		}
	})
	rooms.OnEvent(func(c *engine.Context, r *room, _ molecule) {
		r.visits++
		if c.Index() == 0 {
			inFirst.Add(c, -1)
		}
		move(c, c.IntN(p.Rooms))
	})
	return nil
}

func main() { engine.Main(model) }
