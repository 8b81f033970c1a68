package queueing

import (
	"math"

	"github.com/twrun/twrun/engine"
)

// preempt gives a task the server of a less urgent one, and reports whether there was one. The victim is the least
// urgent job in service, and among equals the last to have arrived.
func (s *simulation) preempt(c *engine.Context, q *state, t task) bool {
	server, victim := -1, t
	for i, other := range q.serving.All(c) {
		if gap := s.rank(other.job) - s.rank(victim.job); gap > 0 || gap == 0 && server >= 0 && other.arrived > victim.arrived {
			server, victim = i, other
		}
	}
	if server < 0 {
		return false
	}
	q.serving.Set(c, server, task{t.job, c.Now() + t.time})
	// Priorities are whole numbers, so half a step puts it ahead of just those of its own that have not begun.
	q.ranks.Push(c, s.rank(victim.job)-0.5, task{victim.job, max(victim.time-c.Now(), 0)})
	return true
}

// soonest returns which task in service will be done first and when, which is never if there is none.
func (q *state) soonest(c *engine.Context) (server int, due float64) {
	due = math.Inf(1)
	for i, t := range q.serving.All(c) {
		if t.time < due {
			server, due = i, t.time
		}
	}
	return server, due
}

// setTimer keeps the station's one timer on the first service to end.
func (s *simulation) setTimer(c *engine.Context, q *state) {
	_, due := q.soonest(c)
	if set, pending := q.timer.Due(c); q.serving.Len() > 0 && (!pending || set != due) {
		s.kind.SetTimer(c, &q.timer, max(due-c.Now(), 0), job{event: expires})
	}
}

// takeFinished removes the job for which the timer fired.
func (q *state) takeFinished(c *engine.Context) job {
	server, _ := q.soonest(c)
	done := q.serving.At(c, server)
	if last := q.serving.Pop(c); server < q.serving.Len() {
		q.serving.Set(c, server, last)
	}
	return done.job
}
