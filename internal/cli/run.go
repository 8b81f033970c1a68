package cli

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/params"
	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/run"
)

var runVerb = Verb{
	Name:  "run",
	Short: "Run a model",
	Long: `Run a model on as many cores as make it faster, with exactly the result of a sequential run.

The model's output goes to standard output, and the summary to standard error.`,
	Setup: func(flags *pflag.FlagSet) Action {
		var record recording
		output := flags.String("output", "", "write the model's output to this `file` (default standard output, or dropped with --json)")
		trace := flags.String("trace", "", "write every committed event to this CSV `file`")
		series := flags.String("series", "", "write the model's statistics by interval of its time to this CSV `file`")
		_ = flags.SetAnnotation("series", params.Yields, []string{}) // the flag exists
		flags.StringVar(&record.reportPath, "report", "", "plot the run, its series and its histograms in this HTML `file`, and keep that up to date")
		flags.StringVar(&record.samplesPath, "samples", "", "write the numbers behind --report to this JSON `file`")
		dry := flags.Bool("dry-run", false, "check the flags and build the model, but do not run it")
		return amongRanks(flags, func(call *Call) error {
			var err error
			if *output == "" && !call.JSON {
				*output = "-"
			}
			if call.Options.Output, call.Options.OutputFile, err = call.destination("output", *output); err != nil {
				return err
			}
			if call.Options.Trace, call.Options.TraceFile, err = call.destination("trace", *trace); err != nil {
				return err
			}
			if call.Options.Series, call.Options.SeriesFile, err = call.seriesDestination(*series, *output, *trace); err != nil {
				return err
			}
			if call.Options.SeriesEvery > 0 && *series == "" && !record.wanted() && !*dry {
				return Usage(errors.New("--series-every needs --series or --report, which names the file"))
			}
			prepared, err := call.prepare()
			if err != nil {
				return err
			}
			if err := record.check(prepared, *output, *trace, *series); err != nil {
				return Usage(err)
			}
			if *dry {
				return printDryRun(call, prepared)
			}
			return runModel(call, prepared, &record)
		})
	},
}

// destination returns the writer or the file for a flag that names a file, or standard output as "-".
func (c *Call) destination(flag, path string) (w io.Writer, file string, err error) {
	switch {
	case path != "-":
		return nil, path, nil
	case c.JSON:
		return nil, "", Usage(errors.New("--" + flag + " cannot go to standard output with --json: name a file"))
	}
	return c.Out, "", nil
}

// seriesDestination is destination for --series, whose rows cannot share standard output.
func (c *Call) seriesDestination(path string, others ...string) (w io.Writer, file string, err error) {
	if path == "-" && slices.Contains(others, "-") {
		return nil, "", Usage(errors.New("--series cannot share standard output: give --output, and any --trace, a file such as /dev/null"))
	}
	return c.destination("series", path)
}

func runModel(call *Call, prepared *run.Prepared, record *recording) error {
	prepared.Job.Unmetered = !call.JSON && !record.wanted()
	line := showProgress(prepared, call)
	record.start(call.Context, prepared)
	result, err := prepared.Run(call.Context)
	line.clear()
	switch {
	case result == nil:
		return errors.Join(err, record.abandon(err))
	case call.JSON:
		err = errors.Join(err, PrintJSON(call.Out, result))
	default:
		printSummary(call.Err, result)
	}
	return errors.Join(err, record.finish(result))
}

// DryRun is what `run --dry-run --json` prints. A sweep plans by it.
type DryRun struct {
	Model    string `json:"model"`
	Entities uint32 `json:"entities"`
	LPs      int    `json:"lps"` // with Auto, the most
	Auto     bool   `json:"auto"`
	// SizedByLPs says that the model itself changes with --lps, and so does its result.
	SizedByLPs bool    `json:"sized_by_lps"`
	Inputs     []Input `json:"inputs"`
	// Series names the columns after the time, if the model or a flag asks for a series.
	Series []string `json:"series,omitempty"`
}

// Input is a file that a model read.
type Input struct {
	Path   string `json:"path"`
	SHA256 string `json:"sha256"` // empty for a pipe or the like, which cannot be read again
}

func printDryRun(call *Call, p *run.Prepared) error {
	d := DryRun{Model: p.Job.Name, Entities: p.Model.Entities, LPs: len(p.First.Plan.LPs), Auto: p.Options.Auto, SizedByLPs: p.Model.LPs != 0, Inputs: []Input{}}
	d.Series = p.SeriesColumns()
	for _, note := range p.Model.Notes {
		call.Options.Warn(note)
	}
	lps := strconv.Itoa(d.LPs)
	if d.Auto {
		d.LPs, lps = p.Most, fmt.Sprint("chosen while running, up to ", p.Most)
	}
	for _, path := range slices.Sorted(maps.Keys(p.Job.Inputs.Files)) {
		input := Input{Path: path}
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			data, err := os.ReadFile(path)
			if err != nil {
				return Usage(err)
			}
			input.SHA256 = fmt.Sprintf("%x", sha256.Sum256(data))
		}
		d.Inputs = append(d.Inputs, input)
	}
	if call.JSON {
		return PrintJSON(call.Out, d)
	}
	_, err := fmt.Fprintf(call.Err, "%s is ready to run\n  entities  %s\n  LPs       %s\n  end time  %v\n", d.Model, units.Count(uint64(d.Entities)), lps, p.Model.End)
	return err
}
