package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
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

// positional runs a program that takes entities, events each, remote, lookahead and end, and then its settings:
// first the threads, or 0 for sequential.
func positional(program, name, settings string) tuning {
	return tuning{name, func(p phold) []string {
		return append([]string{program}, strings.Fields(fmt.Sprintln(p.entities, p.startEvents, p.remote, p.lookahead, p.end, settings))...)
	}}
}

func (b *bench) rootSimTunings() (tunings []tuning) {
	for _, t := range [][3]int{{0, 1000, 0}, {2, 1000, 0}, {2, 200, 0}, {2, 10000, 0}, {2, 1000, 1}, {2, 1000, 16}} {
		name := fmt.Sprintf("GVT period %d µs, checkpoint interval %d", t[1], t[2])
		if t[0] == 0 {
			name = "sequential"
		}
		tunings = append(tunings, positional(b.rootSim, name, fmt.Sprint(t[0], t[1], t[2])))
	}
	return tunings
}

// peer is another simulator.
type peer struct {
	name, program string
	shorter       float64 // how many times shorter than twrun's are the runs that choose its tuning
	tunings       []tuning
}

func (b *bench) givenPeers() []peer {
	return slices.DeleteFunc([]peer{
		{"ROSS", b.ross, 20, b.rossTunings()},
		{"ROOT-Sim", b.rootSim, 20, b.rootSimTunings()},
		{"SST", b.sst, 20, []tuning{positional(b.sst, "sequential", "0"), positional(b.sst, "2 threads", "2")}},
		{"SimPy", b.simPy, 80, []tuning{positional(b.simPy, "processes", "0"), positional(b.simPy, "callbacks", "0 --callbacks")}},
	}, func(p peer) bool { return p.program == "" })
}

// run credits a peer with the expected number of events. Some tunings run out of buffers or hang on some cases,
// and such a run counts as endless.
func (t tuning) run(p phold, limit string) sample {
	s, err := command(nil, append([]string{"timeout", limit}, t.args(p)...)...)()
	if err != nil {
		fmt.Fprintf(os.Stderr, "counted as endless: %.300v\n", err)
		s.seconds = math.Inf(1)
	}
	s.Committed = p.events()
	return s
}

// tuned returns the trial of a peer's best tuning for a case. Short runs choose it, less their start-up, which would
// hide a gain from mpirun. The trial is four times as long, or more if that would take under about three seconds.
func (r peer) tuned(p phold) (trial, string, error) {
	empty := p
	empty.end, p.end = 0.001, max(p.end/r.shorter, 3)
	var best tuning
	least, whole := math.Inf(1), 0.0
	for _, t := range r.tunings {
		seconds, startUp := t.run(p, "10s").seconds, t.run(empty, "3s").seconds
		if startUp >= seconds { // it failed, or the machine is noisy
			startUp = 0
		}
		if seconds-startUp < least {
			best, least, whole = t, seconds-startUp, seconds
		}
	}
	if best.args == nil {
		return nil, "", fmt.Errorf("no run of %s finished", r.name)
	}
	p.end = math.Round(p.end * max(4, 3/whole))
	return func() (sample, error) { return best.run(p, "40s"), nil }, best.name, nil
}

func (b *bench) peers() error {
	peers := b.givenPeers()
	if len(peers) == 0 {
		return nil
	}
	var names, bests []string
	for _, r := range peers {
		names, bests = append(names, r.name), append(bests, r.name+"'s best")
	}
	table(slices.Concat([]string{"Case", "twrun, default", "twrun, 2 LPs"}, names, []string{"Default / the fastest peer"}, bests)...)
	for i, p := range []phold{standard, small, large, allRemote} {
		name := []string{"standard", "small", "large", "all remote"}[i]
		if !b.chosen(name) {
			continue
		}
		trials := []trial{b.run(p.args()), b.run(p.args(), twoLPs...)}
		var tunings []string
		for _, r := range peers {
			t, best, err := r.tuned(p)
			if err != nil {
				return err
			}
			trials, tunings = append(trials, t), append(tunings, best)
		}
		s, err := medians(min(b.repeat, 3), trials...)
		if err != nil {
			return err
		}
		fmt.Printf("| %s |", name)
		for _, each := range s {
			fmt.Printf(" %.3g |", each.rate())
		}
		rival := slices.MaxFunc(s[2:], func(a, b sample) int { return cmp.Compare(a.rate(), b.rate()) })
		fmt.Printf(" %.1f | %s |\n", s[0].rate()/rival.rate(), strings.Join(tunings, " | "))
	}
	if b.ross == "" || !b.chosen("large") {
		return nil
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
