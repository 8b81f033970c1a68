package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/twrun/twrun/bench"
	"github.com/twrun/twrun/internal/cli"
)

// The code of `run` is in every model's program too, so it cannot import the plotting code itself.
func init() { cli.Render = bench.RunReport }

func reportCommand() *cobra.Command { return bench.ReportCommand() }

// offerReports lets the program that this process is about to become call back for its --report.
func offerReports() {
	if self, err := os.Executable(); err == nil {
		_ = os.Setenv(cli.RendererVariable, self) // failing that, the program says that it cannot draw
	}
}
