// Package bench is twrun's way in to sweeps and reports. It owns their command lines, and the work is done in the
// packages under internal.
//
// It links the plotting code, so a model's own program should not import it.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/twrun/twrun/bench/internal/report"
	"github.com/twrun/twrun/bench/internal/sweep"
	"github.com/twrun/twrun/internal/cli"
)

// RunReport returns the HTML page for the content of a file that `run --samples` wrote.
func RunReport(samples []byte) ([]byte, error) { return report.Run("the samples", samples) }

// ReportCommand returns `twrun report`.
func ReportCommand() *cobra.Command {
	var out string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "report DIR | report SAMPLES --out FILE",
		Short: "Draw the report of a sweep, or of a run's samples, again",
		Long: `Write the tables, plots and report.html of the sweep in DIR from the runs that it has so far.
Or draw the page of 'twrun run --report' from a file that 'run --samples' wrote.`,
		DisableFlagsInUseLine: true,
		Args:                  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			info, err := os.Stat(args[0])
			switch {
			case err != nil:
				return cli.Usage(err)
			case !info.IsDir():
				return drawRun(cmd.OutOrStdout(), args[0], out, asJSON)
			case out != "":
				return cli.Usage(errors.New("a sweep's report goes into its own folder: leave --out out"))
			}
			folder, err := sweep.Open(args[0])
			if err != nil {
				return cli.Usage(err)
			}
			return publish(cmd.OutOrStdout(), folder.Summarise(), asJSON)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "write a run's page to this `file`, or with - to standard output")
	cmd.Flags().BoolVar(&asJSON, "json", false, jsonHelp)
	return cmd
}

const jsonHelp = "print one JSON object on standard output, and nothing else there"

func drawRun(w io.Writer, path, out string, asJSON bool) error {
	if out == "" || out == "-" && asJSON || cli.SameFile(path, out) {
		return cli.Usage(errors.New("name a file of its own for the page, as in --out run.html"))
	}
	samples, err := os.ReadFile(path)
	if err != nil {
		return cli.Usage(err)
	}
	page, err := report.Run(path, samples)
	if err != nil {
		return cli.Usage(err)
	}
	if out == "-" {
		_, err = w.Write(page)
		return err
	}
	if err := os.WriteFile(out, page, 0o666); err != nil || !asJSON {
		return cli.Usage(err)
	}
	return cli.PrintJSON(w, map[string]string{"out": out})
}

// publish writes a sweep's files, and prints their gist.
func publish(w io.Writer, s *sweep.Summary, asJSON bool) error {
	if err := report.WriteSweep(s); err != nil {
		return err
	}
	if asJSON {
		return cli.PrintJSON(w, s)
	}
	return report.PrintSweep(w, s)
}

// sweepFlags are the flags of the sweep itself.
type sweepFlags struct {
	vary, weak, precision, sbatch                  []string
	repeat, maxSeeds                               int
	jobs                                           sweep.Jobs
	out                                            string
	baseline, noBaseline, retry, slurm, json, help bool
}

func (f *sweepFlags) bind(flags *pflag.FlagSet) {
	flags.SortFlags, f.jobs = false, 1
	flags.StringArrayVar(&f.vary, "vary", nil, "run with each of `FLAG=A,B,...`; 1..10, 0.1..0.9:0.2 and 1..64:x2 are ranges, and \\, a comma in a value")
	flags.StringArrayVar(&f.weak, "weak", nil, "weak scaling: `FLAG=N` gives the flag N times the number of LPs")
	flags.IntVar(&f.repeat, "repeat", 0, "run every combination `N` times (default 3, or 1 in a study of results)")
	flags.StringVar(&f.out, "out", "", "keep the runs and the report in this `directory`")
	flags.Var(&f.jobs, "jobs", "make N runs at once, each on cores of its own, or with auto as many as fit")
	flags.StringArrayVar(&f.precision, "precision", nil, "`RESULT=H` adds seeds until the result's 95% interval is its mean ± H, such as 0.05 or 2%")
	flags.IntVar(&f.maxSeeds, "max-seeds", 1000, "give up on --precision at `N` seeds")
	flags.BoolVar(&f.baseline, "baseline", false, "measure speed-ups, even in a study of results")
	flags.BoolVar(&f.noBaseline, "no-baseline", false, "leave out the sequential runs that speed-up is measured against")
	flags.BoolVar(&f.retry, "retry", false, "when resuming, make the failed runs again")
	flags.BoolVar(&f.slurm, "slurm", false, "submit the runs to Slurm as job arrays, and wait for them")
	flags.StringArrayVar(&f.sbatch, "sbatch", nil, "pass this `option` to sbatch, as in --sbatch=--time=10")
	flags.BoolVar(&f.json, "json", false, jsonHelp)
	flags.BoolVarP(&f.help, "help", "h", false, "help for sweep")
}

