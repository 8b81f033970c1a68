// Package driver owns what every driver has in common: the description of a run and of each leg, the workers that
// hold its entities from one leg to the next, and the orders that they take. So all drivers run the same LPs.
package driver

import (
	"fmt"

	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/series"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// Job is what stays the same for a whole run.
type Job struct {
	Name, Site  string // of the model's definition
	Params      []byte
	Inputs      catalog.Inputs
	Fingerprint uint64
	End, Warmup float64
	Seed        uint64
	Series      *series.Plan // nil unless the run records one
	Trace       *sim.Trace   // nil unless flags choose what the trace shows

	Protocol         string
	ProtocolSettings protocol.Settings
	AutoSlope        bool
	Slope            float64

	FirstLP   int // of this machine
	HugePages bool
	Profiles  string // a directory for pprof files
	// Unmetered says that nobody will see the heap allocations or the peak memory, which take a millisecond to find.
	Unmetered bool
}

// Leg is a stretch of a run with one engine and one placement.
type Leg struct {
	Number int
	Owners []uint16 // nil for the sequential engine
	Memory int64    // the limit of each LP
	Shape  fabric.Shape
	LP     lp.Settings // its LPs are 0 for the sequential engine
	Plan   pinning.Plan
	// Machines has, if there are several, the first LP of each and then the number of LPs. Sites has the rest.
	Machines []int
	Sites    []Site
	Halt     *event.Key // of the event that stopped the run before it was saved, if one did
}

// Site is what one machine has of its own in a leg.
type Site struct {
	Shape fabric.Shape
	Plan  pinning.Plan
}

// On returns the leg as one of its machines runs it: the shape and the plan are of that machine's LPs alone.
func (l *Leg) On(machine int) *Leg {
	local := *l
	local.Sites, local.Shape, local.Plan = nil, l.Sites[machine].Shape, l.Sites[machine].Plan
	local.LP.First, local.LP.Local = l.Machines[machine], local.Shape.LPs()
	return &local
}

// Sequential reports whether the leg is the sequential engine's.
func (l *Leg) Sequential() bool { return l.LP.LPs == 0 }

// Rebuild builds the job's model again, in an LP's process. The job must come from OpenDescription.
// The model has no Links or Weights, which only the launcher needs.
func (j *Job) Rebuild() (*sim.Model, error) {
	definition := catalog.Find(j.Name, j.Site)
	if definition == nil {
		return nil, fmt.Errorf("an LP process cannot find model %q (%s): call engine.Define in a package-level variable", j.Name, j.Site)
	}
	model, err := definition.Build(j.Params, &j.Inputs)
	if err != nil {
		return nil, fmt.Errorf("the model could not be built again in an LP process: %w", err)
	}
	if model.Fingerprint()+j.Inputs.Unkept != j.Fingerprint {
		return nil, fmt.Errorf("model %q came out differently in an LP process: its build function must depend only on its parameters and on files read with ReadText, not on map order, the clock or variables set at run time", j.Name)
	}
	model.End, model.Warmup = j.End, j.Warmup
	return model, nil
}

// NewProtocol returns an instance of the protocol for an LP that has no entities yet, or says why the model cannot have it.
func (j *Job) NewProtocol(model *sim.Model, index, lps int) (protocol.Protocol, error) {
	w := Worker{Setting: Setting{Job: j, Model: model}, Index: index}
	return protocol.New(j.Protocol, j.ProtocolSettings, w.place(&Leg{LP: lp.Settings{LPs: lps}}))
}

// Tuners keeps what AutoSlope has learnt for each number of LPs, from one leg to the next.
type Tuners map[int]*protocol.AutoSlope

// NewReducer returns a leg's reducer.
func (t Tuners) NewReducer(j *Job, leg *Leg, board *reduce.Board) *reduce.Reducer {
	if !j.AutoSlope || leg.LP.First > 0 { // the first machine tunes for all
		return reduce.NewReducer(board, leg.Shape.Dedicated, nil)
	}
	if t[leg.LP.LPs] == nil {
		t[leg.LP.LPs] = new(protocol.AutoSlope)
	}
	if leg.Number > 1 {
		t[leg.LP.LPs].Resume()
	}
	return reduce.NewReducer(board, leg.Shape.Dedicated, t[leg.LP.LPs])
}
