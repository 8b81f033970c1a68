package faults

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/internal/driver/realtime"
)

var engines = [][]string{{"-n", "2"}, {"--protocol", "sequential"}, {"--backend", "testbed"}}

func TestFailedOutputIsAnError(t *testing.T) {
	for _, mode := range engines {
		command(t, append(mode, "--output", "/dev/full")...).start().ends(1, "cannot write /dev/full", "no space left")
		command(t, append(mode, "--trace", "/dev/full", "--end", "0.1")...).start().ends(1, "cannot write /dev/full")

		p := command(t, mode...)
		output, pipe := p.piped()
		_, _ = output.ReadString('\n')
		pipe.Close()
		p.ends(1, "cannot write the output", "broken pipe")
	}
}

func TestSlowReaderHoldsTheRunBack(t *testing.T) {
	t.Parallel()
	p := command(t, "-n", "2", "--end", "1500")
	output, _ := p.piped()
	pids := p.children(2)
	pids["launcher"] = p.Process.Pid
	time.Sleep(time.Second) // long enough to make all 9 MB of output, were nothing in the way
	for name, pid := range pids {
		if peak := realtime.PeakBytes(pid); peak == 0 || peak > 4<<20+slack(t) {
			t.Errorf("%s has taken %d bytes, or has gone", name, peak)
		}
	}
	if data, _ := io.ReadAll(output); string(data) != sequentially(t, "--end", "1500") {
		t.Error("the output differs from the sequential one")
	}
	p.ends(0)
}

func TestFailedStartLeavesFilesAsTheyWere(t *testing.T) {
	old, absent := filepath.Join(t.TempDir(), "old"), filepath.Join(t.TempDir(), "absent")
	if err := os.WriteFile(old, []byte("precious"), 0o666); err != nil {
		t.Fatal(err)
	}
	for args, status := range map[string]int{
		"--trouble start -n 2": 1, "--trouble start --protocol sequential": 1, "--every 0": 2, "--bind 4000": 2,
		"--trace /no/such/folder": 2, "--trace " + old: 2,
	} {
		command(t, append([]string{"--output", old, "--trace", absent}, strings.Fields(args)...)...).start().ends(status)
		if _, err := os.Stat(absent); read(old) != "precious" || err == nil {
			t.Errorf("after %s the old file holds %q, and the new one: %v", args, read(old), err)
		}
	}
	if command(t, "--output", old, "--end", "0").start().ends(0); read(old) != "" {
		t.Errorf("a run with no output left %q", read(old))
	}
}

func TestStartHandlersRunEvenWithNoTimeAtAll(t *testing.T) {
	for _, mode := range engines {
		command(t, append(mode, "--trouble", "start", "--end", "0")...).start().ends(1, "entity 0 (node 0) at time 0: cannot start")
	}
}

func TestAbsurdFlagsAreRefused(t *testing.T) {
	for _, args := range []string{
		"--end NaN", "--end -1", "--warmup Inf", "--lps 0", "--lps -2", "--lps 100000", "--slope NaN", "--slope -1", "--slope fast",
		"--slope Inf", "--memory 0", "--memory -4MiB", "--memory 12", "--memory lots", "--memory NaN", "--timeout -1s", "--seed -1",
		"--protocol magic", "--cancel never", "--reducer none", "--backend mpi", "--save-every 0", "--quantum -1", "--every -1",
		"--costs unit", "--placement anywhere", "--no-such-flag",
	} {
		flag := strings.Fields(args)[0]
		if p := command(t, strings.Fields(args+" --json")...).start().ends(2, flag); p.stdout.String() != "" {
			t.Errorf("%s printed %s", args, &p.stdout)
		}
	}
}