// yielding are the sweep's flags that leave their names to a model's. Each is also called --sweep-NAME.
var yielding = []string{"jobs", "precision", "max-seeds", "baseline"}

// ownFlags returns the flags that are the sweep's in a command line. The model is asked only if that is in doubt.
func ownFlags(cmd *cobra.Command, command, args []string) *pflag.FlagSet {
	help := sync.OnceValue(func() *sweep.Help { return sweep.ReadHelp(cmd.Context(), command) })
	end := slices.Index(append(slices.Clip(args), "--"), "--")
	gives := func(args []string, prefixes ...string) bool {
		return slices.ContainsFunc(args, func(arg string) bool {
			return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(arg+"=", prefix+"=") })
		})
	}
	own := pflag.NewFlagSet("", pflag.ContinueOnError)
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if slices.Contains(yielding, f.Name) {
			alias := *f
			alias.Name = "sweep-" + f.Name
			own.AddFlag(&alias)
			modelHasItsValue := gives(args[end:], "--"+f.Name) || gives(args[:end], f.Name, "--vary="+f.Name, "--weak="+f.Name)
			if command != nil && gives(args[:end], "--"+f.Name) && !modelHasItsValue && help().OfModel(f.Name) {
				if !gives(args[:end], "--"+alias.Name) {
					fmt.Fprintf(cmd.ErrOrStderr(), "note: --%s goes to the model, which has a flag of that name. The sweep's is --%s\n", f.Name, alias.Name)
				}
				return
			}
		}
		own.AddFlag(f)
	})
	return own
}

// SweepCommand returns `twrun sweep`. Given a model's name or path, runCommand returns the start of the command
// line that runs it, with the program as an absolute path.
func SweepCommand(runCommand func(model string) ([]string, error)) *cobra.Command {
	var f sweepFlags
	cmd := &cobra.Command{
		Use:   "sweep MODEL --vary FLAG=A,B,... --out DIR [flags]",
		Short: "Run a model at many settings, and report its results or how it scales",
		Long: `Run a model with every combination of some flags' values. Write DIR/runs.csv, DIR/report.html
and more. The same command resumes a sweep that was interrupted.

If only seeds and the model's flags vary, the sweep is a study of results: each combination
runs once, and the report begins with the results. Otherwise, or with -n, --protocol or --json
but neither --jobs nor --precision, each is timed and compared with the sequential engine.

MODEL is a built-in model, or the path of a program that calls engine.Main. Any flag of
'twrun run MODEL' can be varied, or given once for all runs. After --, no flag is the sweep's.
If the model has its own --jobs, --precision, --max-seeds or --baseline, the sweep's is --sweep-NAME.`,
		Example: `  twrun sweep phold --vary lps=1,2,4,8 --vary protocol=eta,timewarp --out strong
  twrun sweep phold --vary lps=1,2,4,8 --weak entities=8192 --out weak
  twrun sweep ./mymodel --vary seed=1..30 --jobs auto --out seeds
  twrun sweep ./mymodel --vary rate=0.1..0.9:0.2 --precision wait.mean=2% --jobs auto --out rates`,
		DisableFlagParsing: true, // most flags are the model's
	}
	f.bind(cmd.Flags())
	cmd.AddCommand(&cobra.Command{
		Use: sweep.TaskCommand + " DIR ARRAY INDEX", Hidden: true, Args: cobra.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) error {
			return sweep.RunTask(cmd.Context(), args[0], args[1], args[2])
		},
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var model string
		if len(args) > 0 && args[0] != "" && args[0][0] != '-' {
			model, args = args[0], args[1:]
		}
		command, unknown := runCommand(model)
		if unknown != nil {
			command = nil
		}
		own := ownFlags(cmd, command, args)
		design, err := sweep.ParseArgs(own, args)
		if f.help {
			return cmd.Help()
		}
		if err = cmp.Or(err, f.check(model, own), unknown); err != nil {
			return cli.Usage(err)
		}
		folder, err := f.claim(cmd, command, design)
		if cmd.Context().Err() != nil && err != nil {
			return errors.New("interrupted before the first run")
		} else if err != nil {
			return cli.Usage(err)
		}
		defer folder.Close()
		return f.run(cmd, folder)
	}
	return cmd
}

