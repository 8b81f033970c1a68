package queueing

import (
	"math/rand/v2"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/base/portable"
)

// simulation is a network with its entities, one for each station, and its statistics.
type simulation struct {
	*network
	meters
	kind *engine.Kind[state, job]
	work time.Duration
}

// job is a customer, and the message of every event.
type job struct {
	random  rand.PCG
	entered float64 // the network
	arrived float64 // at this station
	class   uint16
	event   event
}

type event uint8

const (
	arrives  event = iota // from a station
	enters                // from outside
	finishes              // its service
	expires               // the timer of a preemptive station, which carries no job
)

// state is what changes at a station.
type state struct {
	busy int
	line engine.Queue[job] // under fifo

	// Under the other disciplines.
	ranks engine.PriorityQueue[task]

	// Only a service that can be interrupted is kept here. Any other is just the event that ends it.
	serving engine.Slice[task]
	timer   engine.Timer
}

// task is a job with the service that it still needs, or while it is being served the time when it will be done.
type task struct {
	job
	time float64
}

// uniform draws from [0, 1).
func (j *job) uniform() float64 { return float64(float64(j.random.Uint64()>>11) / (1 << 53)) }

// demand draws how much service a job needs at a station.
func (st *station) demand(j *job) float64 {
	mean := st.service
	if st.classService != nil {
		mean = st.classService[j.class]
	}
	if st.constant {
		return mean
	}
	return float64(mean * -portable.Log(1-j.uniform()))
}

// link declares every way that a job can go, so that the engine keeps neighbours together.
func (s *simulation) link(b *engine.Builder) {
	for from := range s.stations {
		for _, r := range s.stations[from].routes {
			if r.to != exit {
				b.Link(s.kind.ID(from), s.kind.ID(r.to))
				continue
			}
			for _, class := range s.classes {
				if class.closed {
					b.Link(s.kind.ID(from), s.kind.ID(class.home))
				}
			}
		}
	}
}

func (s *simulation) start(c *engine.Context, _ *state) {
	for _, source := range s.stations[c.Index()].sources {
		for range source.jobs {
			s.admit(c, source.class, 0)
		}
		if source.rate > 0 {
			s.admit(c, source.class, c.Exp(1/source.rate))
		}
	}
}

// admit has a new job enter at this station after a delay.
func (s *simulation) admit(c *engine.Context, class int, delay float64) {
	j := job{class: uint16(class), event: enters, entered: c.Now() + delay}
	j.random.Seed(c.Rand().Uint64(), c.Rand().Uint64())
	s.kind.Send(c, c.Index(), delay, j)
}

func (s *simulation) handle(c *engine.Context, q *state, j job) {
	c.Work(s.work)
	st := &s.stations[c.Index()]
	switch j.event {
	case enters:
		s.byClass[j.class].jobs.Add(c, 1)
		for _, source := range st.sources {
			if source.class == int(j.class) && source.rate > 0 {
				s.admit(c, source.class, c.Exp(1/source.rate))
			}
		}
		s.arrive(c, st, q, &j)
	case arrives:
		s.arrive(c, st, q, &j)
	case finishes:
		s.depart(c, st, &j)
		s.serveNext(c, st, q)
	case expires:
		j = q.takeFinished(c)
		s.depart(c, st, &j)
		s.serveNext(c, st, q)
		s.setTimer(c, q)
	}
}

func (s *simulation) arrive(c *engine.Context, st *station, q *state, j *job) {
	j.arrived = c.Now()
	meter := &s.byStation[c.Index()]
	if q.busy < st.servers {
		q.busy++
		meter.busy.Add(c, 1)
		s.serve(c, st, q, j, st.demand(j))
	} else {
		meter.waiting.Add(c, 1)
		s.enqueue(c, st, q, j)
	}
	if st.discipline == preemptive {
		s.setTimer(c, q)
	}
}

func (s *simulation) enqueue(c *engine.Context, st *station, q *state, j *job) {
	if st.discipline == fifo {
		q.line.Push(c, *j)
		return
	}
	demand := st.demand(j)
	if st.discipline == priority || !s.preempt(c, q, task{*j, demand}) {
		q.ranks.Push(c, s.rank(*j), task{*j, demand})
	}
}

func (s *simulation) rank(j job) float64 { return float64(s.classes[j.class].priority) }

func (s *simulation) serve(c *engine.Context, st *station, q *state, j *job, demand float64) {
	if st.discipline == preemptive {
		q.serving.Append(c, task{*j, c.Now() + demand})
		return
	}
	s.kind.Send(c, c.Index(), demand, job{j.random, j.entered, j.arrived, j.class, finishes})
}

// serveNext finds work for a server that has become free.
func (s *simulation) serveNext(c *engine.Context, st *station, q *state) {
	meter := &s.byStation[c.Index()]
	var t task
	switch {
	case q.line.Len() > 0:
		t.job = q.line.Pop(c)
		t.time = st.demand(&t.job)
	case q.ranks.Len() > 0:
		t, _ = q.ranks.Pop(c)
	default:
		q.busy--
		meter.busy.Add(c, -1)
		return
	}
	meter.waiting.Add(c, -1)
	s.serve(c, st, q, &t.job, t.time)
}

func (s *simulation) depart(c *engine.Context, st *station, j *job) {
	s.byStation[c.Index()].response.Add(c, c.Now()-j.arrived)
	meter := &s.byClass[j.class]
	meter.visits.Add(c, 1)
	to := st.next(j.uniform())
	if to == exit {
		meter.response.Add(c, c.Now()-j.entered)
		s.response.Add(c, c.Now()-j.entered)
		if !s.classes[j.class].closed {
			meter.jobs.Add(c, -1)
			return
		}
		to, j.entered = s.classes[j.class].home, c.Now()
	}
	// Its time here must not travel with the job, or lazy cancellation would see equal departures as different.
	s.kind.Send(c, to, s.transit, job{j.random, j.entered, 0, j.class, arrives})
}
