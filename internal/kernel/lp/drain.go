package lp

import (
	"math"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/reduce"
)

// drain brings an LP from its last OSV to the cut. The LP undoes all that lies beyond that GVT, and cancels what it
// sent. Then it puts a marker on each of its links. Links keep order, and nothing is left that a message could undo,
// so once it has a marker from each predecessor, nothing more is in flight to it.
//
// A marker may overtake the receiver's own last OSV.
type drain struct {
	successors []int
	awaited    int // markers
	begun      bool
}

// Stopped reports whether the LP has its last OSV, and runs no more events.
func (l *LP) Stopped() bool { return l.view.Outcome != reduce.Running }

// reachCut is the step of an LP that has Stopped.
func (l *LP) reachCut() (wait float64, over bool) {
	if !l.drain.begun {
		l.drain.begun = true
		l.retreat()
	}
	backlog := l.mail.backlog
	l.busy = false
	l.flush()
	l.receive()
	l.links.Acknowledge() // no GVT depends on it any more
	l.links.Wake()
	switch {
	case l.drain.awaited == 0 && l.mail.backlog == 0 || l.err != nil:
		return 0, true
	case l.busy || l.mail.backlog < backlog:
		return 0, false
	}
	return math.Inf(1), false
}

// retreat makes the last GVT the LP's present, and posts all that it will ever send in this leg.
func (l *LP) retreat() {
	gvt, messages, antimessages := &l.view.GVT, l.Messages, l.Antimessages
	l.view.Now = l.clock.Now()
	l.pace.resume(l)
	l.undoFrom(*gvt)
	l.cancelOvertaken(&event.Never)
	l.releaseHeld(0)
	l.commit()
	l.saving.forget(l.m)
	l.m.Release(gvt, l.final.Latest, l.stream)
	l.m.FlushSeries()
	l.stream.Farewell(nil) // now, as an LP whose marker is awaited may be held up until the merge can go on

	for _, to := range l.drain.successors {
		l.post(l.First+to, &marker, true)
	}
	l.Messages, l.Antimessages = messages, antimessages // these are no part of the protocol's cost
}
