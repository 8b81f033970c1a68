// Package protocol owns the rules that tell an LP whether to run its next events now or wait, and AutoSlope.
//
// A protocol affects only speed. Whatever it decides, the LP rolls back what was wrong, and always runs the
// event at GVT, so no protocol can change the result or stop the run. One that needs more than to decide gets it
// through Hooks and a Host, which keep that promise too.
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
	Messages                        uint64 // sent to other LPs
	WaitSeconds, RollbackSeconds    float64
}

// View is what a protocol knows when it decides.
type View struct {
	reduce.OSV
	Counts
	Clock float64 // σ
	Next  float64 // η; always finite in Decide
	Doubt float64 // with Hooks.Doubt, the least among the LP's first events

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
	Lateness     float64 // of news from other machines, in events; 0 on one machine
	Spacing      float64 // the virtual time between its committed events lately; 0 until known
	Advance      float64 // the virtual time that GVT has gained in a second lately; 0 until known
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
	// Certain is the time before which events will not be undone, so that with Hooks.SkipsSaves no state is saved for them.
	Certain float64
	// Tolerance lets the LP pass over events with more doubt than this, and than View.Doubt.
	Tolerance float64
}

// Forever is a Wait that only news can end, and a Horizon or Release that holds nothing back.
var Forever = math.Inf(1)

// Protocol is one LP's rule. Decide must not allocate.
type Protocol interface {
	Decide(v *View) Decision
}

// Sequential is the name that selects the sequential engine instead of a protocol.
const Sequential = "sequential"

type entry struct {
	name    string
	make    func(Settings, Place) (Protocol, error)
	sloped  func(Settings) bool // it uses the slope, so AutoSlope tunes it; nil if it never does
	flags   []string            // those of Settings that it reads
	detours []detour            // the links that its signals need, besides the model's
}

var table = []entry{
	{name: "eta", make: newETA, sloped: func(Settings) bool { return true }, flags: optimistic()},
	{name: "timewarp", make: newTimeWarp, flags: optimistic()},
	{name: "conservative", make: newConservative},
	{name: "zeta", make: newZETA, sloped: Settings.linear, flags: optimistic("m2", "ep-threshold", "ep-delay")},
	{name: "npsi", make: newNPSI, sloped: Settings.linear, flags: optimistic("m1", "m2", "ep-threshold", "ep-delay")},
	{name: "padoc", make: newPADOC, flags: optimistic("forecaster", "forecast-confidence")},
	{name: "window", make: newWindow, flags: optimistic("time-window", "window-rule")},
	{name: "penalty", make: newPenalty, flags: optimistic("penalty-weight")},
	{name: "atw", make: newATW, flags: optimistic()},
	{name: "breathing", make: newBreathing, flags: optimistic("risk-events")},
	{name: "nullmessage", make: newNullMessage},
	{name: "lap", make: newLAP, flags: optimistic()},
	{name: "pcef", make: newPCEF, flags: optimistic()},
	{name: "cancelback", make: newCancelback, flags: optimistic("spare-buffers"), detours: []detour{returnPaths}},
	{name: "mimdix", make: newMIMDIX, flags: optimistic("sync-interval"), detours: []detour{{peers: tree}}},
	{name: "bounded", make: newBounded, flags: optimistic("time-window")},
	{name: "filtered", make: newFiltered, flags: optimistic("lp-distance", "time-window")},
	{name: "local", make: newLocal, flags: []string{"cluster-size", "correct", "rollback"}}, // it has its own rule for risk
	{name: "elsa", make: newELSA, flags: []string{"risk", "risk-threshold", "correct"}},     // lazy rollback needs every state
	{name: "coop", make: newCoOp, flags: optimistic()},
}

// optimistic adds to a protocol's own flags those that go with any that rolls back.
func optimistic(flags ...string) []string {
	return append(flags, "risk", "risk-threshold", "correct", "rollback")
}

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
	switch rule = limitRisk(rule, settings); settings.Correct {
	case "wolf":
		rule = newWolf(rule, place)
	case "filter":
		rule = newFilter(rule, place)
	}
	if settings.Rollback == "lazy" {
		rule = reevaluating{rule}
	}
	return rule, nil
}

// Sloped reports whether a protocol uses the slope.
func Sloped(name string, settings Settings) bool {
	e, _ := find(name)
	return e.sloped != nil && e.sloped(settings)
}
