package cores

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/pinning"
)

func TestOtherWorkIsWhatTheRunCannotAccountFor(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name     string
		lines    [3]string // user nice system idle iowait irq softirq steal
		niced    bool
		unplaced time.Duration
		want     []time.Duration
	}{
		{"every kind of work", [3]string{"3 0 2 3 0 1 1 0", "0 10 0 0 0 0 0 0", "0 0 0 0 4 0 0 6"}, false, 0, []time.Duration{70 * ms, 0, 0}},
		{"a niced run", [3]string{"0 0 0 10", "0 10 0 0", "0 0 0 10"}, true, 0, []time.Duration{0, 100 * ms, 0}},
		{"a task that wakes with the timer", [3]string{"8 0 0 9", "0 0 0 10", "0 0 0 10"}, false, 0, []time.Duration{10 * ms, 0, 0}},
		{"the launcher moved, beside a spinner", [3]string{"10 0 0 0", "4 0 0 6", "6 0 0 4"}, false, 100 * ms, []time.Duration{100 * ms, 0, 0}},
	} {
		ownClaims(t)
		m := imagined(t, server(1, 3, 1), pinning.Request{}).meter
		clear(m.ticks)
		m.niced = c.niced
		m.takeStat(fmt.Appendf(nil, "cpu  9 9 9 9\ncpu0 %s\ncpu1 %s\ncpu2 %s\ncpu3 9 9 9 9\nintr 1\n", c.lines[0], c.lines[1], c.lines[2]), window)
		if m.explain(c.unplaced, window); !slices.Equal(m.other, c.want) {
			t.Errorf("%s: other work is %v, want %v", c.name, m.other, c.want)
		}
	}
}

func TestWhereaboutsIsNotFooledByAName(t *testing.T) {
	if runnable, cpu := whereabouts([]byte("7 (a) S (b) R" + strings.Repeat(" -1", 35) + " 12 0 0\n")); !runnable || cpu != 12 {
		t.Errorf("got %v and CPU %d", runnable, cpu)
	}
	if runnable, cpu := whereabouts(nil); runnable || cpu != -1 {
		t.Errorf("a task that has gone: %v and CPU %d", runnable, cpu)
	}
}

// The machine's real load is unknown here, so the child's own clock is the witness.
func TestAChildIsFoundAndItsTimeIsNotOtherWork(t *testing.T) {
	ownClaims(t)
	machine := pinning.ThisMachine()
	m, cpu := imagined(t, machine, pinning.Request{}).meter, slices.Max(machine.Allowed)
	spinner := exec.Command("sh", "-c", "while :; do :; done")
	startPinned(t, spinner, cpu)
	var ran time.Duration
	for exists := true; exists && ran < 3*tick; time.Sleep(tick) {
		ran, exists = CPUTime(spinner.Process.Pid)
	}
	for i := range m.other {
		m.other[i] = time.Hour
	}
	m.locate(new(time.Duration))
	for i, other := range m.other {
		if i == cpu && time.Hour-other < 3*tick || i != cpu && other != time.Hour {
			t.Errorf("%v was taken off CPU %d, for a child that ran %v on CPU %d", time.Hour-other, i, ran, cpu)
		}
	}
	counted := m.children[spinner.Process.Pid].total
	_, _ = spinner.Process.Kill(), spinner.Wait()
	total := spinner.ProcessState.UserTime() + spinner.ProcessState.SystemTime()
	if _, ended := m.takeOwnTime(); (ended+counted-total).Abs() > time.Millisecond || len(m.children) > 0 {
		t.Errorf("a child that ran %v was counted for %v and then %v", total, counted, ended)
	}
}

func TestWatchingAllocatesNothing(t *testing.T) {
	ownClaims(t)
	k := imagined(t, pinning.ThisMachine(), pinning.Request{})
	sleeper := exec.Command("sleep", "1000")
	startPinned(t, sleeper, -1)
	planned(t, k, 1)
	for _, pids := range [][]int{nil, {sleeper.Process.Pid, sleeper.Process.Pid}} {
		if n := testing.AllocsPerRun(10, func() {
			k.meter.began = k.meter.began.Add(-window)
			k.Observe(pids)
			k.meter.locate(new(time.Duration))
			_, _, _ = k.Idle(), k.Crowded(), k.meter.othersRunnable()
		}); n != 0 {
			t.Errorf("with pids %v: %v allocations", pids, n)
		}
	}
}

func BenchmarkWindowOf512CPUs(b *testing.B) {
	ownClaims(b)
	planned(b, imagined(b, server(2, 128, 2), pinning.Request{}), 100)
	k, stat := imagined(b, server(2, 128, 2), pinning.Request{}), []byte("cpu  0\n")
	for cpu := range 512 {
		stat = fmt.Appendf(stat, "cpu%d 13466000 25216 2178200 60705000 66 0 48 0 0 0\n", cpu)
	}
	for b.Loop() {
		k.meter.takeStat(stat, window)
		k.judge(k.meter.other, window)
	}
}

func BenchmarkNewAndPlan(b *testing.B) {
	ownClaims(b)
	for name, machine := range map[string]pinning.Machine{"here": pinning.ThisMachine(), "512": server(2, 128, 2)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				k := New(machine, pinning.Request{})
				k.judged = true
				planned(b, k, k.Idle())
				k.Close()
			}
		})
	}
}
