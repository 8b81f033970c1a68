package sweep

import (
	"cmp"
	"slices"

	"github.com/twrun/twrun/internal/kernel/protocol"
)

// timedRepeats is how often a combination runs, unless the user says or its time is of no interest.
const timedRepeats = 3

// Request is a command line of `twrun sweep`, less what only concerns where the runs are made.
type Request struct {
	Design
	Precision Precision
	Repeat    int  // 0 if it was not given
	Baseline  bool // baselines were asked for by name
	Untimed   bool // --jobs or --precision says that times are of no interest
	JSON      bool // a program reads the report, and may expect its speed-ups
	Out       string
}

// ProblemFlags lists the varied flags that may change the results, but for the seed.
func (s *Spec) ProblemFlags() []string {
	varied := Settings{}
	for _, flag := range s.Flags() {
		varied[flag] = ""
	}
	problem := s.problem(varied, s.engineFlags())
	return slices.DeleteFunc(s.Flags(), func(flag string) bool {
		_, changes := problem[flag]
		return !changes || flag == "seed"
	})
}

// OfResults reports whether the sweep is about the model, and not about the engine: it varies seeds or the model's flags,
// and beside them nothing but --end, --warmup, --from and --series-every.
func (s *Spec) OfResults() bool {
	engine, problem := s.engineFlags(), s.ProblemFlags()
	return len(s.Weak) == 0 && !s.Varies("lps") &&
		!slices.ContainsFunc(s.Vary, func(a Axis) bool { return a.Flag != "seed" && !slices.Contains(problem, a.Flag) }) &&
		slices.ContainsFunc(s.Vary, func(a Axis) bool { return a.Flag == "seed" || engine.Lookup(a.Flag) == nil })
}

// chooseRuns settles the baselines and repeats that a request leaves open. They serve to measure speed, so a sweep of
// results has none, unless something shows that times are wanted too. A sweep that is resumed keeps those it began with.
func (s *Spec) chooseRuns(r Request) {
	repeat := timedRepeats
	if s.OfResults() && !r.Baseline {
		if begun, err := openSpec(r.Out); err == nil { // Claim reports a folder that cannot be read
			s.NoBaseline, repeat = s.NoBaseline || begun.NoBaseline, begun.Repeat
		} else if r.Repeat <= 1 && s.Fixed["backend"] != "testbed" && (r.Untimed || !r.JSON && !s.parallel()) {
			s.NoBaseline, repeat = true, 1
		}
	}
	s.Repeat = cmp.Or(r.Repeat, repeat)
}

// parallel reports whether the user has asked for LPs in every run.
func (s *Spec) parallel() bool {
	return (s.Fixed["lps"] != "" || s.Fixed["protocol"] != "") && s.Fixed["protocol"] != protocol.Sequential
}
