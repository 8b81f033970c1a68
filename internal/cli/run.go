package cli

import (
	"errors"
	"io"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/run"
)

var runVerb = Verb{
	Name:  "run",
	Short: "Run a model",
	Long: `Run a model on every usable core, with exactly the result of a sequential run.

The model's output goes to standard output, and the summary to standard error.`,
	Setup: func(flags *pflag.FlagSet) Action {
		output := flags.String("output", "", "write the model's output to this `file` (default standard output, or dropped with --json)")
		trace := flags.String("trace", "", "write every committed event to this CSV `file`")
		return func(call *Call) error {
			var err error
			if *output == "" && !call.JSON {
				*output = "-"
			}
			if call.Options.Output, err = call.destination("output", *output); err != nil {
				return err
			}
			if call.Options.Trace, err = call.destination("trace", *trace); err != nil {
				return err
			}
			return runModel(call)
		}
	},
}

// destination returns the writer for a flag that names a file, or standard output as "-".
func (c *Call) destination(flag, path string) (io.Writer, error) {
	switch {
	case path == "":
		return nil, nil
	case path != "-":
		return &run.File{Path: path}, nil
	case c.JSON:
		return nil, Usage(errors.New("--" + flag + " cannot go to standard output with --json: name a file"))
	}
	return c.Out, nil
}

func runModel(call *Call) error {
	prepared, err := run.Prepare(call.Definition, call.Params, call.Options)
	if err != nil {
		return err
	}
	line := showProgress(prepared, call)
	result, err := prepared.Run(call.Context)
	line.clear()
	switch {
	case result == nil:
		return err
	case call.JSON:
		return errors.Join(err, PrintJSON(call.Out, result))
	}
	printSummary(call.Err, result)
	return err
}
