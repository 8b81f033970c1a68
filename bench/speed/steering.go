package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/test/shifting"
)

// beModel makes this program one of the shifting models, if its first argument names one.
func beModel() {
	if engine.Init(); len(os.Args) < 2 {
		return
	}
	switch name := os.Args[1]; name {
	case shifting.Grid.Name():
		os.Args = slices.Delete(os.Args, 1, 2)
		engine.Main(shifting.Grid)
	case shifting.Phases.Name():
		os.Args = slices.Delete(os.Args, 1, 2)
		engine.Main(shifting.Phases)
	}
}

const shortCase = "phold --end 1"

// steeringCase is a command, to which flags can be added.
type steeringCase struct {
	name    string
	command commandLine
	stretch string // the flag that makes it longer, whose value comes last; empty if it has its length
}

// commandLine is a program and the arguments that make it run a model.
type commandLine []string

func (c commandLine) with(flags ...string) trial {
	return command(nil, slices.Concat(c, flags, []string{"--json"})...)
}

// lengthen makes the case take the sequential engine about so many seconds. It reports false if the model ends too soon.
func (c *steeringCase) lengthen(seconds float64) (bool, error) {
	for length, events := 16.0, -1.0; c.stretch != ""; {
		s, err := c.command.with(append([]string{c.stretch, strconv.Itoa(int(length))}, sequential...)...)()
		if err != nil || s.Committed == events && length > 1e6 {
			return false, err
		}
		if events = s.Committed; s.WallSeconds < seconds/10 {
			length *= min(max(seconds/5/s.WallSeconds, 2), 64)
			continue
		}
		c.command, c.stretch = append(c.command, c.stretch, strconv.Itoa(int(length*seconds/s.WallSeconds)+1)), ""
	}
	return true, nil
}

func (b *bench) steeringCases() (cases []steeringCase, err error) {
	self, err := os.Executable()
	builtIn := func(args string) []string { return append([]string{b.twrun, "run"}, strings.Fields(args)...) }
	for _, args := range []string{
		"phold", "phold --entities 2 --remote 1", "phold --entities 16", "phold --entities 128", "phold --entities 65536 --start-events 4",
		"phold --remote 1", "phold --work 10us", "phold --entities 16 --work 1ms", "queueing --stations 8", "queueing --stations 1024", "petri",
	} {
		cases = append(cases, steeringCase{args, builtIn(args), "--end"})
	}
	each := func(folder, pattern string, add func(name, path string)) {
		paths, _ := filepath.Glob(filepath.Join(folder, pattern)) // the pattern is sound
		for i := 0; folder != "" && i < len(paths); i++ {
			path, _ := filepath.Abs(paths[i])
			add(filepath.Base(path), path)
		}
	}
	each(b.netlists, "*.bench", func(name, path string) {
		cases = append(cases, steeringCase{name, append(builtIn("logic --netlist"), path), "--cycles"})
	})
	each(b.nets, "*ml", func(name, path string) {
		cases = append(cases, steeringCase{name, append(builtIn("petri --net"), path), "--end"})
	})
	each(b.programs, "*", func(name, path string) { cases = append(cases, steeringCase{name, []string{path}, "--end"}) })
	for _, args := range []string{"grid --end 400 --lap 400", "grid --end 400 --lap 50", "grid --end 400 --hot 300ns --work 300ns --busy 20", "phases --phase 300"} {
		cases = append(cases, steeringCase{args, append([]string{self}, strings.Fields(args)...), ""})
	}
	cases = append(cases, steeringCase{shortCase, builtIn(shortCase), ""})
	return slices.DeleteFunc(cases, func(c steeringCase) bool { return !b.chosen(c.name) }), err
}

// steering compares the default with the two fixed choices that two cores allow.
func (b *bench) steering() error {
	cases, err := b.steeringCases()
	if err != nil {
		return err
	}
	table("Case", "Default / sequential", "Default / 2 LPs", "Default / the better", "It chose")
	for _, c := range cases {
		if long, err := c.lengthen(2.1); err != nil || !long {
			fmt.Fprintf(os.Stderr, "speed: %s is left out: %v\n", c.name, cmp.Or(err, errors.New("it ends too soon")))
			continue
		}
		repeat := b.repeat
		if c.name == shortCase { // a few milliseconds of noise are much here
			repeat *= 15
		}
		// Where 2 LPs are slower, the first seconds show it.
		s, err := medians(repeat, c.command.with(), c.command.with(sequential...), c.command.with(append([]string{"--timeout", "2500ms"}, twoLPs...)...))
		if err != nil {
			return err
		}
		if s[0].Digest != s[1].Digest {
			return fmt.Errorf("%s: the default gave digest %s, and the sequential engine %s", c.name, s[0].Digest, s[1].Digest)
		}
		auto := s[0].rate()
		fmt.Printf("| `%s` | %.2f | %.2f | %.2f | %s |\n", c.name, auto/s[1].rate(), auto/s[2].rate(), auto/max(s[1].rate(), s[2].rate()), s[0].choice())
	}
	if b.chosen("busy") {
		return b.besideSpinner()
	}
	return nil
}

