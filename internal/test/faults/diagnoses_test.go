package faults

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestEachKindOfStandstillIsNamedForWhatItIs(t *testing.T) {
	t.Parallel()
	cases := map[string]string{
		"--trouble slow-start -n 2":                  "the start handlers are still running",
		"--trouble slow-start --protocol sequential": "the start handlers are still running",
		"--trouble rounding -n 2":                    "rounding makes any delay up to 1 into none",
		"--trouble rounding --protocol sequential":   "rounding makes any delay up to 1 into none",
		"--every 1000000":                            "the model has no end time",
	}
	running := map[string]*program{}
	for args := range cases {
		running[args] = command(t, strings.Fields(args)...).start()
	}
	for args, p := range running {
		p.awaitSaying(cases[args])
		if said := p.stderr.String(); strings.Contains(said, "reducer") || strings.Contains(args, "start") && strings.Contains(said, "loop") {
			t.Errorf("%s: %s", args, said)
		}
		_ = p.Cancel() // it may have ended
		_ = p.Wait()
	}
}

func TestWallSecondsLeaveOutTheLPsBuilding(t *testing.T) {
	t.Parallel()
	began := time.Now()
	r := command(t, "--trouble", "slow-build", "-n", "2", "--end", "1", "--json").start().ends(0).result()
	if whole := time.Since(began).Seconds(); whole-r.WallSeconds < 2 { // the launcher's second, and then the LPs'
		t.Errorf("wall_seconds is %v of %v", r.WallSeconds, whole)
	}
}

func TestTooFewThreadsAreFoundOutFirst(t *testing.T) {
	p := command(t, "-n", "24", "--end", "1")
	binary, err := os.Open(os.Args[0]) // it lies in a folder that only its owner may enter
	if err != nil {
		t.Fatal(err)
	}
	defer binary.Close()
	p.Path, _ = exec.LookPath("bash")
	p.Args = append([]string{"bash", "-c", `ulimit -u 128 && exec /proc/self/fd/3 "$@"`, "bash"}, p.Args[1:]...)
	if p.Dir, p.ExtraFiles = "/", []*os.File{binary}; os.Getuid() != 0 {
		t.Skip("only root can run it as a user who has no other processes")
	}
	p.SysProcAttr.Credential = &syscall.Credential{Uid: 65533, Gid: 65533}
	if said := p.start().ends(1, "ulimit -u").stderr.String(); strings.Count(said, "\n") > 4 {
		t.Errorf("it said %s", said)
	}
}
