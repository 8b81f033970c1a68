package faults

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twrun/twrun/internal/driver/realtime"
)

func TestKillingAnyProcessEndsAll(t *testing.T) {
	for _, c := range []struct {
		victim, name string
		signal       syscall.Signal
		how          string
		status       int
	}{
		{"lp1", "LP 1", syscall.SIGKILL, "was killed by signal 9, SIGKILL", 1},
		{"lp0", "LP 0", syscall.SIGHUP, "was killed by signal 1, SIGHUP", 1},
		{"lp1", "LP 1", syscall.SIGTERM, "was sent SIGTERM", 1},
		{"reducer", "the reducer", syscall.SIGKILL, "was killed by signal 9, SIGKILL", 1},
		{"launcher", "the launcher", syscall.SIGKILL, "was killed", -1},
	} {
		p := command(t, "-n", "3", "--every", "100").start().awaitOutput()
		pids := p.children(3)
		pids["launcher"] = p.Process.Pid
		if maps := read(fmt.Sprintf("/proc/%d/maps", pids["lp2"])); !strings.Contains(maps, "memfd:twrun (deleted)") || strings.Contains(maps, "/dev/shm") {
			t.Errorf("the shared memory has a name that could be left behind:\n%s", maps)
		}
		if c.signal == syscall.SIGKILL {
			signal(t, pids["lp2"], syscall.SIGSTOP) // even a process that can do nothing must go
		}
		signal(t, pids[c.victim], c.signal)
		killed := time.Now()
		p.ends(c.status, fmt.Sprintf("%s (pid %d) %s", c.name, pids[c.victim], c.how))
		for name, pid := range pids {
			eventually(t, "the end of "+name, func() bool {
				stat := read(fmt.Sprintf("/proc/%d/stat", pid))
				return stat == "" || strings.Contains(stat, ") Z ")
			})
		}
		if took := time.Since(killed); took > 2*time.Second {
			t.Errorf("processes outlived %s by %v", c.name, took)
		}
	}
}

func TestHandlerThatExitsIsNamed(t *testing.T) {
	command(t, "-n", "2", "--trouble", "exit").start().ends(1, "LP 0 (pid", "exited with status 0 before the run was over")
}

var stoppedAt = regexp.MustCompile(`stopped at time (\S+)`)

func TestSignalStopsAtAGVTAndKeepsTheOutput(t *testing.T) {
	for _, c := range []struct {
		args   string
		signal syscall.Signal
		group  bool
	}{
		{"-n 2", syscall.SIGINT, false},
		{"-n 3 --reducer dedicated", syscall.SIGTERM, false},
		{"-n 2", syscall.SIGINT, true},
		{"--protocol sequential", syscall.SIGTERM, false},
		{"--backend testbed", syscall.SIGINT, false},
	} {
		p := command(t, strings.Fields(c.args+" --every 50")...).start().awaitOutput()
		pid := p.Process.Pid
		if c.group {
			p.children(2)
			pid = -pid
		}
		signal(t, pid, c.signal)
		p.ends(128+int(c.signal), "was interrupted and stopped at time", "committed", "digest")
		end := stoppedAt.FindStringSubmatch(p.stderr.String())[1]
		if p.stdout.String() != sequentially(t, "--every", "50", "--end", end) {
			t.Errorf("%s: the output is not that of a run to time %s", c.args, end)
		}
	}
}

func TestSecondSignalEndsAtOnce(t *testing.T) {
	p := command(t, "-n", "2", "--every", "100").start().awaitOutput()
	signal(t, p.children(2)["lp1"], syscall.SIGSTOP)
	signal(t, p.Process.Pid, syscall.SIGINT)
	signal(t, p.Process.Pid, syscall.SIGTERM)
	_ = p.Wait()
	if status := p.ProcessState.ExitCode(); status != 130 && status != 143 || strings.Contains(p.stderr.String(), "did not stop") {
		t.Errorf("exit status %d:\n%s", status, &p.stderr)
	}
}

// slack is what a process takes besides its limit: the program, Go's runtime, and the race detector if it is on.
func slack(t *testing.T) int64 {
	return command(t, "-n", "2", "--end", "10", "--json").start().ends(0).result().PerLP[0].PeakBytes + 6<<20
}

func TestOthersWaitForAStoppedLP(t *testing.T) {
	t.Parallel()
	args := []string{"--end", "4000", "--every", "20"}
	p := command(t, append(args, "-n", "3", "--protocol", "timewarp", "--memory", "1MiB")...)
	output, _ := p.piped() // unread, it keeps the run from ending too soon
	pids := p.children(3)
	first, _ := output.ReadString('\n')
	signal(t, pids["lp1"], syscall.SIGSTOP)
	rest := make(chan []byte)
	go func() {
		data, _ := io.ReadAll(output)
		rest <- data
	}()
	time.Sleep(2 * time.Second)
	if peak := realtime.PeakBytes(pids["lp0"]); peak > 1<<20+slack(t) {
		t.Errorf("a waiting LP took %d bytes", peak)
	}
	_ = syscall.Kill(pids["lp1"], syscall.SIGCONT)
	if first+string(<-rest) != sequentially(t, args...) {
		t.Error("the output differs from the sequential one")
	}
	p.ends(0, "reached the end time")
}

func TestStandingGVTIsExplainedAndTimeoutEndsTheRun(t *testing.T) {
	t.Parallel()
	var running []*program
	for _, mode := range []string{"-n 2", "--protocol sequential"} {
		for _, trouble := range []string{"loop", "spin"} {
			running = append(running, command(t, strings.Fields(mode+" --trouble "+trouble)...).start())
		}
	}
	for i, p := range running {
		eventually(t, "a warning", func() bool { return strings.Contains(p.stderr.String(), "GVT has stood") })
		signal(t, p.Process.Pid, syscall.SIGINT)
		p.ends(130, "LP 0 is at entity 7 (node 7), time 5: ", []string{"no delay", "handler does not return"}[i%2])
	}

	r := command(t, "-n", "2", "--trouble", "loop", "--timeout", "1s", "--json").start().ends(0).result()
	if r.StopReason != "timeout" || r.EndTime > 5 {
		t.Errorf("ended with %s at %v", r.StopReason, r.EndTime)
	}
	command(t, "-n", "2", "--trouble", "spin", "--timeout", "1s").start().ends(1, "(timeout)", "entity 7 (node 7), time 5")
}
