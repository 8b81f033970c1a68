// Package echo owns EchoSystem (Srinivasan's thesis, 7.3.1), on which Time Warp's rollbacks grow without bound.
//
// A and B pass one message to and fro, taking 1 to handle it. In between each starts to prepare a message for C,
// which takes 2 and so is always abandoned. Every message that C gets is therefore cancelled.
package echo

import (
	"math"
	"time"

	"github.com/twrun/twrun/engine"
)

// Params are the model's flags.
type Params struct {
	Steps int           `min:"0" help:"stop after handling the message so many times; unlike --end, this puts no bound on speculation"`
	Work  time.Duration `min:"0" max:"1h" help:"busy time per event of A and B"`
}

// Model is EchoSystem with u = 1.
var Model = engine.Define("echo", "EchoSystem: ever deeper rollbacks under Time Warp", Params{}, build)

const (
	handling  = 1
	preparing = 2
)

type player struct {
	Handled   int
	Preparing engine.Timer
}

type message struct{ Prepared bool }

func build(b *engine.Builder, p Params) error {
	b.End(100)
	if p.Steps > 0 {
		b.End(math.Inf(1))
	}
	b.LPs(3)
	b.Costs("unit")
	players, listener := engine.NewKind[player, message](b, "player", 2), engine.NewKind[int, struct{}](b, "listener", 1)
	handled, heard := b.Counter("handled"), b.Counter("reached_c")
	for i := range 2 {
		b.Link(players.ID(i), players.ID(1-i))
		b.Link(players.ID(i), listener.ID(0))
	}
	b.Partition(func(entity engine.ID, lps int) int { return int(entity) % lps })

	players.OnStart(func(c *engine.Context, s *player) {
		if c.Index() == 0 {
			players.Send(c, 0, 0, message{})
		} else {
			players.SetTimer(c, &s.Preparing, preparing, message{Prepared: true})
		}
	})
	players.OnEvent(func(c *engine.Context, s *player, m message) {
		c.Work(p.Work)
		if m.Prepared {
			listener.Send(c, 0, 0, struct{}{})
			players.SetTimer(c, &s.Preparing, preparing, m)
			return
		}
		s.Handled++
		handled.Add(c, 1)
		if c.Now()+handling == float64(p.Steps) {
			c.Stop()
			return
		}
		players.Send(c, 1-c.Index(), handling, m)
		players.SetTimer(c, &s.Preparing, handling+preparing, message{Prepared: true})
	})
	listener.OnEvent(func(c *engine.Context, messages *int, _ struct{}) {
		*messages++
		heard.Add(c, 1)
	})
	return nil
}
