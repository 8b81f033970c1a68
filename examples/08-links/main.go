// Links drives cars through a grid of junctions. It adds links, lookahead and a partition, which affect only speed.
package main

import "github.com/twrun/twrun/engine"

type params struct {
	Side  int  `min:"1" max:"1000" help:"junctions along each side"`
	Bands bool `help:"give each LP a band of rows, in place of the engine's own partition"`
}

type junction struct{ free float64 } // when the last car in its queue will have crossed

type car struct{}

const crossing, street = 0.2, 1 // how long each takes

var model = engine.Define("links", "Traffic on a grid of one-way streets", params{Side: 64}, build)

func build(b *engine.Builder, p params) error {
	b.End(200)
	wait := b.Tally("wait")
	junctions := engine.NewKind[junction, car](b, "junction", p.Side*p.Side)
	east := func(i int) int { return i - i%p.Side + (i+1)%p.Side }
	south := func(i int) int { return (i + p.Side) % junctions.Len() }

	b.Lookahead(street)
	for i := range junctions.Len() {
		b.Link(junctions.ID(i), junctions.ID(east(i)))
		b.Link(junctions.ID(i), junctions.ID(south(i)))
	}
	if p.Bands {
		b.Partition(func(id engine.ID, lps int) int { return int(id) / p.Side * lps / p.Side })
	}

	junctions.OnStart(func(c *engine.Context, _ *junction) {
		for range 3 {
			junctions.Send(c, c.Index(), c.Float64(), car{})
		}
	})
	junctions.OnEvent(func(c *engine.Context, j *junction, _ car) {
		waits := max(j.free-c.Now(), 0)
		wait.Add(c, waits)
		j.free = c.Now() + waits + crossing
		to := east(c.Index())
		if c.Chance(0.5) {
			to = south(c.Index())
		}
		junctions.Send(c, to, waits+crossing+street, car{})
	})
	return nil
}

func main() { engine.Main(model) }
