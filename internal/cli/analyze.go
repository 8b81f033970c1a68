package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/cli/analyze"
)

var analyzeVerb = Verb{
	Name:  "analyze",
	Short: "Measure a model's critical path and parallelism",
	Long: `Run a model sequentially and measure its critical path, and for each number of LPs the bound on
speed-up, the load balance and the share of messages that cross LPs.

With --write-partition, also write a partition from the measured traffic, for 'run --partition'.
The model's own output is dropped.`,
	FromStart: true,
	Setup: func(flags *pflag.FlagSet) Action {
		var request analyze.Request
		flags.IntSliceVar(&request.LPCounts, "lp-counts", nil, "give bounds for this `list` of LP counts, and for --lps (default 2,4,8,16,32,64)")
		flags.StringVar(&request.WritePartition, "write-partition", "", "write a partition for --lps LPs to this `file`")
		flags.DurationVar(&request.EventCost, "event-cost", analyze.DefaultEventCost, "cost of an event that declares no work, in a model where others do")
		return func(call *Call) error { return analyzeModel(call, request) }
	},
}

func analyzeModel(call *Call, request analyze.Request) error {
	if err := call.refuseCheckpoints("analyze"); err != nil {
		return err
	}
	if request.WritePartition == "-" {
		return Usage(errors.New("--write-partition cannot go to standard output, which has the report: name a file"))
	}
	analysis, err := analyze.Prepare(call.Definition, call.Params, call.Options, request)
	if err != nil {
		return err
	}
	line := showProgress(analysis.Prepared, call)
	result, err := analysis.Run(call.Context)
	line.clear()
	switch {
	case result == nil:
		return err
	case call.JSON:
		return errors.Join(err, PrintJSON(call.Out, result))
	}
	return errors.Join(err, printAnalysis(call.Out, result))
}

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

func printAnalysis(w io.Writer, r *analyze.Result) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(t, "%s "+stopWords[r.StopReason]+"\n", r.Model, r.EndTime)
	fmt.Fprintf(t, "  events\t%s at %s entities\n", units.Count(r.Events), units.Count(uint64(r.Entities)))
	if r.CostUnit == "seconds" {
		fmt.Fprintf(t, "  critical path\t%.4g s of %.4g s of work\n", r.CriticalPath, r.TotalCost)
	} else {
		fmt.Fprintf(t, "  critical path\t%s events\n", units.Count(uint64(r.CriticalPath)))
	}
	fmt.Fprintf(t, "  parallelism\t%.2f\n", r.Parallelism)
	label := "busiest"
	for _, entity := range r.Busiest {
		fmt.Fprintf(t, "  %s\t%s, with %s of the cost\n", label, entity.Name, percent(entity.Share))
		label = ""
	}
	err := t.Flush()

	t = tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	if len(r.Bounds) > 0 {
		fmt.Fprint(t, "\nLPs\tspeed-up bound\tin order\tbalance\tcrossing\t\n")
	}
	for _, b := range r.Bounds {
		fmt.Fprintf(t, "%d\t%.2f\t%.2f\t%s\t%s\t\n", b.LPs, b.SpeedupBound, b.InOrderSpeedup, percent(b.Balance), percent(b.CrossingShare))
	}
	if p := r.Written; p != nil && p.Improved {
		was := r.Bounds[slices.IndexFunc(r.Bounds, func(b analyze.Bound) bool { return b.LPs == p.LPs })]
		fmt.Fprintf(t, "\nWrote a partition for %d LPs to %s: balance %s (was %s), crossing %s (was %s).\n",
			p.LPs, p.File, percent(p.Balance), percent(was.Balance), percent(p.CrossingShare), percent(was.CrossingShare))
	} else if p != nil {
		fmt.Fprintf(t, "\nThe traffic gave no better partition for %d LPs, so %s has the present one.\n", p.LPs, p.File)
	}
	return errors.Join(err, t.Flush())
}
