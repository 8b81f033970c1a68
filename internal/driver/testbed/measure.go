package testbed

import (
	"io"
	"math"
	"time"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sequential"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
)

// rehearsalSeconds is how long each engine runs the model to measure it.
const rehearsalSeconds = 0.5

// Measured reports whether the profile has costs that await Measure.
func (p *Profile) Measured() bool { return math.IsNaN(p.Event) || math.IsNaN(p.Save) }

// Measure finds those costs by running the start of a model on this machine, and throws that run's output away.
// An event costs what it takes the sequential engine, and saving is what it takes a lone LP besides.
// If the model has no events it reports false, and the costs are 0.
func (p *Profile) Measure(model *sim.Model, seed uint64, memory int64) bool {
	config := sim.Config{Model: model, Seed: seed, Memory: memory, Virtual: true}
	plain, saved := rehearseSequentially(config), rehearseOnLP(config)
	nanoseconds := func(seconds float64) float64 { return time.Duration(math.Round(seconds * 1e9)).Seconds() }
	if math.IsNaN(p.Event) {
		p.Event = nanoseconds(plain)
	}
	if math.IsNaN(p.Save) {
		p.Save = nanoseconds(max(saved-plain, 0))
	}
	return plain > 0
}

// rehearse returns the seconds per event of an engine that has started, or 0 if it has no events. If the model lasts,
// the first fifth is left out, as it goes on first touches of memory.
func rehearse(step func() (committed uint64, more bool)) float64 {
	var warm, warmAt float64
	for clock := (wallClock{time.Now()}); ; {
		committed, more := step()
		events, now := float64(committed), clock.Now()
		switch {
		case !more && events == 0:
			return 0
		case !more && events < 2*warm:
			return now / events
		case !more || now > rehearsalSeconds && events > warm:
			return (now - warmAt) / (events - warm)
		case warm == 0 && now > rehearsalSeconds/5:
			warm, warmAt = events, now
		}
	}
}

func rehearseSequentially(c sim.Config) float64 {
	m := new(sim.Machine)
	m.Init(c)
	defer m.Close()
	engine := sequential.New(m, 0, stream.NewSink(nil, nil, make([]*stream.Target, len(c.Model.Files)), nil))
	engine.Start()
	return rehearse(func() (uint64, bool) {
		more := engine.Run(engine.Committed + engine.Committed/16 + 1)
		return engine.Committed, more
	})
}

func rehearseOnLP(c sim.Config) float64 {
	m := new(sim.Machine)
	m.Init(c)
	defer m.Close()
	links := new(solitude)
	rule, _ := protocol.New("timewarp", protocol.Settings{}, protocol.Place{}) // it has no settings to refuse
	l := lp.New(lp.Config{
		Settings: lp.Settings{LPs: 2, Fresh: true, SaveEvery: 1, ExchangeSeconds: profiles["server"].Exchange}, // one of several need not sort
		Machine:  m, Protocol: rule, Links: links, Clock: wallClock{time.Now()}, Stream: io.Discard,
	})
	defer l.Close()
	l.Step() // the start handlers
	return rehearse(func() (uint64, bool) {
		wait, over := l.Step()
		return l.Executed, wait == 0 && !over
	})
}

type wallClock struct{ began time.Time }

func (c wallClock) Now() float64 { return time.Since(c.began).Seconds() }
func (wallClock) Speed() float64 { return 1 }

// solitude is the links of an LP that has all the entities, and so is its own reducer.
type solitude struct{ least reduce.Key }

func (s *solitude) Publish(isv *reduce.ISV)   { s.least = isv.Least }
func (s *solitude) Read(osv *reduce.OSV)      { osv.GVT = s.least }
func (*solitude) Send(int, []uint64) int      { return 0 }
func (*solitude) Receive(*arena.List[uint64]) {}
func (*solitude) Consumed(int) uint64         { return 0 }
func (*solitude) Cycles() uint64              { return 0 }
func (*solitude) Acknowledge()                {}
func (*solitude) Reduce() bool                { return true }
func (*solitude) Wake()                       {}
