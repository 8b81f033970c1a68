package engine_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/twrun/twrun/engine"
)

// demonstrate runs a model that has no parameters, and prints its output and then its results.
func demonstrate(build func(b *engine.Builder)) {
	model := engine.Define("example", "", struct{}{}, func(b *engine.Builder, _ struct{}) error {
		build(b)
		return nil
	})
	// A model defined inside a function cannot be found by LP processes, but the testbed has none.
	result, err := engine.Run(context.Background(), model, struct{}{}, engine.Options{Backend: "testbed", LPs: 2, Output: os.Stdout})
	if fault, ok := errors.AsType[*engine.Fault](err); ok {
		fmt.Printf("%s failed at time %v: %s\n", fault.Name, fault.Time, fault.Message)
		return
	}
	if err != nil {
		log.Fatal(err)
	}
	for path, value := range result.Results.All() {
		fmt.Printf("%s = %.4g\n", strings.Join(path, "."), value)
	}
}

type relayParams struct {
	Runners int `min:"1" help:"number of runners"`
}

var relayModel = engine.Define("relay", "A baton goes round a ring", relayParams{Runners: 4},
	func(b *engine.Builder, p relayParams) error {
		b.End(100)
		passes := b.Counter("passes")
		runners := engine.NewKind[struct{}, struct{}](b, "runner", p.Runners)
		runners.OnStart(func(c *engine.Context, _ *struct{}) {
			if c.Index() == 0 {
				runners.Send(c, 0, 0, struct{}{})
			}
		})
		runners.OnEvent(func(c *engine.Context, _ *struct{}, baton struct{}) {
			passes.Add(c, 1)
			runners.Send(c, (c.Index()+1)%p.Runners, 2.5, baton)
		})
		return nil
	})

// A program is a model in a package-level variable, and a main that does nothing else.
func ExampleMain() {
	engine.Main(relayModel)
}

// A program that calls Run begins with Init.
func ExampleInit() {
	engine.Init()
	for seed := range uint64(2) {
		result, err := engine.Run(context.Background(), relayModel, relayModel.Defaults(), engine.Options{Seed: seed})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(result.Seed, result.Results.Get("passes"))
	}
	// Output:
	// 0 40
	// 1 40
}

func ExampleRun() {
	p := relayParams{Runners: 6}
	sequential, err := engine.Run(context.Background(), relayModel, p, engine.Options{Protocol: "sequential", End: 50})
	if err != nil {
		log.Fatal(err)
	}
	parallel, err := engine.Run(context.Background(), relayModel, p, engine.Options{LPs: 2, End: 50})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parallel.StopReason, parallel.Committed, parallel.Digest == sequential.Digest)
	// Output: end_time 20 true
}

func ExampleDefine() {
	type params struct {
		ArrivalRate float64 `above:"0" help:"arrivals per hour"` // the flag --arrival-rate
	}
	model := engine.Define("desk", "A desk", params{ArrivalRate: 5}, func(b *engine.Builder, _ params) error {
		engine.NewKind[struct{}, struct{}](b, "desk", 1)
		return nil
	})
	_, err := engine.Run(context.Background(), model, params{ArrivalRate: -1}, engine.Options{})
	fmt.Println(errors.Is(err, engine.ErrInput), err)
	// Output: true --arrival-rate is -1, but must be above 0
}

// One sender's messages for the same time stay in order, and a delay may be 0.
func ExampleKind_Send() {
	demonstrate(func(b *engine.Builder) {
		callers := engine.NewKind[struct{}, int](b, "caller", 1)
		adders := engine.NewKind[int, int](b, "adder", 1)
		callers.OnStart(func(c *engine.Context, _ *struct{}) {
			adders.Send(c, 0, 1.5, 10)
			adders.Send(c, 0, 1.5, 7)
		})
		adders.OnEvent(func(c *engine.Context, sum *int, n int) {
			*sum += n
			callers.Send(c, 0, 0, *sum)
		})
		callers.OnEvent(func(c *engine.Context, _ *struct{}, sum int) { c.Printf("at %v the sum is %d\n", c.Now(), sum) })
	})
	// Output:
	// at 1.5 the sum is 10
	// at 1.5 the sum is 17
}

