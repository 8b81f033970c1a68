package faults

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestLaterEndExtendsARun(t *testing.T) {
	s := newSite(t)
	// Many events have each whole time. The same end again makes no event, and one just after it only those.
	for i, end := range []string{"0", "7", "7", "7.000001", "7.5", "30", "30"} {
		p := s.run(toFiles + strings.Join(engines[i%3], " ") + " --end " + end).ends(0)
		if s.isUnbroken(p, "--end "+end); (p.result().ResumedFrom == nil) != (i == 0) || strings.Contains(p.stderr.String(), "not the one that saved") {
			t.Errorf("run %d:\n%s%s", i, &p.stdout, &p.stderr)
		}
	}
	if names, _ := filepath.Glob(s.path("saved/*-0*")); len(names) != 2 || filepath.Base(names[1]) != "checkpoint-000005" {
		t.Errorf("the folder has %v", names)
	}
}

func TestRunThatAHandlerStoppedStaysStopped(t *testing.T) {
	s := newSite(t)
	for _, args := range []string{"-n 2 --end 20", "--protocol sequential --end 20", "-n 3 --end 50"} {
		s.isUnbroken(s.run(toFiles+"--stop 9 "+args).ends(0), "--stop 9")
	}
	s.refuses("plain", "--stop 9 --from saved", "a handler stopped")
}

func TestAnotherRunIsRefusedByName(t *testing.T) {
	s := newSite(t)
	s.write("input", "one")
	s.write("other", "two")
	const same = toFiles + "--input input --end 20 "
	s.run(same + "--end 10").ends(0)
	for args, says := range map[string]string{
		"--depots 47":                           `--depots was "48", and is now "47"`,
		"--seed 2":                              "--seed was 1, and is now 2",
		"--warmup 3":                            "--warmup was 0, and is now 3",
		"--input other":                         `--input was "a file with SHA-256`,
		"--end 5":                               "give a later --end",
		"--output=":                             "wrote its output (--output) to a file",
		"--trace=":                              "wrote its trace (--trace) to a file",
		"--log /dev/null":                       "wrote an output of the model's own to a file",
		"--output other":                        "other does not begin with the",
		"--ledger absent":                       "absent does not begin with the",
		"--from saved":                          "--checkpoint needs another",
		"--from saved/checkpoint-000001":        "--checkpoint needs another",
		"--checkpoint .":                        "is not a folder of checkpoints",
		"--checkpoint input":                    "--checkpoint: open input: not a directory",
		"--checkpoint= --checkpoint-every 1s":   "needs --checkpoint",
		"--checkpoint new --from absent":        "absent holds no checkpoint",
		"--checkpoint new --from saved --end 5": "give a later --end",
		"--checkpoint= --from saved --warmup 3": "or a --warmup after time 9.9",
		"--checkpoint= --from saved --fail 1":   `--fail was "0", and is now "1"`,
	} {
		s.refuses("plain", same+args, says)
	}
	for how, says := range map[string]string{
		"state":     `the state of kind office had "Idle int64}" where it now has "Idle int32}"`,
		"message":   `the message of kind office had "bool" where it now has "uint8"`,
		"statistic": "statistics have changed",
		"lookahead": "lookahead have changed",
	} {
		s.refuses(how, same, says)
	}
	s.refuses("", "--checkpoint saved", `it is of the model "depot", and this is "chatty"`)
	s.write("input", "three")
	s.refuses("plain", same, `the input "input" has changed`)

	// Files may move.
	if s.write("other", "one"); os.Rename(s.path("log"), s.path("moved")) != nil {
		t.Fatal("cannot move the log")
	}
	p := s.run(same + "--input other --log moved").ends(0)
	s.write("log", read(s.path("moved")))
	s.isUnbroken(p, "--end 20")
}

func TestTwoRunsCannotShareAFolder(t *testing.T) {
	s := newSite(t)
	p := s.command("slow", toFiles+"--protocol sequential --checkpoint-every 1ms").start()
	s.awaitSave()
	for range 3 {
		s.run(toFiles).ends(2, "another run is using saved")
	}
	signal(t, p.Process.Pid, syscall.SIGTERM)
	p.ends(143)
	s.completes("-n 2")
}

func TestFromLeavesItsFolderAndWritesWhatFollows(t *testing.T) {
	warm, s, whole := newSite(t), newSite(t), newSite(t)
	warm.run(toFiles + "--end 10").ends(0)
	before, from := warm.contents(), toFiles+"--from "+warm.path("saved")
	s.run(from+" -n 2 --end 20").ends(0, "the seed is that of the checkpoint")
	got, want := s.run(from+" -n 3 --end 30").ends(0).result(), whole.run(toFiles+"--end 30").ends(0).result()
	if got.Digest != want.Digest || string(got.Results) != string(want.Results) || !maps.Equal(before, warm.contents()) {
		t.Errorf("got %+v, want %+v, or the folder has changed", got, want)
	}
	_, rest, _ := strings.Cut(read(s.path("log")), "\n")
	if read(s.path("ledger")) != read(whole.path("ledger")) || read(warm.path("log"))+rest != read(whole.path("log")) {
		t.Error("the file with a record function is not whole, or the plain one is not what follows the cut")
	}
	s.refuses("plain", toFiles+"--end 40 --from "+whole.path("saved"), "did not begin from what")
}

func TestFullDiskKeepsTheLastCheckpoint(t *testing.T) {
	const mount = "mkdir -p disk && mount -t tmpfs -o size=1m tmpfs disk"
	s := newSite(t)
	probe := exec.Command("unshare", "-rm", "sh", "-c", mount)
	if probe.Dir = s.dir; probe.Run() != nil {
		t.Skip("no mount namespace can be made here")
	}
	for _, mode := range []string{"-n 2", "--protocol sequential"} {
		p := s.command("slow", toFiles+"--checkpoint disk/saved "+mode)
		p.Args = append([]string{"unshare", "-rm", "sh", "-c", mount + ` && "$@" --checkpoint-every 1h --end 10 >/dev/null || exit
			cat /dev/zero >disk/filler 2>/dev/null
			"$@" --checkpoint-every 1ms --end 60 >/dev/null
			echo "status $?;" $(ls disk/saved) >&2
			rm disk/filler
			exec "$@" --end 70`, "sh", p.Path}, p.Args[1:]...)
		p.Path, _ = exec.LookPath("unshare")
		p.start().ends(0, "no space left on device; the checkpoint of time 10 is kept, and the run goes on",
			"cannot save the run in disk/saved at time 60", "status 1; checkpoint-000001 records twrun-checkpoints\n", "going on from time 10")
		s.isUnbroken(p, "--end 70")
	}
}
