package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// simulatedSpeedup measures how much faster the testbed runs one model on more LPs.
func (b *bench) simulatedSpeedup() error {
	cases := []workload{
		{"standard", phold{8192, 1, 0.25, 0.1, 3000}.args()},
		{"small", phold{128, 1, 0.25, 0.1, 5000}.args()},
		{"queueing", strings.Fields("queueing --stations 1024 --end 2000")},
	}
	for _, name := range []string{"s38584", "s38417"} {
		if path, _ := filepath.Abs(filepath.Join(b.netlists, name+".bench")); b.netlists != "" {
			cases = append(cases, workload{name, []string{"logic", "--netlist", path, "--cycles", "500"}})
		}
	}
	table("Case, simulated", "2 LPs / 1", "8", "32", "64", "Rolled back on 64", "Waiting on 64")
	for _, w := range cases {
		if !b.chosen(w.name) {
			continue
		}
		one, err := b.run(w.args, "--backend", "testbed", "-n", "1")()
		if err != nil {
			return err
		}
		row, s := "| "+w.name, one
		for _, lps := range []int{2, 8, 32, 64} {
			if s, err = b.run(w.args, "--backend", "testbed", "-n", strconv.Itoa(lps))(); err != nil {
				return err
			} else if s.Digest != one.Digest {
				return fmt.Errorf("%s: %d LPs gave digest %s, and one %s", w.name, lps, s.Digest, one.Digest)
			}
			row += fmt.Sprintf(" | %.2f", one.VirtualSeconds/s.VirtualSeconds)
		}
		fmt.Printf("%s | %.1f%% | %.0f%% |\n", row, 100*(1-s.Committed/s.Executed), 100*s.waiting())
	}
	return nil
}

// waiting is the share of the LPs' time in a simulated run.
func (s sample) waiting() (share float64) {
	for _, lp := range s.PerLP {
		share += lp.WaitSeconds / float64(s.LPs) / s.VirtualSeconds
	}
	return share
}
