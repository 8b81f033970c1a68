package cli

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/cli/check"
)

var checkVerb = Verb{
	Name:  "check",
	Short: "Find faults in a model that would break a parallel run",
	Long: `Run, undo and rerun every event, and report the first whose state, sends, output or statistics differ.
Then compare short runs on one LP, on several, on the sequential engine, and with stops and resumptions.

The exit status is 1 if there is a finding. The model's own output is dropped.`,
	FromStart: true,
	Setup:     func(*pflag.FlagSet) Action { return checkModel },
}

// refuseCheckpoints is for a verb that must see every event of a run, and whose own findings no checkpoint holds.
func (c *Call) refuseCheckpoints(verb string) error {
	if o := &c.Options; o.Checkpoint != "" || o.CheckpointEvery != 0 || o.From != "" {
		return Usage(fmt.Errorf("%s follows a model from its start and saves nothing: leave out --checkpoint, --checkpoint-every and --from, and shorten it with --end or --timeout", verb))
	}
	return nil
}

func checkModel(call *Call) error {
	if err := call.refuseCheckpoints("check"); err != nil {
		return err
	}
	c, err := check.Prepare(call.Definition, call.Params, call.Options)
	if err != nil {
		return err
	}
	line := showProgress(c.Prepared, call)
	result, err := c.Run(call.Context)
	line.clear()
	switch {
	case err != nil:
	case call.JSON:
		err = PrintJSON(call.Out, result)
	default:
		err = printCheck(call.Out, result)
	}
	if err == nil && result.Finding != nil {
		return Status(1)
	}
	return err
}

func printCheck(w io.Writer, r *check.Result) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	switch {
	case r.Finding != nil:
		printFinding(t, r.Model, r.Finding)
		return t.Flush()
	case r.Passed:
		fmt.Fprintf(t, "%s passed\n", r.Model)
	default:
		fmt.Fprintf(t, "%s has no finding so far, but the check is not complete\n", r.Model)
	}
	fmt.Fprintf(t, "  reruns\t%s events did the same again; the run "+stopWords[r.StopReason]+"\n", units.Count(r.Events), r.EndTime)
	if p := r.Parallel; p != nil {
		fmt.Fprintf(t, "  parallel\t%d LPs gave the sequential result for %s events, to time %v\n", p.LPs, units.Count(p.Events), p.EndTime)
	}
	return t.Flush()
}

var stageWords = map[check.Stage]string{
	check.InBuild:    "the build function",
	check.InStart:    "the start handler",
	check.InEvent:    "the event",
	check.InFinish:   "the finish handler",
	check.InParallel: "a trial run",
}

func printFinding(w io.Writer, model string, f *check.Finding) {
	where := stageWords[f.Stage]
	if f.Stage == check.InParallel && f.Time != nil {
		where += ", first seen in an event"
	}
	if f.Entity != nil {
		where += " of " + f.Name
	}
	if f.Time != nil {
		where += fmt.Sprint(" at time ", *f.Time)
	}
	fmt.Fprintf(w, "%s has a fault in %s\n", model, where)
	row := func(label, text string) {
		for line := range strings.Lines(text) {
			fmt.Fprintf(w, "  %s\t%s\n", label, plain(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  ")))
			label = ""
		}
	}
	if f.Part == check.Failure {
		row("it failed", f.Second)
	} else {
		row("what differs", strings.ReplaceAll(string(f.Part), "_", " ")+": "+f.Field)
		row(f.Between[0], f.First)
		row(f.Between[1], f.Second)
	}
	row("likely cause", strings.ReplaceAll(f.Advice, ". ", ".\n"))
}
