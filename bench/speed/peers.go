package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/twrun/twrun/internal/driver/realtime"
)

// tuning is one way to run a peer.
type tuning struct {
	name string
	args func(phold) []string
}

func (b *bench) rossTunings() []tuning {
	model := func(p phold, ranks int, more string) []string {
		// ROSS's mean includes the lookahead, and its nlp is per rank.
		return append([]string{b.ross}, strings.Fields(fmt.Sprintf("--nlp=%d --start-events=%d --remote=%v --lookahead=%v --mean=%v --end=%v --memory=8192 %s",
			p.entities/ranks, p.startEvents, p.remote, p.lookahead, 1+p.lookahead, p.end, more))...)
	}
	tunings := []tuning{{"sequential", func(p phold) []string { return model(p, 1, "--synch=1") }}}
	for _, flags := range []string{
		"--synch=2", "--synch=3", "--synch=3 --batch=8 --gvt-interval=128 --nkp=64", "--synch=3 --batch=64 --gvt-interval=32 --nkp=64",
		"--synch=3 --batch=2 --gvt-interval=256 --nkp=64 --max-opt-lookahead=2",
	} {
		tunings = append(tunings, tuning{flags, func(p phold) []string {
			return append(strings.Fields("mpirun --allow-run-as-root --bind-to core --mca btl self,vader -np 2"), model(p, 2, flags)...)
		}})
	}
	return tunings
}

func (b *bench) rootSimTunings() (tunings []tuning) {
	for _, t := range [][3]int{{0, 1000, 0}, {2, 1000, 0}, {2, 200, 0}, {2, 10000, 0}, {2, 1000, 1}, {2, 1000, 16}} {
		name := fmt.Sprintf("GVT period %d µs, checkpoint interval %d", t[1], t[2])
		if t[0] == 0 {
			name = "sequential"
		}
		tunings = append(tunings, tuning{name, func(p phold) []string {
			return append([]string{b.rootSim}, strings.Fields(fmt.Sprint(p.entities, p.startEvents, p.remote, p.lookahead, p.end, t[0], t[1], t[2]))...)
		}})
	}
	return tunings
}

// tuned returns the trial of a peer's best tuning for a case. Peers get shorter runs, of a few seconds still.
func tuned(tunings []tuning, p phold) (trial, string, error) {
	short := p
	short.end, p.end = p.end/20, p.end/5
	var trials []trial
	for _, t := range tunings {
		trials = append(trials, func() (sample, error) {
			s, err := command(nil, t.args(short)...)()
			if err != nil { // some tunings run out of buffers on some cases
				fmt.Fprintf(os.Stderr, "left out: %.300v\n", err)
				s.seconds = math.Inf(1)
			}
			return s, nil
		})
	}
	best, err := fastest(1, trials)
	return func() (sample, error) {
		s, err := command(nil, tunings[best].args(p)...)()
		s.Committed = p.events()
		return s, err
	}, tunings[best].name, err
}

func (b *bench) peers() error {
	if b.ross == "" || b.rootSim == "" {
		return nil
	}
	table("Case", "twrun, 2 LPs", "ROSS", "ROOT-Sim", "twrun / the faster", "ROSS's best", "ROOT-Sim's best")
	for i, p := range []phold{standard, small, large, allRemote} {
		name := []string{"standard", "small", "large", "all remote"}[i]
		if !b.chosen(name) {
			continue
		}
		ross, rossTuning, err := tuned(b.rossTunings(), p)
		if err != nil {
			return err
		}
		rootSim, rootSimTuning, err := tuned(b.rootSimTunings(), p)
		if err != nil {
			return err
		}
		s, err := medians(min(b.repeat, 3), b.run(p.args(), twoLPs...), ross, rootSim)
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.3g | %.3g | %.3g | %.1f | `%s` | %s |\n", name, s[0].rate(), s[1].rate(), s[2].rate(),
			s[0].rate()/max(s[1].rate(), s[2].rate()), rossTuning, rootSimTuning)
	}
	return b.peerMemory()
}

// peerMemory compares the sums of every process's peak resident memory.
func (b *bench) peerMemory() error {
	p := large
	p.end /= 10
	peaks := map[int]int64{}
	ross := command(func(pid int) { notePeaks(pid, peaks) }, b.rossTunings()[2].args(p)...)
	s, err := medians(1, b.run(large.args(), twoLPs...), ross)
	var total float64
	for _, peak := range peaks {
		total += float64(peak)
	}
	if err == nil {
		fmt.Printf("\nPeak memory, large: twrun %.0f MiB / ROSS on two ranks %.0f MiB = %.2f\n", s[0].PeakBytes/(1<<20), total/(1<<20), s[0].PeakBytes/total)
	}
	return err
}

func notePeaks(pid int, peaks map[int]int64) {
	peaks[pid] = max(peaks[pid], realtime.PeakBytes(pid))
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list) // the thread may have ended
		for field := range strings.FieldsSeq(string(text)) {
			if child, err := strconv.Atoi(field); err == nil {
				notePeaks(child, peaks)
			}
		}
	}
}
