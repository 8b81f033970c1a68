package main

import (
	"time"

	"github.com/twrun/twrun/engine"
)

func oneToAnLP(entity engine.ID, lps int) int { return int(entity) % lps }

type guessParams struct{ North bool }

// guess is the thesis's Figure 9. Process i turns north or south at time i, whichever way the one before it did,
// and tells the next. One that has not been told yet guesses south. Every turn depends on the one before, so the
// critical path is as many turns as there are processes.
var guess = engine.Define("guess", "A chain of processes that guess their input", guessParams{}, func(b *engine.Builder, p guessParams) error {
	type message struct{ Turn, North bool }
	n := b.LPs(4)
	b.Costs("unit,event=0s,antimessage=0s")
	b.Partition(oneToAnLP)
	processes := engine.NewKind[bool, message](b, "process", n)
	for i := range n - 1 {
		b.Link(processes.ID(i), processes.ID(i+1))
	}
	processes.OnStart(func(c *engine.Context, north *bool) {
		*north = c.Index() == 0 && p.North
		processes.Send(c, c.Index(), float64(c.Index()+1), message{Turn: true})
	})
	processes.OnEvent(func(c *engine.Context, north *bool, m message) {
		if !m.Turn {
			*north = m.North
			return
		}
		c.Work(time.Second)
		if c.Index() < n-1 {
			processes.Send(c, c.Index()+1, 0, message{North: *north})
		}
	})
	return nil
})

type chainParams struct{ Hops int }

// chainSlope makes LP 0 of falseChain wait about half a unit, and LP 1 hardly at all.
const chainSlope = 0.004

// falseChain is the thesis's Figures 54 and 55. LP 0's message for time 140 reaches LP 1 just in time, unless LP 0
// has waited. Then LP 1 runs its event at 150 too soon, and starts a chain of false events that goes round LPs 2 to
// 4, one hop ahead of its antimessages, and at last rolls back LP 5's event at 165.
var falseChain = engine.Define("false-chain", "A wait that starts a chain of false events", chainParams{}, func(b *engine.Builder, p chainParams) error {
	type message struct{ HopsLeft int }
	b.LPs(6)
	b.Costs("unit")
	b.Partition(oneToAnLP)
	lps := engine.NewKind[bool, message](b, "lp", 6)
	for _, link := range [][2]int{{5, 0}, {0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 2}, {2, 5}, {3, 5}, {4, 5}} {
		b.Link(lps.ID(link[0]), lps.ID(link[1]))
	}
	first := [6][]float64{0: {10, 130}, 1: {1, 2, 150}, 5: {5, 6, 165}}
	lps.OnStart(func(c *engine.Context, _ *bool) {
		for _, time := range first[c.Index()] {
			lps.Send(c, c.Index(), time, message{})
		}
	})
	lps.OnEvent(func(c *engine.Context, told *bool, m message) {
		switch {
		case c.Now() == 130:
			lps.Send(c, 1, 10, message{})
		case c.Now() == 140:
			*told = true
		case c.Now() == 150 && !*told:
			lps.Send(c, 2, 1, message{HopsLeft: p.Hops})
		case m.HopsLeft > 1:
			lps.Send(c, 2+(c.Index()-1)%3, 1/float64(p.Hops), message{HopsLeft: m.HopsLeft - 1})
		case m.HopsLeft == 1:
			lps.Send(c, 5, 160-c.Now(), message{})
		}
	})
	return nil
})
