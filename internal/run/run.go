// Package run owns a run from its options to its result: it builds the model, takes it through its legs, watches
// over it, and merges what the LPs report.
package run

import (
	"context"
	"errors"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/process"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/protocol"
)

// ErrInput is matched by every error that comes of bad options, parameters or input files.
var ErrInput = errors.New("bad input")

type inputError struct{ error }

func (e inputError) Unwrap() []error { return []error{e.error, ErrInput} }

// Input marks an error as the user's. It leaves nil as it is.
func Input(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

// Run runs the prepared model. If the context ends, the run stops at a GVT. The result is nil only if the run
// could not be summed up; otherwise it comes with the error, if any.
func (p *Prepared) Run(ctx context.Context) (*Result, error) {
	began := time.Now()
	for _, note := range p.Model.Notes {
		p.warn(note)
	}
	outputs, err := p.planOutputs()
	if err != nil {
		return nil, Input(err)
	}
	c := &conductor{supervisor: newSupervisor(ctx, p, began), outputs: outputs, hold: new(driver.Hold)}
	defer c.hold.Close()
	defer p.archive.close(outputs)
	if p.archive != nil {
		c.arrivals, err = p.archive.open(c.hold, outputs, c.note)
	} else {
		err = outputs.open(p)
	}
	if c.sink = outputs.sink; err != nil {
		return nil, Input(err)
	}
	if p.Options.Pprof != "" && !p.onProcesses() {
		stop, err := process.Profile(p.Options.Pprof, 0)
		if err != nil {
			return nil, errors.Join(Input(err), outputs.close(false))
		}
		defer stop()
	}
	arena.NoHugePages.Store(!p.Job.HugePages)
	err = c.conduct()
	if c.dismiss(); err != nil {
		return nil, errors.Join(err, outputs.abandon())
	}
	result, err := c.sumUp(time.Since(began).Seconds() - c.building)
	if closing := errors.Join(outputs.close(err == nil || result.Committed > 0), c.lastSave); closing != nil {
		result.StopReason, err = StopError, errors.Join(closing, err)
	}
	if err != nil {
		result.Error = err.Error()
	}
	return result, err
}

func (p *Prepared) warn(message string) {
	if p.Options.Warn != nil {
		p.Options.Warn(message)
	}
}

func (p *Prepared) onProcesses() bool {
	return p.Job.Protocol != protocol.Sequential && p.Options.Backend != "testbed" && p.Options.Backend != "goroutines"
}
