// Package protocol owns the rules that tell an LP whether to run its next events now or wait, and AutoSlope.
//
// A protocol affects only speed. Whatever it decides, the LP rolls back what was wrong, and always runs the
// event at GVT, so no protocol can change the result or stop the run.
package protocol

import (
	"fmt"
	"math"
	"slices"

	"github.com/twrun/twrun/reduce"
)

// Counts is what an LP has done so far.
type Counts struct {
	Executed, Committed, RolledBack uint64 // events
	Rollbacks                       uint64
	WaitSeconds, RollbackSeconds    float64
}

// View is what a protocol knows when it decides.
type View struct {
	reduce.OSV
	Counts
	Clock float64 // σ
	Next  float64 // η; always finite

	Unacknowledged float64 // υ, held messages included; +Inf if there is none
	Held           float64 // the least time among held messages; +Inf if there is none

	Now        float64 // seconds on the LP's clock
	Waited     float64 // seconds since its last event
	Batch      int     // events in its last quantum; a delay per event is owed for each
	Reach      float64 // the time of the last of them
	RolledBack bool    // it has rolled back since its last event

	Quantum      int     // events that it would run at once
	Stride       int     // quanta from one of its ISVs to the next; 0 is 1
	EventSeconds float64 // what an event has cost lately
	Spacing      float64 // the virtual time between its committed events lately; 0 until known
	MemoryLimit  int64   // to which OSV.Memory compares
}

// Decision is a protocol's answer. The LP asks again after every exchange, so a wait can be cut short.
type Decision struct {
	// Wait is how many more seconds to wait. +Inf means until the view changes. At 0 the next event runs.
	Wait float64
	// Horizon lets the rest of the quantum run too, as far as the events are earlier than it.
	Horizon float64
	// InOrder makes them run strictly in order. Otherwise the LP may mix up those that are close, at a small risk of a rollback.
	InOrder bool
	// Hold keeps the messages of these events from other LPs. A held message goes once its cause is before GVT,
	// or was at a time earlier than the Release of a later decision.
	Hold    bool
	Release float64
}

// Forever is a Wait that only news can end, and a Horizon or Release that holds nothing back.
var Forever = math.Inf(1)

// Protocol is one LP's rule. Decide must not allocate.
type Protocol interface {
	Decide(v *View) Decision
}

// Observer is a Protocol that is told of every message from another LP, antimessages aside.
type Observer interface {
	Arrived(from int, time, now float64)
}

// RollbackWatcher is a Protocol that reads OSV.RollingBack, which is computed only if one does.
type RollbackWatcher interface {
	WatchesRollbacks() bool
}

// Place is where a protocol runs.
type Place struct {
	LP, LPs   int
	Lookahead float64 // the model's
	Seed      uint64
}

// Sequential is the name that selects the sequential engine instead of a protocol.
const Sequential = "sequential"

type entry struct {
	name   string
	make   func(Settings, Place) (Protocol, error)
	sloped func(Settings) bool // it uses the slope, so AutoSlope tunes it; nil if it never does
	flags  []string            // those of Settings that it reads
}

var table = []entry{
	{"eta", newETA, func(Settings) bool { return true }, optimistic()},
	{"timewarp", newTimeWarp, nil, optimistic()},
	{"conservative", newConservative, nil, nil},
	{"zeta", newZETA, Settings.linear, optimistic("m2", "ep-threshold", "ep-delay")},
	{"npsi", newNPSI, Settings.linear, optimistic("m1", "m2", "ep-threshold", "ep-delay")},
	{"padoc", newPADOC, nil, optimistic("forecaster", "forecast-confidence")},
	{"window", newWindow, nil, optimistic("time-window")},
	{"penalty", newPenalty, nil, optimistic("penalty-weight")},
	{"atw", newATW, nil, optimistic()},
	{"breathing", newBreathing, nil, optimistic("risk-events")},
}

// optimistic adds the flags that control risk to a protocol's own.
func optimistic(flags ...string) []string { return append(flags, "risk", "risk-threshold") }

func find(name string) (entry, bool) {
	if i := slices.IndexFunc(table, func(e entry) bool { return e.name == name }); i >= 0 {
		return table[i], true
	}
	return entry{}, false
}

// Names lists the protocols, the default first.
func Names() []string {
	var names []string
	for _, e := range table {
		names = append(names, e.name)
	}
	return slices.Insert(names, 1, Sequential)
}

// New returns one LP's instance of a protocol, or says why it cannot run.
func New(name string, settings Settings, place Place) (Protocol, error) {
	if err := Check(name, settings); err != nil {
		return nil, err
	}
	e, ok := find(name)
	if !ok {
		return nil, fmt.Errorf("%s is an engine of its own, and has no LPs to run a protocol", name)
	}
	rule, err := e.make(settings, place)
	if err != nil {
		return nil, err
	}
	return limitRisk(rule, settings), nil
}

// Sloped reports whether a protocol uses the slope.
func Sloped(name string, settings Settings) bool {
	e, _ := find(name)
	return e.sloped != nil && e.sloped(settings)
}
