package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
)

// phold is a PHOLD with mean 1.
type phold struct {
	entities, startEvents  int
	remote, lookahead, end float64
}

func (p phold) args() []string {
	return strings.Fields(fmt.Sprintf("phold --entities %d --start-events %d --remote %v --lookahead %v --end %v", p.entities, p.startEvents, p.remote, p.lookahead, p.end))
}

// events is the expected number, which a run of millions meets to a part in a thousand.
func (p phold) events() float64 { return float64(p.entities*p.startEvents) * p.end / (1 + p.lookahead) }

// The lengths make a sequential run take a few seconds.
var (
	standard  = phold{8192, 1, 0.25, 0.1, 5000}
	small     = phold{128, 1, 0.25, 0.1, 300000}
	large     = phold{65536, 4, 0.25, 0.1, 120}
	allRemote = phold{8192, 1, 1, 0.1, 5000}
)

type workload struct {
	name string
	args []string
}

func (b *bench) chosen(name string) bool { return b.cases == nil || slices.Contains(b.cases, name) }

func (b *bench) workloads() []workload {
	all := []workload{
		{"standard", standard.args()},
		{"zero lookahead", phold{8192, 1, 0.25, 0, 4500}.args()},
		{"large", large.args()},
		{"all remote", allRemote.args()},
		{"small", small.args()},
		{"10 µs events", append(phold{8192, 1, 0.25, 0.1, 65}.args(), "--work", "10us")},
		{"queueing", strings.Fields("queueing --stations 1024 --end 10000")},
	}
	for _, name := range []string{"s38584", "s38417"} {
		if path, _ := filepath.Abs(filepath.Join(b.netlists, name+".bench")); b.netlists != "" {
			all = append(all, workload{name, []string{"logic", "--netlist", path, "--cycles", "2000"}})
		}
	}
	return slices.DeleteFunc(all, func(w workload) bool { return !b.chosen(w.name) })
}

var sequential, twoLPs = []string{"--protocol", "sequential"}, []string{"-n", "2"}

func (b *bench) speedups() error {
	table("Case", "Sequential, M events/s", "2 LPs, M events/s", "Speed-up", "Ceiling", "Rolled back")
	for _, w := range b.workloads() {
		alone := b.run(w.args, sequential...)
		s, err := medians(b.repeat, alone, b.run(w.args, twoLPs...), twice(alone))
		if err != nil {
			return err
		}
		if s[0].Digest != s[1].Digest {
			return fmt.Errorf("%s: 2 LPs gave digest %s, and the sequential engine %s", w.name, s[1].Digest, s[0].Digest)
		}
		fmt.Printf("| %s | %.3g | %.3g | %.2f | %.2f | %.1f%% |\n", w.name, s[0].rate(), s[1].rate(), s[1].rate()/s[0].rate(),
			s[2].rate()/s[0].rate(), 100*(1-s[1].Committed/s[1].Executed))
	}
	if b.yardstick == "" {
		return nil
	}
	s, err := medians(b.repeat, b.run(standard.args(), sequential...), command(nil, b.yardstick, "-end", fmt.Sprint(standard.end)))
	if err == nil {
		fmt.Printf("\nSequential engine / yardstick, standard: %.2f (%.3g / %.3g)\n", s[0].rate()/s[1].rate(), s[0].rate(), s[1].rate())
	}
	return err
}

func (b *bench) slopes() error {
	table("Case", "Best fixed slope", "AutoSlope / best fixed", "AutoSlope / Time Warp")
	for _, w := range b.workloads() {
		args := slices.Concat(w.args, twoLPs)
		var slopes []string
		var fixed []trial
		for exponent := -10; exponent <= -5; exponent++ {
			slopes = append(slopes, fmt.Sprint(math.Pow10(exponent)))
			fixed = append(fixed, b.run(args, "--slope", slopes[len(slopes)-1]))
		}
		best, err := fastest(1, fixed)
		if err != nil {
			return err
		}
		s, err := medians(b.repeat, b.run(args), fixed[best], b.run(args, "--protocol", "timewarp"))
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %s | %.2f | %.2f |\n", w.name, slopes[best], s[0].rate()/s[1].rate(), s[0].rate()/s[2].rate())
	}
	return nil
}

func (b *bench) scale() error {
	table("Entities × events", "Sequential, ns/event", "2 LPs, ns/event", "2 LPs, peak MiB", "Bytes per pending event")
	for _, size := range [][2]int{{1e4, 1}, {1e5, 1}, {1e6, 1}, {1e6, 10}} {
		pending := float64(size[0] * size[1])
		args := phold{size[0], size[1], 0.25, 0.1, 5e7 / pending}.args()
		s, err := medians(min(b.repeat, 3), b.run(args, sequential...), b.run(args, twoLPs...))
		if err != nil {
			return err
		}
		fmt.Printf("| %d × %d | %.0f | %.0f | %.0f | %.0f |\n", size[0], size[1], 1e3/s[0].rate(), 1e3/s[1].rate(), s[1].PeakBytes/(1<<20), s[1].PeakBytes/pending)
	}
	return nil
}

func (b *bench) limits() error {
	short := standard
	short.end /= 10
	s, err := medians(b.repeat, b.run([]string{"phold", "--end", "0"}, twoLPs...), b.run(short.args(), twoLPs...),
		b.run(standard.args(), twoLPs...), b.run(standard.args(), "-n", "8"))
	if err != nil {
		return err
	}
	table("Measure", "Figure")
	fmt.Printf("| Start and stop of 2 LPs | %.0f ms, and %.0f ms for the whole command |\n", 1e3*s[0].WallSeconds, 1e3*s[0].seconds)
	fmt.Printf("| Peak memory of a run ten times as long | %.2f times |\n", s[2].PeakBytes/s[1].PeakBytes)
	fmt.Printf("| Time on 8 LPs / on 2 | %.2f |\n", s[3].seconds/s[2].seconds)
	return nil
}

// testbed compares the predictions of measured costs with the real thing. It does not model starting processes.
func (b *bench) testbed() error {
	table("Case", "Real seconds on 2 LPs, less start-up", "Simulated", "Error")
	for _, w := range b.workloads() {
		args := slices.Concat(w.args, twoLPs, []string{"--reducer", "shared"})
		simulate := func() (sample, error) {
			s, err := b.run(args, "--backend", "testbed", "--costs", "measured")()
			s.seconds = s.VirtualSeconds
			return s, err
		}
		s, err := medians(b.repeat, b.run(args), b.run(args, "--end", "0"), simulate)
		if err != nil {
			return err
		}
		seconds := s[0].seconds - s[1].seconds
		fmt.Printf("| %s | %.2f | %.2f | %+.0f%% |\n", w.name, seconds, s[2].seconds, 100*(s[2].seconds/seconds-1))
	}
	return nil
}
