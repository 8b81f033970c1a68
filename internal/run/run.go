// Package run owns a run from its options to its result: it builds the model, chooses the driver, watches over it,
// and merges what the LPs report.
package run

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/process"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/driver/testbed"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sequential"
	"github.com/twrun/twrun/internal/kernel/stream"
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
	for _, note := range p.notes() {
		p.warn(note)
	}
	outputs, err := p.openOutputs()
	if err != nil {
		return nil, Input(err)
	}
	if p.Options.Pprof != "" && !p.onProcesses() {
		stop, err := process.Profile(p.Options.Pprof, 0)
		if err != nil {
			return nil, errors.Join(Input(err), outputs.close(false))
		}
		defer stop()
	}
	running, err := p.start(outputs.sink)
	if err != nil {
		return nil, errors.Join(err, outputs.close(false))
	}
	s := supervisor{Prepared: p, running: running, sink: outputs.sink, began: began}
	ending, err := s.supervise(ctx)
	running.Close()
	if err != nil {
		return nil, errors.Join(err, outputs.abandon())
	}
	result, err := p.sumUp(ending, &outputs.sink.Values, s.reason, time.Since(began))
	if closing := outputs.close(err == nil || result.Committed > 0); closing != nil {
		result.StopReason, err = StopError, errors.Join(closing, err)
	}
	if err != nil {
		result.Error = err.Error()
	}
	return result, err
}

// notes is what the user should know before the run.
func (p *Prepared) notes() []string { return slices.Concat(p.Model.Notes, p.Job.Plan.Warnings) }

func (p *Prepared) warn(message string) {
	if p.Options.Warn != nil {
		p.Options.Warn(message)
	}
}

func (p *Prepared) onProcesses() bool {
	return p.Job.Protocol != protocol.Sequential && p.Options.Backend != "testbed" && p.Options.Backend != "goroutines"
}

func (p *Prepared) start(sink *stream.Sink) (driver.Running, error) {
	arena.NoHugePages.Store(!p.Job.HugePages)
	switch {
	case p.onProcesses():
		return process.Start(p.Job, sink)
	case p.Job.Protocol == protocol.Sequential:
		config := p.Job.Machine(p.Model)
		config.Virtual = p.Options.Backend == "testbed"
		return realtime.Sequential(sequential.New(config, sink), p.Job.Plan.LPs[0].CPU, p.Testbed.Profile.Event), nil
	case p.Options.Backend == "testbed":
		return testbed.Start(p.Job, p.Model, sink, p.Testbed)
	}
	return realtime.Goroutines(p.Job, p.Model, sink), nil
}
