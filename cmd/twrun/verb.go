package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/twrun/twrun/internal/cli"
	"github.com/twrun/twrun/internal/driver/catalog"
)

// verbCommand returns a verb's command. Each built-in model is a subcommand, and any other name is a program's.
func verbCommand(verb cli.Verb) *cobra.Command {
	cmd := &cobra.Command{
		Use:   verb.Name + " MODEL [flags]",
		Short: verb.Short,
		Long:  verb.Long + "\n\nMODEL is a built-in model, or the path of a program that calls engine.Main.",
		Args:  cobra.ArbitraryArgs,
		// A program's flags are its own to parse.
		DisableFlagParsing: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
				return becomeProgram(verb.Name, args[0], args[1:])
			}
			if slices.Contains(args, "-h") || slices.Contains(args, "--help") {
				return cmd.Help()
			}
			return cli.Usage(fmt.Errorf("%s needs a model first: %s", verb.Name, modelChoices()))
		},
	}
	for _, name := range builtIn {
		// Making the flags of every verb for every model would add a fifth to the start-up time.
		if definition := catalog.Find(name, ""); slices.Contains(os.Args, verb.Name) && slices.Contains(os.Args, name) {
			cmd.AddCommand(verb.Command(definition))
		} else {
			cmd.AddCommand(&cobra.Command{Use: name, Short: definition.Summary, Run: func(*cobra.Command, []string) {}})
		}
	}
	cmd.SetUsageFunc(func(cmd *cobra.Command) error {
		text := "Usage:\n  " + cmd.UseLine() + "\n\nBuilt-in models:\n"
		for _, model := range cmd.Commands() {
			text += fmt.Sprintf("  %-13s %s\n", model.Name(), model.Short)
		}
		_, err := fmt.Fprintf(cmd.OutOrStderr(), "%s\nFlags (for a model's own, see '%s MODEL --help'):\n%s", text, cmd.CommandPath(), verb.FlagUsages())
		return err
	})
	return cmd
}

func modelChoices() string {
	return strings.Join(builtIn, ", ") + ", or the path of a program, such as ./mymodel"
}

// checkProgram says why a MODEL that is not built in cannot be run as a program.
func checkProgram(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist) && !strings.Contains(path, "/"):
		err = fmt.Errorf("unknown model %q: choose %s", path, modelChoices())
	case err != nil:
	case info.IsDir() || strings.HasSuffix(path, ".go"):
		err = fmt.Errorf("%s is not a program: build it first, with 'go build -o mymodel %s'", path, path)
	case info.Mode()&0o111 == 0:
		err = fmt.Errorf("%s is not executable: MODEL is %s", path, modelChoices())
	}
	return cli.Usage(err)
}

// becomeProgram replaces this process with a modeller's program, so that signals and the exit status are its own.
func becomeProgram(verb, path string, args []string) error {
	if err := checkProgram(path); err != nil {
		return err
	}
	offerReports()
	err := syscall.Exec(path, append([]string{path, verb}, args...), os.Environ())
	return cli.Usage(fmt.Errorf("cannot run %s: %w", path, err))
}
