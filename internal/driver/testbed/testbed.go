// Package testbed owns a simulated multiprocessor that runs the real LP, protocol and reducer code: one thread,
// any number of cores, and a virtual clock.
//
// A run depends on nothing but its job, its cost profile and its chaos seed, so any interleaving can be had again.
package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"sync/atomic"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

// DefaultLPs is the size of the simulated machine unless the user or the model says: that of the thesis.
const DefaultLPs = 4

// Config sets up the simulated machine.
type Config struct {
	Profile Profile
	// Chaos, if not 0, seeds random stalls, speeds and ring sizes, and turns the audit on.
	Chaos uint64
	// Tamper, if set, stands between each LP and its links. Tests put faults in by it.
	Tamper func(lp.Links) lp.Links
}

// Crew is the simulated machine, through all the legs of a run. It implements driver.Crew.
type Crew struct {
	driver.Staff
	Config
	clock  *driver.VirtualClock
	tuners driver.Tuners
	leg    atomic.Pointer[testbed]
	closed atomic.Bool
}

// NewCrew returns a simulated machine that keeps its time on a clock.
func NewCrew(setting driver.Setting, sink *stream.Sink, c Config, clock *driver.VirtualClock) *Crew {
	return &Crew{Staff: driver.Staff{Setting: setting, Sink: sink}, Config: c, clock: clock, tuners: driver.Tuners{}}
}

// testbed is one leg on the machine. Its cores' clocks begin at 0.
type testbed struct {
	*Crew
	schedule
	ctx       context.Context
	plan      *driver.Leg
	began     float64
	memory    []byte
	board     *reduce.Board // the reducer's view
	nodes     []*node
	reducer   *core
	ringWords int
	shutOut   []*core // those that found the reducer's lock taken
	audit     *audit
	answers   []driver.Answer
	end       float64
	err       error

	// These are shared with the goroutine that supervises.
	activities []sim.Activity
	samples    []load.Ring
	current    atomic.Int32 // the core that is running
	steps      atomic.Uint64
	looks      atomic.Uint64
}

// Do implements driver.Crew.
func (c *Crew) Do(ctx context.Context, orders []driver.Order) (driver.Done, error) {
	return c.Dispatch(orders, func(workers []*driver.Worker) (driver.Done, error) { return c.run(ctx, workers, orders) })
}

func (c *Crew) run(ctx context.Context, workers []*driver.Worker, orders []driver.Order) (driver.Done, error) {
	leg, lps := orders[0].Leg, len(workers)
	t := &testbed{
		Crew: c, ctx: ctx, plan: leg, began: c.clock.Now(), memory: shm.Local(reduce.BoardSize(lps)),
		activities: slices.Repeat([]sim.Activity{{Entity: sim.Idle}}, lps), answers: make([]driver.Answer, lps),
	}
	if leg.Shape.Sampled {
		t.samples = make([]load.Ring, lps)
	}
	t.chaos = newChaos(c.Chaos, leg.Number, &c.Profile)
	t.ringWords = t.chaos.ringWords(leg.Shape.RingWords, leg.Shape.RecordWords)
	if c.Chaos != 0 {
		t.audit = newAudit(&leg.Shape, t.fail)
	}
	merger := stream.NewMerger(lps, c.Sink)
	defer merger.Close()
	defer t.release()
	for i, w := range workers {
		if err := t.addNode(w, &orders[i], merger.Lane(i)); err != nil {
			return driver.Done{}, err
		}
	}
	for from, successors := range leg.Shape.Successors {
		for _, to := range successors {
			t.nodes[from].out[to] = &link{from: t.nodes[from], to: t.nodes[to]}
		}
	}
	t.reducer = t.add(t.reduce)
	t.board = t.view(t.reducer)
	t.board.SetSlope(c.Job.Slope)
	c.leg.Store(t)
	t.simulate()
	c.clock.Set(t.began + t.end)
	return driver.Done{Answers: t.answers, ReducerPID: os.Getpid(), Cycles: t.board.Cycles()}, t.err
}

