package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

// wide has a source that sends to a crowd on another LP in one event, and a straggler that makes it do so again.
// Every third message is then different. Before that, the source and a slow neighbour of the crowd each take some steps.
type wide struct{ Sends, Steps int }

var wideModel = engine.Define("wide", "", wide{}, func(b *engine.Builder, p wide) error {
	const step, straggler, burst = 0, 1, 2
	source, slow := engine.NewKind[bool, int](b, "source", 1), engine.NewKind[none, int](b, "slow", 1)
	crowd := engine.NewKind[bool, bool](b, "crowd", 1000)
	b.Partition(func(id engine.ID, lps int) int { return min(int(id), lps-1) })
	source.OnStart(func(c *engine.Context, _ *bool) {
		for i := range p.Steps {
			source.Send(c, 0, float64(i), step)
		}
		source.Send(c, 0, float64(p.Steps+2), burst)
	})
	source.OnEvent(func(c *engine.Context, told *bool, what int) {
		switch what {
		case step:
			crowd.Send(c, 0, 1e6, true)
		case straggler:
			*told = true
		case burst:
			for i := range p.Sends {
				crowd.Send(c, i%crowd.Len(), 1, *told && i%3 == 0)
			}
		}
	})
	slow.OnStart(func(c *engine.Context, _ *none) { slow.Send(c, 0, 0, p.Steps) })
	slow.OnEvent(func(c *engine.Context, _ *none, left int) {
		if c.Work(10 * time.Millisecond); left > 0 {
			slow.Send(c, 0, 1, left-1)
		} else {
			source.Send(c, 0, 1, straggler)
		}
	})
	crowd.OnEvent(func(_ *engine.Context, s *bool, message bool) { *s = *s != message })
	return nil
})

func TestLazyCancellationSparesWhatAWideEventRepeats(t *testing.T) {
	p := wide{Sends: 3000}
	want, err := engine.Run(t.Context(), wideModel, p, sequentially)
	if err != nil {
		t.Fatal(err)
	}
	got, err := engine.Run(t.Context(), wideModel, p, engine.Options{LPs: 3, Backend: "testbed", Protocol: "timewarp", Cancel: "lazy"})
	if err != nil || got.Digest != want.Digest || got.Spared != 2000 || got.Antimessages != 1000 {
		t.Errorf("got %+v, %v; want digest %s with 2000 messages spared and 1000 cancelled", got, err, want.Digest)
	}
}

func TestHeldMessagesOfAWideEventAreReleasedOrWithdrawn(t *testing.T) {
	p := wide{Sends: 500, Steps: 100}
	want, err := engine.Run(t.Context(), wideModel, p, sequentially)
	if err != nil {
		t.Fatal(err)
	}
	o := engine.Options{LPs: 3, Backend: "testbed", Protocol: "timewarp", Timeout: time.Minute}
	o.Risk = "none"
	got, err := engine.Run(t.Context(), wideModel, p, o)
	if err != nil || got.Digest != want.Digest || got.Rollbacks == 0 || got.Antimessages > 0 || got.Messages != 500+100+1 {
		t.Errorf("got %+v, %v; want digest %s from 601 messages and no antimessage", got, err, want.Digest)
	}
}

// BenchmarkWideEvent should take about the same time for each send, whatever their number and the mechanism.
func BenchmarkWideEvent(b *testing.B) {
	for _, way := range []struct {
		name, cancel, risk string
		saveEvery, steps   int
	}{
		{name: "aggressive"}, {name: "lazy", cancel: "lazy"}, {name: "periodic", saveEvery: 4},
		{name: "held", risk: "none"}, {name: "behind", steps: 1000}, {name: "held-behind", risk: "none", steps: 1000},
	} {
		for _, sends := range []int{3000, 30000, 300000} {
			b.Run(fmt.Sprint(way.name, "/", sends), func(b *testing.B) {
				o := engine.Options{LPs: 3, Backend: "testbed", Protocol: "timewarp", Cancel: way.cancel, SaveEvery: way.saveEvery}
				o.Risk = way.risk
				for b.Loop() {
					if r, err := engine.Run(b.Context(), wideModel, wide{sends, way.steps}, o); err != nil || r.Rollbacks == 0 {
						b.Fatalf("%+v, %v", r, err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*sends), "ns/send")
			})
		}
	}
}
