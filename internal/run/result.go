package run

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/results"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stats"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// StopReason says why a run ended.
type StopReason string

// The reasons.
const (
	StopEnd         StopReason = "end_time"    // every event before the end time has run
	StopNoEvents    StopReason = "no_events"   // none is left at all
	StopModel       StopReason = "stopped"     // a handler stopped it
	StopError       StopReason = "error"       // a handler failed, or the output did
	StopTimeout     StopReason = "timeout"     // Options.Timeout passed
	StopInterrupted StopReason = "interrupted" // by a signal, or the end of the context
)

// Result is what a run did. In JSON it is the output of `twrun run --json`.
type Result struct {
	Model      string     `json:"model"`
	Protocol   string     `json:"protocol"`
	Backend    string     `json:"backend"`
	LPs        int        `json:"lps"`
	Seed       uint64     `json:"seed"`
	StopReason StopReason `json:"stop_reason"`
	Error      string     `json:"error,omitempty"`
	EndTime    float64    `json:"end_time"` // in the model's time

	Committed    uint64 `json:"committed"`
	Executed     uint64 `json:"executed"` // the committed and the rolled back
	RolledBack   uint64 `json:"rolled_back"`
	Rollbacks    uint64 `json:"rollbacks"`
	Messages     uint64 `json:"messages"` // between LPs
	Antimessages uint64 `json:"antimessages"`
	Spared       uint64 `json:"messages_spared"` // by lazy cancellation
	Coasted      uint64 `json:"coasted"`         // events run again to rebuild a state
	Preempted    uint64 `json:"preempted"`       // events that gave up

	WallSeconds    float64 `json:"wall_seconds"`    // starting and stopping the LPs included, building the model not
	VirtualSeconds float64 `json:"virtual_seconds"` // the testbed's clock
	Slope          float64 `json:"slope"`           // the last in force
	HeapAllocs     uint64  `json:"heap_allocs"`     // in all LPs, while simulating
	PeakBytes      int64   `json:"peak_bytes"`      // the sum of every process's peak resident memory

	// Digest covers every committed event and final state. Equal digests mean equal runs.
	Digest  string          `json:"digest"`
	Results *results.Values `json:"results"` // the model's own
	Notes   []string        `json:"notes"`
	Reducer ReducerResult   `json:"reducer"`
	PerLP   []LPResult      `json:"per_lp"`
}

// ReducerResult is the reducer's part of a Result.
type ReducerResult struct {
	PID    int    `json:"pid"`
	CPU    int    `json:"cpu"`  // -1 if unbound
	Mode   string `json:"mode"` // dedicated, shared, or none in a sequential run
	Cycles uint64 `json:"cycles"`
}

// LPResult is one LP's part of a Result.
type LPResult struct {
	PID             int           `json:"pid"`
	CPU             int           `json:"cpu"`  // -1 if unbound
	Node            int           `json:"node"` // likewise
	Entities        int           `json:"entities"`
	Committed       uint64        `json:"committed"`
	RolledBack      uint64        `json:"rolled_back"`
	WaitSeconds     float64       `json:"wait_seconds"`
	RollbackSeconds float64       `json:"rollback_seconds"`
	MaxHistory      uint64        `json:"max_history"` // the most events ever run and not yet committed
	Quantum         int           `json:"quantum"`     // the last in force
	PeakBytes       int64         `json:"peak_bytes"`
	NodeBytes       map[int]int64 `json:"node_bytes,omitempty"` // where its pages were at the end, by NUMA node
}

// Seconds is how long the run took: on the testbed by its clock, and else by the wall's.
func (r *Result) Seconds() float64 {
	if r.Backend == "testbed" {
		return r.VirtualSeconds
	}
	return r.WallSeconds
}

