// Command speed measures the figures of docs/performance.md, and prints them as Markdown tables.
//
// Every figure is a ratio of whole-process times, each the median of runs that were interleaved with those it is
// compared to. Other programs are measured only if their paths are given: this builds none of them.
package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// bench is what the command line chose.
type bench struct {
	twrun, yardstick, ross, rootSim, sst, simPy, netlists, nets, programs string
	released                                                              string
	repeat                                                                int
	cases                                                                 []string
}

var sections = []struct {
	name string
	run  func(*bench) error
}{
	{"speedup", (*bench).speedups},
	{"released", (*bench).sinceRelease},
	{"steering", (*bench).steering},
	{"simulated-speedup", (*bench).simulatedSpeedup},
	{"simulated-steering", (*bench).simulatedSteering},
	{"simulated-cluster", (*bench).simulatedCluster},
	{"slope", (*bench).slopes},
	{"peers", (*bench).peers},
	{"scale", (*bench).scale},
	{"testbed", (*bench).testbed},
	{"limits", (*bench).limits},
	{"checkpoint", (*bench).checkpoints},
}

func main() {
	beModel()
	var b bench
	var names []string
	for _, section := range sections {
		names = append(names, section.name)
	}
	pflag.StringVar(&b.twrun, "twrun", "twrun", "the `program` to measure")
	pflag.StringVar(&b.yardstick, "yardstick", "", "a bare sequential PHOLD `program` that takes -end")
	pflag.StringVar(&b.ross, "ross", "", "ROSS's phold `program`; it needs mpirun")
	pflag.StringVar(&b.rootSim, "rootsim", "", "a ROOT-Sim PHOLD `program`; docs/performance.md lists its arguments")
	pflag.StringVar(&b.sst, "sst", "", "an SST PHOLD `program`, with ROOT-Sim's first six arguments")
	pflag.StringVar(&b.simPy, "simpy", "", "a SimPy PHOLD `program`, with ROOT-Sim's first six arguments and an optional --callbacks")
	pflag.StringVar(&b.netlists, "netlists", "", "a `folder` of circuits, with s38584.bench and s38417.bench")
	pflag.StringVar(&b.nets, "nets", "", "a `folder` of Petri nets")
	pflag.StringVar(&b.programs, "programs", "", "a `folder` of model programs, such as the examples")
	pflag.StringVar(&b.released, "released", "", "a `folder` with twrun and the examples, as built from the release")
	pflag.IntVar(&b.repeat, "repeat", 5, "runs of each command")
	pflag.StringSliceVar(&b.cases, "cases", nil, "only these cases")
	only := pflag.StringSlice("sections", names, "what to measure")
	pflag.Parse()
	if b.repeat < 1 || pflag.NArg() > 0 || slices.ContainsFunc(*only, func(name string) bool { return !slices.Contains(names, name) }) {
		fmt.Fprintf(os.Stderr, "speed takes only flags, --repeat at least 1, and --sections from %s\n", strings.Join(names, ", "))
		os.Exit(2)
	}
	for _, section := range sections {
		if !slices.Contains(*only, section.name) {
			continue
		}
		if err := section.run(&b); err != nil {
			fmt.Fprintln(os.Stderr, "speed:", err)
			os.Exit(1)
		}
	}
}

func table(columns ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}
