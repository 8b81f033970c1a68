package testbed

import (
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

// machine is the cores that share a board: LPs, a reducer, and a gateway if the leg has other machines.
type machine struct {
	bed       *testbed
	leg       *driver.Leg // as this machine runs it
	memory    []byte
	board     *reduce.Board // the reducer's view
	nodes     []*node
	reducer   *core
	ringWords int
	shutOut   []*core // those that found the reducer's lock taken
}

// addMachine is given the workers and orders of the whole run.
func (t *testbed) addMachine(leg *driver.Leg, workers []*driver.Worker, orders []driver.Order, merger *stream.Merger) error {
	shape := &leg.Shape
	m := &machine{bed: t, leg: leg, memory: shm.Local(shape.BoardSize()), ringWords: t.chaos.ringWords(shape.RingWords, shape.Sizes.Largest())}
	t.machines = append(t.machines, m)
	var ports []*port
	for _, w := range workers[leg.LP.First:][:shape.LPs()] {
		order := orders[w.Index]
		order.Leg = leg
		n, err := m.addNode(w, &order, merger.Lane(w.Index))
		if err != nil {
			return err
		}
		ports = append(ports, &n.port)
	}
	m.reducer = t.add(m.reduce)
	m.board = m.newView(m.reducer, func() {})
	m.board.SetSlope(t.Job.Slope)
	if t.network != nil {
		ports = append(ports, &m.addGateway().port)
	}
	for from, successors := range shape.Successors {
		ports[from].out = make([]*link, len(ports))
		for _, to := range successors {
			ports[from].out[to] = &link{from: ports[from], to: ports[to]}
		}
	}
	return nil
}

func (m *machine) addNode(w *driver.Worker, o *driver.Order, out io.Writer) (n *node, err error) {
	t := m.bed
	n = &node{port: port{machine: m}, number: w.Index, local: len(m.nodes)}
	s := driver.Surroundings{Links: n, Clock: n, Stream: out, Activity: &t.activities[w.Index]}
	if t.Tamper != nil {
		s.Links = t.Tamper(n)
	}
	if t.audit != nil {
		s.Undoing = t.audit.undoing
	}
	if t.samples != nil {
		s.Samples = &t.samples[w.Index]
	}
	if n.lp, err = w.NewLP(o, s); err != nil {
		return nil, err
	}
	n.core = t.add(n.run)
	n.lpNumber, n.slowness = w.Index, n.slowness/cmp.Or(t.Profile.Speeds[w.Index], 1)
	if m.served() && n.local > 0 {
		n.view = m.nodes[0].view // it only publishes and reads, so one view serves all
	} else {
		n.view = m.newView(n.core, func() {})
	}
	m.nodes = append(m.nodes, n)
	return n, nil
}

// served reports whether a core other than the LPs' runs every cycle. The testbed's gateways all have one.
func (m *machine) served() bool { return m.leg.Shape.Dedicated || m.bed.network != nil }

// stir tells that core, if there is one, that a cycle would now change something.
func (m *machine) stir(now float64) {
	if m.bed.network != nil {
		m.bed.network.stir(now)
	} else if m.served() {
		m.reducer.ring(now)
	}
}

// newView returns the board as a core sees it: the core pays for each ISV that it reads, and may be overtaken there.
func (m *machine) newView(c *core, beforeRead func()) *reduce.Board {
	shape := &m.leg.Shape
	return reduce.NewBoard(m.memory, reduce.Config{
		Successors: shape.Successors, Span: shape.Span, Lookahead: shape.Lookahead, End: shape.End,
		Changed: func(lp int) { m.nodes[lp].ring(c.now) },
		Between: func() {
			beforeRead()
			c.spend(m.bed.Profile.Read)
			c.sync()
		},
	})
}

// cycled follows a core's try at a cycle.
func (m *machine) cycled(c *core, done bool) {
	if !done {
		if !slices.Contains(m.shutOut, c) {
			m.shutOut = append(m.shutOut, c)
		}
		return
	}
	m.bed.audit.cycled(m)
	for _, other := range m.shutOut {
		other.ring(c.now)
	}
	m.shutOut = m.shutOut[:0]
}

// reduce is the reducer's program. A real dedicated reducer cycles without pause; this one skips the cycles that
// could change nothing, and any other the timed wake-ups, so that a run that is stuck is seen to be.
func (m *machine) reduce() {
	t, c := m.bed, m.reducer
	reducer := t.tuners.NewReducer(t.Job, m.leg, m.board)
	for {
		c.rungAt = math.Inf(1)
		c.spend(t.Profile.Cycle)
		c.sync()
		cycles := m.board.Cycles()
		_, over := reducer.Step(c.now)
		m.cycled(c, over || t.network != nil || m.board.Cycles() > cycles)
		if over {
			return
		}
		c.sleep(max(reducer.TuneAt(), t.soonest()))
	}
}

// heed shows the supervisor the time, and passes on its wish to stop.
func (m *machine) heed(now float64) {
	t := m.bed
	t.steps.Add(1)
	if m.board.Over() {
		return
	}
	if t.clock.Reach(t.began + now); t.ctx.Err() != nil {
		m.board.Interrupt()
		m.reducer.ring(now)
		m.stir(now)
	}
}