func ExampleKind_OnFinish() {
	demonstrate(func(b *engine.Builder) {
		b.End(10)
		clocks := engine.NewKind[int, struct{}](b, "clock", 2)
		wind := func(c *engine.Context, _ *int) { clocks.Send(c, c.Index(), float64(2+c.Index()), struct{}{}) }
		clocks.OnStart(wind)
		clocks.OnEvent(func(c *engine.Context, ticks *int, _ struct{}) {
			*ticks++
			wind(c, ticks)
		})
		clocks.OnFinish(func(c *engine.Context, ticks *int) { c.Report(float64(*ticks), "ticks", fmt.Sprint(c.Index())) })
	})
	// Output:
	// ticks.0 = 4
	// ticks.1 = 3
}

// A lamp goes off 5 after the last movement.
func ExampleTimer() {
	type lamp struct{ off engine.Timer }
	demonstrate(func(b *engine.Builder) {
		lamps := engine.NewKind[lamp, bool](b, "lamp", 1)
		lamps.OnStart(func(c *engine.Context, _ *lamp) {
			for _, time := range []float64{1, 4, 20} {
				lamps.Send(c, 0, time, true)
			}
		})
		lamps.OnEvent(func(c *engine.Context, l *lamp, movement bool) {
			if !movement {
				c.Printf("off at %v\n", c.Now())
				return
			}
			if _, pending := l.off.Due(c); !pending {
				c.Printf("on at %v\n", c.Now())
			}
			lamps.SetTimer(c, &l.off, 5, false)
		})
	})
	// Output:
	// on at 1
	// off at 9
	// on at 20
	// off at 25
}

func ExampleSlice() {
	demonstrate(func(b *engine.Builder) {
		engine.NewKind[engine.Slice[int], struct{}](b, "list", 1).OnStart(func(c *engine.Context, s *engine.Slice[int]) {
			s.Append(c, 5)
			s.Append(c, 6)
			s.Set(c, 0, 10*s.At(c, 0))
			for i, value := range s.All(c) {
				c.Printf("%d: %d\n", i, value)
			}
		})
	})
	// Output:
	// 0: 50
	// 1: 6
}

func ExampleQueue() {
	demonstrate(func(b *engine.Builder) {
		engine.NewKind[engine.Queue[rune], struct{}](b, "line", 1).OnStart(func(c *engine.Context, q *engine.Queue[rune]) {
			q.Push(c, 'a')
			q.Push(c, 'b')
			q.PushFront(c, 'c')
			for q.Len() > 0 {
				c.Printf("%c", q.Pop(c))
			}
		})
	})
	// Output: cab
}

func ExamplePriorityQueue() {
	type ward struct{ patients engine.PriorityQueue[rune] }
	demonstrate(func(b *engine.Builder) {
		engine.NewKind[ward, struct{}](b, "ward", 1).OnStart(func(c *engine.Context, w *ward) {
			w.patients.Push(c, 2, 'a')
			w.patients.Push(c, 1, 'b')
			w.patients.Push(c, 2, 'c')
			for w.patients.Len() > 0 {
				patient, priority := w.patients.Pop(c)
				c.Printf("%c %v\n", patient, priority)
			}
		})
	})
	// Output:
	// b 1
	// a 2
	// c 2
}

func ExampleMap() {
	type cache struct{ hits engine.Map[int, int] }
	demonstrate(func(b *engine.Builder) {
		engine.NewKind[cache, struct{}](b, "cache", 1).OnStart(func(c *engine.Context, s *cache) {
			for _, page := range []int{70, 3, 70, 9} {
				hits, _ := s.hits.Get(c, page)
				s.hits.Set(c, page, hits+1)
			}
			s.hits.Delete(c, 3)
			for page, hits := range s.hits.All(c) {
				c.Printf("page %d: %d\n", page, hits)
			}
		})
	})
	// Output:
	// page 70: 2
	// page 9: 1
}

func ExampleLevel() {
	demonstrate(func(b *engine.Builder) {
		b.Warmup(2)
		b.End(10)
		parked := b.Level("mean_parked")
		lots := engine.NewKind[struct{}, float64](b, "lot", 1)
		lots.OnStart(func(c *engine.Context, _ *struct{}) {
			lots.Send(c, 0, 1, +4) // four cars for half of the time from 2 to 10
			lots.Send(c, 0, 6, -4)
		})
		lots.OnEvent(func(c *engine.Context, _ *struct{}, cars float64) { parked.Add(c, cars) })
	})
	// Output: mean_parked = 2
}

