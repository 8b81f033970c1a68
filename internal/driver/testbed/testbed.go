// Package testbed owns a simulated multiprocessor that runs the real LP, protocol and reducer code: one thread,
// any number of cores, and a virtual clock.
//
// A run depends on nothing but its job, its cost profile and its chaos seed, so any interleaving can be had again.
package testbed

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"sync/atomic"

	"github.com/twrun/twrun/internal/driver"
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

type testbed struct {
	Config
	schedule
	job       *driver.Job
	memory    []byte
	board     *reduce.Board // the reducer's view
	nodes     []*node
	reducer   *core
	ringWords int
	shutOut   []*core // those that found the reducer's lock taken
	merger    *stream.Merger
	audit     *audit
	end       float64
	err       error

	// These are shared with the goroutine that supervises.
	activities []sim.Activity
	clock      atomic.Uint64
	current    atomic.Int32 // the core that is running
	looks      uint64
	killed     chan struct{}
	stopping   atomic.Bool
	ending     chan error
}

// Start starts a job on the testbed.
func Start(j *driver.Job, model *sim.Model, sink *stream.Sink, c Config) (driver.Running, error) {
	lps := j.LP.LPs
	t := &testbed{
		Config: c, job: j, memory: shm.Local(reduce.BoardSize(lps)), merger: stream.NewMerger(lps, sink),
		activities: make([]sim.Activity, lps), killed: make(chan struct{}), ending: make(chan error, 1),
	}
	t.chaos = newChaos(c.Chaos, &c.Profile)
	t.ringWords = t.chaos.ringWords(j.Shape.RingWords, j.Shape.RecordWords)
	if c.Chaos != 0 {
		t.audit = newAudit(&j.Shape, t.fail)
	}
	for i := range lps {
		if err := t.addNode(model, i); err != nil {
			t.release()
			return nil, err
		}
	}
	for from, successors := range j.Shape.Successors {
		for _, to := range successors {
			t.nodes[from].out[to] = &link{from: t.nodes[from], to: t.nodes[to]}
		}
	}
	t.reducer = t.add(t.reduce)
	t.board = t.view(t.reducer)
	t.board.SetSlope(j.Slope)
	go func() {
		t.simulate()
		t.release()
		t.ending <- t.err
	}()
	return t, nil
}

// lane is an LP's stream.
type lane struct {
	merger *stream.Merger
	lp     int
}

func (l lane) Write(data []byte) (int, error) {
	l.merger.Feed(l.lp, data)
	return len(data), nil
}

func (t *testbed) addNode(model *sim.Model, index int) error {
	n := &node{bed: t, out: map[int]*link{}}
	var links lp.Links = n
	if t.Tamper != nil {
		links = t.Tamper(n)
	}
	config, err := t.job.Config(model, index, links, n, lane{t.merger, index})
	if err != nil {
		return err
	}
	config.Machine.Virtual, config.Machine.Activity = true, &t.activities[index]
	if t.audit != nil {
		config.Undoing = t.audit.undoing
	}
	n.core, n.lp = t.add(n.run), lp.New(config)
	if !t.job.Shape.Dedicated {
		n.board = t.view(n.core)
	} else if index == 0 {
		n.board = t.view(nil) // it only publishes and reads, so one view serves all
	} else {
		n.board = t.nodes[0].board
	}
	t.nodes = append(t.nodes, n)
	return nil
}

// view returns the board as a core sees it: the core pays for each ISV that it reads, and may be overtaken there.
func (t *testbed) view(c *core) *reduce.Board {
	shape := &t.job.Shape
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
	c, reducer := t.reducer, t.job.NewReducer(t.board)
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
	for t.err == nil && len(t.waiting) > 0 {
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
	t.clock.Store(math.Float64bits(now))
	if t.stopping.Load() {
		t.board.Interrupt()
		t.reducer.ring(now)
	}
}

func (t *testbed) finish(n *node) {
	if err := n.lp.Finish(lp.Process{}); err != nil {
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
	t.merger.Close()
}

func (t *testbed) Wait() (driver.Ending, error) {
	select {
	case <-t.killed:
		return driver.Ending{}, errors.New("killed")
	case err := <-t.ending:
		if err != nil {
			return driver.Ending{}, err
		}
	}
	reports, err := lp.DecodeReports(t.merger.Reports)
	pids := slices.Repeat([]int{os.Getpid()}, len(reports))
	return driver.Ending{Reports: reports, PIDs: pids, ReducerPID: os.Getpid(), Cycles: t.board.Cycles(), VirtualSeconds: t.end}, err
}

func (t *testbed) Look(s *driver.Snapshot) {
	t.board.Read(0, &s.OSV)
	t.board.Survey(s.ISVs)
	t.looks++
	clock := t.clock.Load()
	s.VirtualSeconds = math.Float64frombits(clock)
	for i := range s.Activities {
		// All LPs stand still while one is in a handler, so the others are given a pulse.
		s.Activities[i] = t.activities[i].Peek()
		if s.Activities[i].Pulse = clock; i != int(t.current.Load()) {
			s.Activities[i].Pulse = t.looks
		}
	}
}

func (t *testbed) Interrupt() { t.stopping.Store(true) }
func (t *testbed) Kill()      { close(t.killed) }
func (t *testbed) Close()     {}
