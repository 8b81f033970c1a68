// Shop is a modeller's program that was written against the first release, and must never be changed.
package main

import (
	"os"
	"time"

	"github.com/twrun/twrun/engine"
)

type params struct {
	Tills       int `short:"t" min:"1"`
	MeanService float64
	Fault       string `oneof:"none,fails,impure"`
	Quiet       bool
	Work        time.Duration
	// The engine and sweep have since taken these names.
	Checkpoint int
	Precision  int
}

type till struct {
	line engine.Queue[float64]
	mark int
}

type event struct{ served bool }

var model = engine.Define("shop", "Tills in a ring", params{Tills: 4, MeanService: 0.8, Fault: "none"}, build)

func build(b *engine.Builder, p params) error {
	b.End(40)
	b.Warmup(5)
	inside, stay, served := b.Level("inside"), b.Histogram("stay"), b.Counter()
	b.Summarize(func(s *engine.Summary) error {
		s.Report(float64(served.Value(s))+float64(p.Checkpoint+p.Precision), "served")
		return nil
	})
	tills := engine.NewKind[till, event](b, "till", p.Tills)
	tills.OnStart(func(c *engine.Context, _ *till) {
		tills.Send(c, c.Index(), 0, event{})
		tills.Send(c, c.Index(), 0, event{})
	})
	tills.OnEvent(func(c *engine.Context, me *till, e event) {
		c.Work(p.Work)
		if p.Fault == "fails" && c.Now() > 1 {
			c.Failf("the till is stuck")
		}
		if p.Fault == "impure" {
			calls++
			me.mark = os.Getpid() + calls
		}
		if e.served {
			stay.Add(c, c.Now()-me.line.Pop(c))
			inside.Add(c, -1)
			served.Add(c, 1)
			tills.Send(c, (c.Index()+1)%p.Tills, c.Uniform(0, 2), event{})
			if !p.Quiet {
				c.Printf("%v: till %d is done\n", c.Now(), c.Index())
			}
		} else {
			me.line.Push(c, c.Now())
			inside.Add(c, 1)
		}
		if e.served && me.line.Len() > 0 || !e.served && me.line.Len() == 1 {
			tills.Send(c, c.Index(), c.Exp(p.MeanService), event{served: true})
		}
	})
	return nil
}

var calls int

func main() { engine.Main(model) }