func (t *testbed) addNode(w *driver.Worker, o *driver.Order, out io.Writer) (err error) {
	n := &node{bed: t, out: map[int]*link{}}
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
		return err
	}
	n.core = t.add(n.run)
	n.slowness /= cmp.Or(t.Profile.Speeds[w.Index], 1)
	if !t.plan.Shape.Dedicated {
		n.board = t.view(n.core)
	} else if w.Index == 0 {
		n.board = t.view(nil) // it only publishes and reads, so one view serves all
	} else {
		n.board = t.nodes[0].board
	}
	t.nodes = append(t.nodes, n)
	return nil
}

// view returns the board as a core sees it: the core pays for each ISV that it reads, and may be overtaken there.
func (t *testbed) view(c *core) *reduce.Board {
	shape := &t.plan.Shape
	return reduce.NewBoard(t.memory, reduce.Config{
		Successors: shape.Successors, Lookahead: shape.Lookahead, End: shape.End,
		Changed: func(lp int) { t.nodes[lp].ring(c.now) },
		Between: func() {
			c.spend(t.Profile.Read)
			c.sync()
		},
	})
}

// cycled follows a core's try at a cycle.
func (t *testbed) cycled(c *core, done bool) {
	if !done {
		if !slices.Contains(t.shutOut, c) {
			t.shutOut = append(t.shutOut, c)
		}
		return
	}
	t.audit.cycled(t.board)
	for _, other := range t.shutOut {
		other.ring(c.now)
	}
	t.shutOut = t.shutOut[:0]
}

// reduce is the reducer's program. A real dedicated reducer cycles without pause; this one skips the cycles that
// could change nothing, and a shared one the timed wake-ups, so that a run that is stuck is seen to be.
func (t *testbed) reduce() {
	c, reducer := t.reducer, t.tuners.NewReducer(t.Job, t.plan, t.board)
	for {
		c.rungAt = math.Inf(1)
		c.spend(t.Profile.Cycle)
		c.sync()
		cycles := t.board.Cycles()
		_, over := reducer.Step(c.now)
		t.cycled(c, over || t.board.Cycles() > cycles)
		if over {
			return
		}
		c.sleep(max(reducer.TuneAt(), t.soonest()))
	}
}

// soonest is when another core next runs.
func (t *testbed) soonest() float64 {
	if len(t.waiting) == 0 {
		return math.Inf(1)
	}
	return t.waiting[0].wakeAt
}

func (t *testbed) simulate() {
	for t.err == nil && len(t.waiting) > 0 && !t.closed.Load() {
		if math.IsInf(t.soonest(), 1) {
			t.fail(errors.New("the run is stuck: every LP waits for another"))
			return
		}
		t.current.Store(int32(t.waiting[0].id))
		t.advance()
	}
}

// heed shows the supervisor the time, and passes on its wish to stop.
func (t *testbed) heed(now float64) {
	t.steps.Add(1)
	if t.board.Over() {
		return
	}
	if t.clock.Reach(t.began + now); t.ctx.Err() != nil {
		t.board.Interrupt()
		t.reducer.ring(now)
	}
}

func (t *testbed) finish(n *node) {
	report, err := n.lp.Report()
	if t.answers[n.id] = (driver.Answer{PID: os.Getpid(), Report: report}); err != nil {
		t.fail(fmt.Errorf("LP %d: %w", n.id, err))
	}
}

func (t *testbed) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

func (t *testbed) release() {
	t.close()
	for _, n := range t.nodes {
		n.lp.Close()
	}
}

// Look implements driver.Crew.
func (c *Crew) Look(s *driver.Snapshot) {
	t := c.leg.Load()
	if t == nil || t.plan != s.Leg {
		return
	}
	t.board.Read(0, &s.OSV)
	t.board.Survey(s.ISVs)
	looks := t.looks.Add(1)
	for i := range s.Activities {
		// All LPs stand still while one is in a handler, so the others are given a pulse.
		s.Activities[i] = t.activities[i].Peek()
		if s.Activities[i].Pulse = t.steps.Load(); i != int(t.current.Load()) {
			s.Activities[i].Pulse = looks
		}
	}
}

// Profiles implements driver.Crew.
func (c *Crew) Profiles(leg *driver.Leg) (profiles []load.Profile) {
	for i, t := 0, c.leg.Load(); t != nil && t.plan == leg && i < len(t.samples); i++ {
		profiles = append(profiles, t.samples[i].Profile())
	}
	return profiles
}

// Close implements driver.Crew.
func (c *Crew) Close() {
	c.closed.Store(true)
	c.Staff.Close()
}
