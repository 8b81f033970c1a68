// Package workload owns the synthetic workload generator of Srinivasan's thesis (6.3.3.1) and its presets.
//
// Each LP of a workload is one entity. Busy time stands for computation, and never affects the result.
package workload

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/twrun/twrun/engine"
)

// Params are the model's flags.
type Params struct {
	Preset  string        `oneof:"lgrain,self-sym,self-bias,msg-sym,msg-bias,asym,echo,chase,phases-msg,phases-self,logic-nw" help:"a workload of the thesis (default lgrain)"`
	File    string        "help:\"read the workload from this TOML `file`\""
	Size    int           `min:"0" max:"4096" help:"a preset's number of entities (default one for each LP)"`
	Grain   float64       `min:"0" max:"1000" help:"multiply every busy time by this"`
	Preempt time.Duration `min:"0" help:"let an event look this often whether it is doomed, and give up if so"`
}

// Model is the workload generator.
var Model = engine.Define("workload", "The synthetic workloads of the thesis on ETA", Params{Grain: 1}, build)

func build(b *engine.Builder, p Params) error {
	if p.Preempt > 0 && p.Preempt < time.Microsecond {
		return errors.New("--preempt must be 0, for never, or at least 1us")
	}
	w, err := choose(b, p)
	if err != nil {
		return err
	}
	b.End(w.end)
	b.Costs("cluster1995")
	g := &generator{
		spec: w, grain: p.Grain, preempt: p.Preempt, nodes: engine.NewKind[state, message](b, "lp", len(w.nodes)),
	}
	g.nodes.SaveCost(time.Duration(float64(w.saveDelay) * p.Grain))
	g.nodes.OnStart(g.start)
	g.nodes.OnEvent(g.event)
	g.report(b)
	for from, to := range w.arcs() {
		b.Link(g.nodes.ID(from), g.nodes.ID(to))
	}
	b.Partition(func(entity engine.ID, lps int) int { return int(entity) * min(lps, len(w.nodes)) / len(w.nodes) })
	return nil
}

func choose(b *engine.Builder, p Params) (*spec, error) {
	if p.File == "" {
		return buildPreset(b, cmp.Or(p.Preset, "lgrain"), p.Size)
	}
	if p.Preset != "" || p.Size != 0 {
		return nil, errors.New("--file gives the whole workload, so it cannot go with --preset or --size")
	}
	text, err := b.ReadText(p.File)
	if err != nil {
		return nil, err
	}
	w, err := parse(p.File, text)
	if err == nil {
		b.LPs(min(len(w.nodes), mostDefaultLPs))
	}
	return w, err
}

// mostDefaultLPs keeps a file of very many entities from starting as many processes unasked.
const mostDefaultLPs = 64

type eventType uint8

const (
	job    eventType = iota // schedules its local events, and then its output
	local                   // only takes time
	output                  // sends the job on
	self                    // schedules the next of its type, and may send a notice
	notice                  // takes no time, but can roll its receiver back
	eventTypes
)

var eventNames = [eventTypes]string{"job", "local", "output", "self", "notice"}

type message struct {
	Type  eventType
	Route int32 // from 1; 0 for a job that goes at random
	Stop  int32 // where on that route it is
}

type state struct {
	Phase, InPhase int
	Events         [eventTypes]uint64
}

type generator struct {
	*spec
	nodes   *engine.Kind[state, message]
	grain   float64
	preempt time.Duration
}

func (g *generator) start(c *engine.Context, _ *state) {
	n := &g.spec.nodes[c.Index()]
	for range n.jobs {
		g.nodes.Send(c, c.Index(), g.increment(c, n), message{Type: job})
	}
	if n.self {
		g.nodes.Send(c, c.Index(), g.increment(c, n), message{Type: self})
	}
	for i, r := range g.routes {
		if r.stops[0] == c.Index() {
			for range r.jobs {
				g.nodes.Send(c, c.Index(), g.increment(c, n), message{Type: job, Route: int32(i + 1)})
			}
		}
	}
}

func (g *generator) event(c *engine.Context, s *state, m message) {
	n := &g.spec.nodes[c.Index()]
	s.Events[m.Type]++
	if m.Type == notice || !g.compute(c, s, n) {
		return
	}
	switch m.Type {
	case job:
		delay := g.increment(c, n)
		for range int(math.Round(g.vary(c, n.localEvents))) {
			g.nodes.Send(c, c.Index(), delay, message{Type: local})
			delay += g.increment(c, n)
		}
		m.Type = output
		g.nodes.Send(c, c.Index(), delay, m)
	case output:
		g.sendOn(c, n, m)
	case self:
		if c.Chance(n.sendProbability) {
			g.nodes.Send(c, n.to[c.Choose(n.probabilities)], 0, message{Type: notice})
		}
		g.nodes.Send(c, c.Index(), g.increment(c, n), m)
	}
}

// sendOn ends a job's visit. Its message bears the sender's clock, so the workloads have no lookahead.
func (g *generator) sendOn(c *engine.Context, n *node, m message) {
	m.Type = job
	if m.Route > 0 {
		stops := g.routes[m.Route-1].stops
		m.Stop = (m.Stop + 1) % int32(len(stops))
		g.nodes.Send(c, stops[m.Stop], 0, m)
		return
	}
	if n.source {
		g.nodes.Send(c, c.Index(), g.increment(c, n), m)
	}
	if !n.sink {
		g.nodes.Send(c, n.to[c.Choose(n.probabilities)], 0, m)
	}
}

// compute spends an event's busy time, and reports whether the event is still worth finishing.
func (g *generator) compute(c *engine.Context, s *state, n *node) bool {
	phase := n.phases[s.Phase]
	if s.InPhase++; s.InPhase >= phase.events {
		s.Phase, s.InPhase = (s.Phase+1)%len(n.phases), 0
	}
	left := time.Duration(g.vary(c, float64(phase.delay)) * g.grain)
	for ; g.preempt > 0 && left > g.preempt; left -= g.preempt {
		if c.Work(g.preempt); c.Doomed() {
			return false
		}
	}
	c.Work(left)
	return true
}

// vary draws from a normal distribution about a mean, cut off at 0.
func (g *generator) vary(c *engine.Context, mean float64) float64 {
	return mean * max(c.Normal(1, g.deviation), 0)
}

func (g *generator) increment(c *engine.Context, n *node) float64 {
	if g.uniform {
		return c.Uniform(0, 2*n.increment)
	}
	return c.Exp(n.increment)
}

// report counts the events from the final states, which costs the events themselves nothing.
func (g *generator) report(b *engine.Builder) {
	var totals [eventTypes]engine.Counter
	for t, name := range eventNames {
		totals[t] = b.Counter("events", name)
	}
	g.nodes.OnFinish(func(c *engine.Context, s *state) {
		for t, count := range s.Events {
			totals[t].Add(c, int(count))
		}
	})
}
