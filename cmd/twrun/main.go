// Command twrun runs discrete-event simulations on many cores, with exactly the sequential result.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/cli"
)

func main() {
	engine.Init()
	os.Exit(cli.Execute(rootCommand()))
}

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:     "twrun",
		Short:   "Parallel discrete-event simulation with exactly the sequential result",
		Version: cli.Version(),
		Example: `  twrun run phold
  twrun run logic --netlist adder.bench --cycles 1000 -n 2
  twrun run ./mymodel --end 500 --json`,
	}
	for _, verb := range cli.Verbs {
		root.AddCommand(verbCommand(verb))
	}
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

// commands are those that take no model, or take it their own way.
var commands = []func() *cobra.Command{sweepCommand, reportCommand, topoCommand}
