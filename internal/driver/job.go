// Package driver owns the description of a run that every process gets, and makes LPs and reducers from it,
// so that all drivers run the same ones.
package driver

import (
	"fmt"
	"io"

	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// Job is a run with every choice made.
type Job struct {
	Name, Site  string // of the model's definition
	Params      []byte
	Inputs      catalog.Inputs
	Fingerprint uint64
	End, Warmup float64
	Seed        uint64
	Memory      int64

	Protocol         string
	ProtocolSettings protocol.Settings
	AutoSlope        bool
	Slope            float64

	Owners    []uint16
	Shape     fabric.Shape
	LP        lp.Settings
	Plan      pinning.Plan
	HugePages bool
	Profiles  string // a directory for pprof files
}

// Rebuild builds the job's model again, in an LP's process.
func (j *Job) Rebuild() (*sim.Model, error) {
	definition := catalog.Find(j.Name, j.Site)
	if definition == nil {
		return nil, fmt.Errorf("an LP process cannot find model %q (%s): call engine.Define in a package-level variable", j.Name, j.Site)
	}
	j.Inputs.Replay = true
	model, err := definition.Build(j.Params, &j.Inputs)
	if err != nil {
		return nil, fmt.Errorf("the model could not be built again in an LP process: %w", err)
	}
	if model.Fingerprint() != j.Fingerprint {
		return nil, fmt.Errorf("model %q came out differently in an LP process: its build function must depend only on its parameters and on files read with ReadText, not on map order, the clock or variables set at run time", j.Name)
	}
	model.End, model.Warmup = j.End, j.Warmup
	return model, nil
}

// Machine returns the configuration of a machine that holds the whole model.
func (j *Job) Machine(model *sim.Model) sim.Config {
	return sim.Config{Model: model, Seed: j.Seed, Memory: j.Memory}
}

// NewProtocol returns an LP's instance of the protocol.
func (j *Job) NewProtocol(index int) (protocol.Protocol, error) {
	return protocol.New(j.Protocol, j.ProtocolSettings, protocol.Place{LP: index, LPs: j.LP.LPs, Lookahead: j.Shape.Lookahead, Seed: j.Seed})
}

// Config returns an LP's configuration.
func (j *Job) Config(model *sim.Model, index int, links lp.Links, clock lp.Clock, stream io.Writer) (lp.Config, error) {
	rule, err := j.NewProtocol(index)
	machine := j.Machine(model)
	machine.Owners, machine.LP = j.Owners, index
	return lp.Config{Settings: j.LP, Machine: machine, Protocol: rule, Links: links, Clock: clock, Stream: stream}, err
}

// NewReducer returns the job's reducer.
func (j *Job) NewReducer(board *reduce.Board) *reduce.Reducer {
	if j.AutoSlope {
		return reduce.NewReducer(board, j.Shape.Dedicated, &protocol.AutoSlope{})
	}
	return reduce.NewReducer(board, j.Shape.Dedicated, nil)
}
