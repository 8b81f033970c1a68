// Statistics measures a chain of banks, each with one teller. It adds the statistics, warm-up and derived results.
package main

import "github.com/twrun/twrun/engine"

type bank struct {
	line engine.Queue[float64] // when each customer came; the first is being served
}

type event struct{ served bool } // or else a customer comes

const (
	meanGap, meanService = 1.25, 1
	room                 = 5 // a customer who finds so many inside goes away
)

var model = engine.Define("statistics", "Banks with little room", struct{}{}, build)

func build(b *engine.Builder, _ struct{}) error {
	b.End(10000)
	b.Warmup(100)
	inside := b.Level("mean_inside")
	stay := b.Histogram("stay")
	came, lost := b.Counter(), b.Counter()
	b.Summarize(func(r *engine.Summary) error {
		r.Report(float64(lost.Value(r))/float64(came.Value(r)), "share_lost")
		return nil
	})

	banks := engine.NewKind[bank, event](b, "bank", 20)
	banks.OnStart(func(c *engine.Context, _ *bank) { banks.Send(c, c.Index(), c.Exp(meanGap), event{}) })
	banks.OnEvent(func(c *engine.Context, me *bank, e event) {
		before := me.line.Len()
		if e.served {
			stay.Add(c, c.Now()-me.line.Pop(c))
			inside.Add(c, -1)
		} else {
			banks.Send(c, c.Index(), c.Exp(meanGap), event{})
			came.Add(c, 1)
			if before == room {
				lost.Add(c, 1)
				return
			}
			me.line.Push(c, c.Now())
			inside.Add(c, 1)
		}
		if me.line.Len() > 0 && (e.served || before == 0) {
			banks.Send(c, c.Index(), c.Exp(meanService), event{served: true})
		}
	})
	return nil
}

func main() { engine.Main(model) }