// sumUp merges the LPs' reports. The reason is the supervisor's, if it stopped the run.
func (p *Prepared) sumUp(ending driver.Ending, values *results.Values, reason StopReason, wall time.Duration) (*Result, error) {
	j, first := p.Job, ending.Reports[0]
	r := &Result{
		Model: j.Name, Protocol: j.Protocol, Backend: cmp.Or(p.Options.Backend, "shm"), LPs: len(ending.Reports), Seed: j.Seed,
		EndTime: first.End, WallSeconds: wall.Seconds(), VirtualSeconds: ending.VirtualSeconds, Slope: first.Slope,
		Results: values, Notes: append(append([]string{}, p.notes()...), ending.Notes...),
		Reducer: ReducerResult{PID: ending.ReducerPID, CPU: j.Plan.Reducer.CPU, Mode: "shared", Cycles: ending.Cycles},
	}
	switch {
	case j.Protocol == protocol.Sequential:
		r.Reducer = ReducerResult{CPU: -1, Mode: "none"}
	case j.Plan.Dedicated:
		r.Reducer.Mode = "dedicated"
	}
	if p.onProcesses() {
		r.PeakBytes = ending.ReducerBytes + realtime.PeakBytes(os.Getpid())
	}
	for _, note := range ending.Notes {
		p.warn(note)
	}

	whole := sim.Share{Totals: make([]stats.Total, len(p.Model.Statistics))}
	for i, report := range ending.Reports {
		r.add(&report, ending.PIDs[i], j.Plan.LPs[i])
		whole.Merge(report.Share)
	}
	r.Digest = fmt.Sprintf("%016x", whole.Digest)

	switch {
	case whole.Halt != nil && whole.Halt.Fault != nil:
		r.StopReason = StopError
		return r, whole.Halt.Fault
	case first.Outcome == reduce.Halted:
		r.StopReason = StopModel
	case first.Outcome == reduce.Interrupted && reason == "":
		r.StopReason = StopInterrupted
		return r, errors.New(cmp.Or(ending.Signalled, "the run was interrupted"))
	case first.Outcome == reduce.Interrupted:
		r.StopReason = reason
	case whole.Waiting > 0:
		r.StopReason = StopEnd
	default:
		r.StopReason = StopNoEvents
	}
	note := func(text string) {
		r.Notes = append(r.Notes, text)
		p.warn(text)
	}
	p.advise(r, note)
	err := p.Model.Report(&sim.Summary{Warmup: j.Warmup, End: r.EndTime, Totals: whole.Totals, Values: values, Note: note})
	p.Model.Remark(whole.Rounding, r.Committed, values, note)
	if err != nil {
		r.StopReason = StopError
	}
	return r, err
}

// advise points out a run that is probably not what the user meant.
func (p *Prepared) advise(r *Result, note func(string)) {
	if r.Committed == 0 && r.StopReason == StopNoEvents {
		note("there were no events: a model sends its first ones from OnStart")
	}
	if warmup := p.Job.Warmup; warmup > 0 && warmup >= r.EndTime {
		note(fmt.Sprintf("the run ended at time %v, within the warm-up of %v, so the statistics are empty: see --end and --warmup", r.EndTime, warmup))
	}
	var waited float64
	for _, lp := range r.PerLP {
		waited += lp.WaitSeconds
	}
	// The LPs together kept less than one core's worth of work.
	if useful := (float64(r.LPs) - waited/r.WallSeconds) * float64(r.Committed) / float64(r.Executed); useful < 0.75 && r.WallSeconds > 1 && r.LPs > 1 && p.onProcesses() && p.Options.LPs == 0 {
		note("the LPs mostly waited or undid their work, so --protocol sequential may be faster: twrun analyze shows how much parallelism the model has")
	}
}

func (r *Result) add(report *lp.Report, pid int, slot pinning.Slot) {
	r.Committed += report.Committed
	r.Executed += report.Executed
	r.RolledBack += report.RolledBack
	r.Rollbacks += report.Rollbacks
	r.Messages += report.Messages
	r.Antimessages += report.Antimessages
	r.Spared += report.Spared
	r.Coasted += report.Coasted
	r.Preempted += report.Preempted
	r.HeapAllocs += report.HeapAllocs
	r.PeakBytes += report.PeakBytes
	r.PerLP = append(r.PerLP, LPResult{
		PID: pid, CPU: slot.CPU, Node: slot.Node, Entities: report.Entities, Committed: report.Committed, RolledBack: report.RolledBack,
		WaitSeconds: report.WaitSeconds, RollbackSeconds: report.RollbackSeconds, MaxHistory: report.MaxHistory,
		Quantum: report.Quantum, PeakBytes: report.PeakBytes, NodeBytes: report.Pages,
	})
}