func (b *bench) besideSpinner() error {
	ctx, cancel := context.WithTimeout(context.Background(), longestRun)
	spinner := exec.CommandContext(ctx, "sh", "-c", "while :; do :; done")
	spinner.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	defer func() {
		cancel()
		_ = spinner.Wait() // it was killed
	}()
	if err := spinner.Start(); err != nil {
		return err
	}
	args := phold{8192, 1, 0.25, 0.1, 8000}.args()
	s, err := medians(b.repeat, b.run(args), b.run(args, sequential...), b.run(args, twoLPs...))
	if err == nil {
		auto := s[0].rate()
		fmt.Printf("| `phold` while another process spins | %.2f | %.2f | %.2f | %s |\n", auto/s[1].rate(), auto/s[2].rate(), auto/max(s[1].rate(), s[2].rate()), s[0].choice())
	}
	return err
}

func (s sample) choice() string {
	if s.Protocol == "sequential" {
		return "sequential"
	}
	return fmt.Sprint(s.LPs, " LPs")
}

// simulatedSteering compares an automatic run on 64 simulated cores with the best fixed count, and then gives one of
// 16 cores half the speed.
func (b *bench) simulatedSteering() error {
	var cases []workload
	for _, size := range [][2]int{{128, 40000}, {1024, 20000}, {8192, 5000}, {65536, 800}} {
		cases = append(cases, workload{fmt.Sprint("phold ", size[0]), phold{size[0], 1, 0.25, 0.1, float64(size[1])}.args()})
	}
	cases = append(cases, workload{"queueing", strings.Fields("queueing --stations 1024 --end 10000")})
	for _, name := range []string{"s38584", "s38417"} {
		if path, _ := filepath.Abs(filepath.Join(b.netlists, name+".bench")); b.netlists != "" {
			cases = append(cases, workload{name, []string{"logic", "--netlist", path, "--cycles", "3000"}})
		}
	}
	simulate := func(args []string, flags ...string) (rate float64, s sample, err error) {
		s, err = b.run(args, append(flags, "--backend", "testbed")...)()
		return s.Committed / s.VirtualSeconds / 1e6, s, err
	}
	table("Case, simulated", "Best fixed count", "Its M events/s", "Automatic / best fixed", "It chose", "Simulated seconds")
	for _, w := range cases {
		if !b.chosen(w.name) {
			continue
		}
		// The rate has one peak, so the search ends once it is well past that.
		best, bestLPs := 0.0, 0
		for lps, rate := 64, 0.0; lps >= 2 && rate >= 0.9*best; lps /= 2 {
			var err error
			if rate, _, err = simulate(w.args, "-n", strconv.Itoa(lps)); err != nil {
				return err
			} else if rate > best {
				best, bestLPs = rate, lps
			}
		}
		auto, s, err := simulate(w.args, "--max-lps", "64")
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %d | %.3g | %.2f | %s | %.2g |\n", w.name, bestLPs, best, auto/best, s.choice(), s.VirtualSeconds)
	}
	if !b.chosen("slow core") {
		return nil
	}
	table("One of 16 cores at half speed, simulated", "Fixed / even cores", "Automatic / even cores")
	for _, args := range []string{"phold --end 3000", "phold --work 1us --end 300"} {
		var rates [3]float64
		for i, flags := range []string{"-n 16", "-n 16 --costs speed3=0.5", "--max-lps 16 --costs speed3=0.5"} {
			var err error
			if rates[i], _, err = simulate(strings.Fields(args), strings.Fields(flags)...); err != nil {
				return err
			}
		}
		fmt.Printf("| `%s` | %.2f | %.2f |\n", args, rates[1]/rates[0], rates[2]/rates[0])
	}
	return nil
}