// A statistic with no path is only for the results that are derived from it.
func ExampleBuilder_Summarize() {
	demonstrate(func(b *engine.Builder) {
		sizes, large := b.Histogram(), b.Counter()
		engine.NewKind[struct{}, struct{}](b, "parcel", 100).OnStart(func(c *engine.Context, _ *struct{}) {
			sizes.Add(c, float64(1+c.Index()))
			if c.Index() >= 90 {
				large.Add(c, 1)
			}
		})
		b.Summarize(func(r *engine.Summary) error {
			r.Report(sizes.Mean(r), "size", "mean")
			r.Report(sizes.Quantile(r, 0.25), "size", "quartile")
			r.Report(float64(large.Value(r))/float64(sizes.Count(r)), "share_large")
			return nil
		})
	})
	// Output:
	// size.mean = 50.5
	// size.quartile = 25
	// share_large = 0.1
}

// A record function sees the writes of all entities in order, so it can keep a running total.
func ExampleBuilder_File() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "sales.csv")
	demonstrate(func(b *engine.Builder) {
		total := 0
		sales := b.File(path, "time,total\n", func(w io.Writer, time float64, data []byte) error {
			total += int(data[0])
			_, err := fmt.Fprintf(w, "%v,%d\n", time, total)
			return err
		})
		tills := engine.NewKind[struct{}, byte](b, "till", 2)
		tills.OnStart(func(c *engine.Context, _ *struct{}) { tills.Send(c, c.Index(), float64(2-c.Index()), 30) })
		tills.OnEvent(func(c *engine.Context, _ *struct{}, price byte) { sales.Write(c, []byte{price}) })
	})
	text, _ := os.ReadFile(path)
	fmt.Print(string(text))
	// Output:
	// time,total
	// 1,30
	// 2,60
}

// Links and lookahead are promises, and the engine holds a model to them.
func ExampleBuilder_Link() {
	demonstrate(func(b *engine.Builder) {
		stages := engine.NewKind[struct{}, struct{}](b, "stage", 3)
		b.Lookahead(1)
		b.Link(stages.ID(0), stages.ID(1))
		stages.OnStart(func(c *engine.Context, _ *struct{}) {
			if c.Index() == 0 {
				stages.Send(c, 1, 1, struct{}{})
			}
		})
		stages.OnEvent(func(c *engine.Context, _ *struct{}, part struct{}) { stages.Send(c, 2, 1, part) })
	})
	// Output: entity 1 (stage 1) failed at time 1: send to entity 2 (stage 2), to which the model declares no link
}

func ExampleContext_Stop() {
	demonstrate(func(b *engine.Builder) {
		horses := engine.NewKind[struct{}, struct{}](b, "horse", 3)
		horses.OnStart(func(c *engine.Context, _ *struct{}) { horses.Send(c, c.Index(), float64(60-c.Index()), struct{}{}) })
		horses.OnEvent(func(c *engine.Context, _ *struct{}, _ struct{}) {
			c.Printf("horse %d wins at %v\n", c.Index(), c.Now())
			c.Stop()
		})
	})
	// Output: horse 2 wins at 58
}

func ExampleContext_Failf() {
	demonstrate(func(b *engine.Builder) {
		tanks := engine.NewKind[int, int](b, "tank", 1)
		tanks.OnStart(func(c *engine.Context, litres *int) {
			*litres = 10
			tanks.Send(c, 0, 1, 6)
		})
		tanks.OnEvent(func(c *engine.Context, litres *int, drawn int) {
			if drawn > *litres {
				c.Failf("%d litres drawn from %d", drawn, *litres)
			}
			*litres -= drawn
			c.Printf("%d litres are left\n", *litres)
			tanks.Send(c, 0, 1, drawn)
		})
	})
	// Output:
	// 4 litres are left
	// entity 0 (tank 0) failed at time 2: 6 litres drawn from 4
}

// Each entity has a stream of its own, so what it draws does not depend on the others.
func ExampleContext_Rand() {
	demonstrate(func(b *engine.Builder) {
		service, fixed := b.Tally(), b.Tally()
		engine.NewKind[struct{}, struct{}](b, "clerk", 20000).OnStart(func(c *engine.Context, _ *struct{}) {
			service.Add(c, c.Exp(3))
			if c.Rand().Perm(4)[0] == 0 {
				fixed.Add(c, 1)
			} else {
				fixed.Add(c, 0)
			}
		})
		b.Summarize(func(r *engine.Summary) error {
			fmt.Printf("mean service about %.0f, first in place 1 time in %.0f\n", service.Mean(r), 1/fixed.Mean(r))
			return nil
		})
	})
	// Output: mean service about 3, first in place 1 time in 4
}
