// Ping is the smallest model: two players hit a ball to each other.
package main

import "github.com/twrun/twrun/engine"

type player struct{ hits int } // the state of an entity

type ball struct{ shot int } // the message of an event

var model = engine.Define("ping", "Two players and a ball", struct{}{}, build)

func build(b *engine.Builder, _ struct{}) error {
	b.End(6)
	players := engine.NewKind[player, ball](b, "player", 2)
	players.OnStart(func(c *engine.Context, _ *player) {
		if c.Index() == 0 {
			players.Send(c, 1, 1.5, ball{shot: 1})
		}
	})
	players.OnEvent(func(c *engine.Context, p *player, in ball) {
		p.hits++
		c.Printf("%.1f: player %d returns shot %d with hit %d\n", c.Now(), c.Index(), in.shot, p.hits)
		players.Send(c, 1-c.Index(), 1.5, ball{shot: in.shot + 1})
	})
	return nil
}

func main() { engine.Main(model) }
