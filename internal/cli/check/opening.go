package check

import (
	"math"
	"time"

	"github.com/twrun/twrun/internal/kernel/sim"
)

// The trial runs cover the events up to the first of these limits, and the rest of that instant.
const (
	openingEvents = 100_000
	openingTime   = time.Second // of checking, or four times the declared Work, which the trials really spin
)

// instant is a time at which events ran.
type instant struct {
	time   float64
	entity uint32 // of the first of them
	alone  bool   // it is the only entity with events then
}

// opening is the part of the run that the trials repeat.
type opening struct {
	instants []instant
	end      float64 // +Inf until a limit is reached
	events   int
	began    time.Time
	worked   time.Duration
}

// note adds the event in hand, while there is room.
func (o *opening) note(m *sim.Machine) {
	if !math.IsInf(o.end, 1) {
		return
	}
	switch last := len(o.instants) - 1; {
	case last < 0:
		o.began, o.instants = time.Now(), []instant{{m.Now, m.Entity, true}}
	case o.instants[last].time == m.Now:
		o.instants[last].alone = o.instants[last].alone && o.instants[last].entity == m.Entity
	case o.events >= openingEvents || max(time.Since(o.began), 4*o.worked) > openingTime:
		o.end = m.Now
	default:
		o.instants = append(o.instants, instant{m.Now, m.Entity, true})
	}
	o.events++
	o.worked += time.Duration(m.Charged * 1e9)
}
