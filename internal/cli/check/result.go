package check

import (
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/run"
)

// StopFinding is the reason of a check that a finding ended before its events did.
const StopFinding run.StopReason = "finding"

// Result is the output of `twrun check --json`.
type Result struct {
	Model      string         `json:"model"`
	Seed       uint64         `json:"seed"`
	Passed     bool           `json:"passed"` // every stage ran, and found nothing
	StopReason run.StopReason `json:"stop_reason"`
	EndTime    float64        `json:"end_time"`
	Events     uint64         `json:"events"`   // that were undone and rerun
	Parallel   *Agreement     `json:"parallel"` // nil unless the trial runs agreed
	Finding    *Finding       `json:"finding"`
	Notes      []string       `json:"notes"`
}

// Agreement describes trial runs that all had one result.
type Agreement struct {
	LPs     int     `json:"lps"` // the most that one of them had
	EndTime float64 `json:"end_time"`
	Events  uint64  `json:"events"`
	Digest  string  `json:"digest"`
}

// Stage is where a fault showed.
type Stage string

// The stages.
const (
	InBuild    Stage = "build"
	InStart    Stage = "start"
	InEvent    Stage = "event"
	InFinish   Stage = "finish"
	InParallel Stage = "parallel"
)

// Part is what differed.
type Part string

// The parts.
const (
	Shape      Part = "model" // what the build function declares
	State      Part = "state"
	Sends      Part = "sends"
	Output     Part = "output"
	Statistics Part = "statistics"
	Random     Part = "random_stream"
	Ending     Part = "ending"  // whether and how the run was stopped
	Digest     Part = "digest"  // of a trial run
	Failure    Part = "failure" // nothing differed, but something failed, with the message in Second
)

// Difference is one thing that came out in two ways.
type Difference struct {
	Part   Part   `json:"part"`
	Field  string `json:"field"`
	First  string `json:"first"`
	Second string `json:"second"`
}

// Cause is a guess at why.
type Cause string

// The causes.
const (
	Variable     Cause = "variable"
	Clock        Cause = "clock"
	MapOrder     Cause = "map_order"
	GlobalRandom Cause = "global_random"
	Build        Cause = "build"
	Shared       Cause = "shared_variable"
	Unsaved      Cause = "unsaved_variable"
	Process      Cause = "process"
	Handler      Cause = "handler_error"
	Dropped      Cause = "dropped_container"
	Copied       Cause = "copied_container"
)

var advice = map[Cause]string{
	Variable: "a variable outside the entity's state, global or captured, which a rollback does not restore. " +
		"Keep it in the state, or make it a statistic.",
	Clock: "the wall clock. Use the context's Now.",
	MapOrder: "the order of a range over a Go map, or else a small draw from the global random source. " +
		"Sort the keys or use an engine.Map, and draw from the context.",
	GlobalRandom: "the global random source, or else the order of a large Go map or the last digits of the clock. " +
		"Draw from the context, whose stream is rolled back.",
	Build: "the build function depends on map order, the clock, the global random source or a global variable. " +
		"Every LP process calls it, so it must depend only on its parameters and on files read with ReadText.",
	Shared: "a variable that one entity writes and another reads, or that one handler leaves for a later one. " +
		"Each LP process has its own copy, which a rollback does not restore, so send a message or keep it in the state.",
	Unsaved: "a global or captured variable, such as a slice with a place for each entity, that OnStart or an event writes and a later handler reads. " +
		"It stays behind when an entity moves to another LP or a run is resumed, so keep it in the entity's state.",
	Process: "a global variable that handlers change, or a variable that Summarize or a handler expects to have been set in its own process. " +
		"Pass values in as parameters, and out as statistics or with Report.",
	Handler: "an error in the model, which a sequential run meets too.",
	Dropped: "a container in a local variable, or an assignment such as *s = state{}. " +
		"Even an emptied container keeps its memory until Clear, so call that first.",
	Copied: "a container, or a struct that holds one, was assigned or passed by value. Use a pointer to it, or copy its elements.",
}

// earlierHandler is the advice for a Variable that the handler in hand only reads.
const earlierHandler = "an earlier handler changed a captured variable, such as a slice of counts, and this one reads it. " +
	"A rollback does not restore it, so keep it in the entity's state, or make it a statistic."

// Finding is the first fault that was found.
type Finding struct {
	Stage Stage `json:"stage"`
	// Entity, its Name and Time are left out where they are not known.
	Entity *uint32  `json:"entity,omitempty"`
	Name   string   `json:"name,omitempty"`
	Time   *float64 `json:"time,omitempty"`
	Difference
	// Between names the two tries that gave First and Second.
	Between [2]string `json:"between"`
	Cause   Cause     `json:"likely_cause"`
	Advice  string    `json:"advice"`
}

func newFinding(stage Stage, d Difference, cause Cause) *Finding {
	f := &Finding{Stage: stage, Difference: d, Between: [2]string{"first run", "rerun"}, Cause: cause, Advice: advice[cause]}
	if cause == Build {
		f.Between = [2]string{"first build", "another build"}
	}
	return f
}

func (f *Finding) locate(model *sim.Model, entity uint32, time float64) {
	f.Entity, f.Name, f.Time = &entity, model.Describe(entity), &time
}
