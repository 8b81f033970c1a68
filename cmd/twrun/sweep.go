package main

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/twrun/twrun/bench"
)

func sweepCommand() *cobra.Command { return bench.SweepCommand(runCommandLine) }

// runCommandLine returns the start of the command line that runs a model, from any directory.
func runCommandLine(model string) ([]string, error) {
	if slices.Contains(builtIn, model) {
		self, err := os.Executable()
		return []string{self, "run", model}, err
	}
	if err := checkProgram(model); err != nil {
		return nil, err
	}
	path, err := filepath.Abs(model)
	return []string{path, "run"}, err
}