func (f *sweepFlags) check(model string, own *pflag.FlagSet) error {
	switch {
	case model == "":
		return errors.New("sweep needs a model first, as in 'twrun sweep phold --vary lps=1,2 --out DIR'")
	case f.out == "":
		return errors.New("sweep needs --out DIR, the folder for its runs and its report")
	case len(f.sbatch) > 0 && !f.slurm:
		return errors.New("--sbatch needs --slurm")
	case f.jobs != 1 && f.slurm:
		return errors.New("--jobs is for runs on this machine: leave it out, as Slurm runs its tasks side by side anyway")
	case f.baseline && f.noBaseline:
		return errors.New("--baseline and --no-baseline contradict each other: keep one")
	case own.Changed("repeat") && f.repeat < 1:
		return fmt.Errorf("--repeat is %d, but must be at least 1", f.repeat)
	case (own.Changed("max-seeds") || own.Changed("sweep-max-seeds")) && len(f.precision) == 0:
		return errors.New("--max-seeds needs --precision: for a set number of seeds, write --vary seed=1..N")
	}
	return nil
}

// claim checks all that can be checked before any run, and only then touches the folder.
func (f *sweepFlags) claim(cmd *cobra.Command, command []string, design sweep.Design) (*sweep.Folder, error) {
	design.NoBaseline = f.noBaseline
	if err := design.Complete(f.vary, f.weak); err != nil {
		return nil, err
	}
	precision, err := design.AskPrecision(f.precision, f.maxSeeds)
	if err == nil && f.jobs != 1 {
		err = design.CheckJobs()
	}
	if err != nil {
		return nil, err
	}
	request := sweep.Request{Design: design, Precision: precision, Repeat: f.repeat, Baseline: f.baseline, Out: f.out}
	request.Untimed, request.JSON = f.jobs != 1 || len(f.precision) > 0, f.json
	spec, err := sweep.NewSpec(cmd.Context(), command, request, func(note string) { fmt.Fprintln(cmd.ErrOrStderr(), "note:", note) })
	if err == nil && f.slurm {
		err = spec.CheckSlurm()
	}
	if err != nil {
		return nil, err
	}
	return sweep.Claim(f.out, spec)
}

func (f *sweepFlags) run(cmd *cobra.Command, folder *sweep.Folder) (err error) {
	if f.retry {
		if err := folder.ForgetFailures(); err != nil {
			return err
		}
	}
	if f.slurm {
		err = folder.RunOnSlurm(cmd.Context(), f.sbatch, cmd.ErrOrStderr())
	} else {
		err = folder.RunHere(cmd.Context(), f.jobs, cmd.ErrOrStderr())
	}
	s := folder.Summarise()
	if errors.Is(err, context.Canceled) {
		err = fmt.Errorf("interrupted with %s to go: the same command resumes the sweep", sweep.Plural(s.Pending, "run"))
	}
	err = errors.Join(err, publish(cmd.OutOrStdout(), s, f.json))
	if warning := s.Unvaried(); warning != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", warning)
	}
	if s.Failed > 0 {
		first := s.Failures[0]
		err = errors.Join(err, fmt.Errorf("%d of %d runs failed, and --retry makes them again. The first was %s: %s", s.Failed, s.Finished, first.Label, first.Error))
	}
	err = errors.Join(err, s.Imprecise())
	if discord := s.Discord(); discord != "" {
		err = errors.Join(err, fmt.Errorf("%s: %v. 'twrun check' looks for the cause", discord, s.Disagreements[0]))
	}
	return err
}
