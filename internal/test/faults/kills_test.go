package faults

import (
	"bytes"
	"context"
	"encoding/gob"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/run"
	"github.com/twrun/twrun/internal/run/steer"
)

var (
	kills    = flag.Int("kills", 8, "how many times the whole process tree is killed")
	killSeed = flag.Uint64("kill-seed", 1, "the seed of the moments and the engines")
)

// anyEngine returns the flags of a random engine, protocol and number of LPs.
func anyEngine(r *rand.Rand) string {
	variants := protocol.Variants()
	return []string{
		"--protocol sequential", "-n auto",
		fmt.Sprint("--backend testbed -n ", 1+r.IntN(8)),
		fmt.Sprint("--protocol timewarp --cancel lazy --save-every 3 -n ", 1+r.IntN(4)),
		fmt.Sprint("--balance auto -n ", 2+r.IntN(3)),
		fmt.Sprint("--protocol ", variants[r.IntN(len(variants))], " -n ", 1+r.IntN(4)),
	}[r.IntN(6)]
}

// drafts lists the parts of the checkpoints that are being written.
func (s site) drafts() []string {
	parts, _ := filepath.Glob(s.path("saved/unfinished-*/part-*"))
	return parts
}

func (p *program) awaitSaying(words string) {
	p.t.Helper()
	eventually(p.t, words, func() bool { return strings.Contains(p.stderr.String(), words) })
}

// catchSaving stops the launcher, or with a negative id its group, when a checkpoint has some parts and no manifest yet.
func (s site) catchSaving(p *program, pid int) {
	s.t.Helper()
	stale := s.drafts()
	writing := func() bool {
		return slices.ContainsFunc(s.drafts(), func(part string) bool {
			_, err := os.Stat(filepath.Join(part, "..", "manifest"))
			return err != nil && !slices.Contains(stale, part)
		})
	}
	for began := time.Now(); time.Since(began) < patience; time.Sleep(100 * time.Microsecond) {
		if !writing() {
			continue
		}
		signal(s.t, pid, syscall.SIGSTOP)
		eventually(s.t, "the launcher stopped", func() bool { return strings.Contains(read(fmt.Sprintf("/proc/%d/stat", p.Process.Pid)), ") T ") })
		if writing() {
			return
		}
		signal(s.t, pid, syscall.SIGCONT)
	}
	s.t.Fatalf("never saw a save\n%s", &p.stderr)
}

func TestKillingEverythingLosesNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(*killSeed, 0))
	var killed, duringSaves, resumed int
	var rollbacks uint64
	for killed < *kills {
		s := newSite(t)
		for range 8 {
			args := toFiles + anyEngine(r) + []string{" --checkpoint-every 1ms", " --checkpoint-every 20ms"}[r.IntN(2)]
			moment := killed % 4
			if moment == 3 { // the kill may come in the last save, or in the finish handlers
				args += s.beyond()
			}
			p := s.command("slow", args).start()
			switch moment {
			case 0:
				s.awaitSave()
				time.Sleep(time.Duration(r.IntN(30_000)) * time.Microsecond)
			case 1:
				s.catchSaving(p, -p.Process.Pid)
				duringSaves++
			default:
				time.Sleep(time.Duration(r.IntN(80_000)) * time.Microsecond)
			}
			signal(t, -p.Process.Pid, syscall.SIGKILL)
			if _ = p.Wait(); p.ProcessState.ExitCode() > 0 || strings.Contains(p.stderr.String(), "falls back") {
				t.Fatalf("%s: %v\n%s", args, p.ProcessState, &p.stderr)
			}
			if !p.ProcessState.Exited() {
				killed++
			}
			if strings.Contains(p.stderr.String(), "going on from time") {
				resumed++
			}
		}
		s.completes(anyEngine(r))
		rollbacks += s.completes("-n 3 --protocol timewarp").result().Rollbacks
	}
	if t.Logf("%d kills, %d of them caught in a save; %d runs had resumed", killed, duringSaves, resumed); resumed == 0 || rollbacks == 0 {
		t.Errorf("%d rollbacks", rollbacks)
	}
}

// printsTheRest takes a run that printed its output to an end, and checks all that was printed.
func (s site) printsTheRest(printed string) {
	s.t.Helper()
	end := s.beyond()
	printed += s.run("--checkpoint saved --protocol sequential"+end).ends(0, "going on from time", "cannot be taken back").stdout.String()
	whole := newSite(s.t)
	if want := whole.run("--protocol sequential" + end).ends(0).stdout.String(); printed != want {
		s.t.Errorf("%d bytes were printed, which are not the %d of the unbroken run", len(printed), len(want))
	}
	if read(s.path("ledger")) != read(whole.path("ledger")) || read(s.path("log")) != read(whole.path("log")) {
		s.t.Error("the model's files are not those of the unbroken run")
	}
}

func TestSignalAndTimeoutSaveTheRun(t *testing.T) {
	s, printed := newSite(t), ""
	for _, c := range []struct {
		args   string
		signal syscall.Signal
		group  int // -1 if it is
	}{
		{"-n 2", syscall.SIGINT, 1}, {"-n 3", syscall.SIGTERM, -1}, {"-n 2", syscall.SIGINT, -1}, {"--protocol sequential", syscall.SIGTERM, 1},
	} {
		p := s.command("slow", "--checkpoint saved --checkpoint-every 1h "+c.args).start()
		eventually(t, "some events", func() bool { return len(p.stdout.String()) > 2000 })
		signal(t, c.group*p.Process.Pid, c.signal)
		printed += p.ends(128+int(c.signal), "the run is saved in saved").stdout.String()
		if at := stoppedAt.FindStringSubmatch(p.stderr.String())[1]; at != fmt.Sprint(s.newest().Time) {
			t.Errorf("%s stopped at %s, and was saved at %v", c.args, at, s.newest().Time)
		}
	}
	for _, args := range []string{"--timeout 1ns -n 2", "--timeout 20ms", "--timeout 100ms -n 2"} {
		printed += s.command("slow", "--checkpoint saved "+args).start().ends(0, "ran into --timeout", "the run is saved").stdout.String()
	}
	s.printsTheRest(printed)
}

func TestRunRecoversFromTheLossOfAProcess(t *testing.T) {
	s := newSite(t)
	p := s.command("slow", "--checkpoint saved --checkpoint-every 20ms -n 3").start()
	for _, c := range []struct {
		victim, name string
		signal       syscall.Signal
		how          string
		saving       bool
	}{ // more than it would bear with no checkpoint in between
		{"lp1", "LP 1", syscall.SIGKILL, "was killed by signal 9", false},
		{"reducer", "the reducer", syscall.SIGKILL, "was killed by signal 9", false},
		{"lp2", "LP 2", syscall.SIGTERM, "was sent SIGTERM", false},
		{"lp0", "LP 0", syscall.SIGKILL, "was killed by signal 9", true},
		{"reducer", "the reducer", syscall.SIGKILL, "was killed by signal 9", true},
	} {
		s.awaitSave()
		pid := p.children(3)[c.victim]
		if c.saving {
			s.catchSaving(p, p.Process.Pid)
		}
		signal(t, pid, c.signal)
		signal(t, p.Process.Pid, syscall.SIGCONT)
		p.awaitSaying(fmt.Sprintf("%s (pid %d) %s", c.name, pid, c.how))
	}
	s.awaitSave()
	signal(t, p.Process.Pid, syscall.SIGTERM)
	s.printsTheRest(p.ends(143, "the run goes on from the checkpoint of time").stdout.String())
}

func TestRunWithNoCheckpointYetBeginsAgain(t *testing.T) {
	s := newSite(t)
	p := s.command("slow", "--checkpoint saved --checkpoint-every 1h -n 2").start().awaitOutput()
	signal(t, p.children(2)["lp1"], syscall.SIGKILL)
	p.awaitSaying("the run begins again")
	before := len(p.stdout.String())
	eventually(t, "more output", func() bool { return len(p.stdout.String()) > before+100<<10 }) // than was buffered
	signal(t, p.Process.Pid, syscall.SIGTERM)
	s.printsTheRest(p.ends(143).stdout.String())
}

// A checkpoint that was passed over, as the output file was too short for it, must not serve for a recovery either.
func TestRecoveryLeavesNoGapInTheOutput(t *testing.T) {
	s := newSite(t)
	s.run(toFiles + "--protocol sequential --checkpoint-every 1h --end 10").ends(0)
	short := read(s.path("output"))
	s.run(toFiles + "--protocol sequential --checkpoint-every 1h --end 2000").ends(0) // one more save would replace the first
	s.write("output", short)
	p := s.command("slow", toFiles+"--checkpoint-every 1h -n 2").start()
	eventually(t, "output", func() bool { return len(read(s.path("output"))) > len(short) })
	signal(t, p.children(2)["lp1"], syscall.SIGKILL)
	p.awaitSaying("the run goes on from")
	signal(t, p.Process.Pid, syscall.SIGTERM)
	p.ends(143, "falls back on saved/checkpoint-000001", "goes on from the checkpoint of time 10")
	s.completes("--protocol sequential")
}

// orders steers as it is told, and says when a leg has begun.
type orders struct{ wishes, begun chan int }

func (o orders) Look(r *steer.Reading) (*steer.Wish, float64) {
	select {
	case lps := <-o.wishes:
		return &steer.Wish{LPs: lps}, r.Now + 1e-3
	default:
		return nil, r.Now + 1e-3
	}
}

func (o orders) Begin(lps int, _ float64, _ uint64, _ float64) { o.begun <- lps }
func (o orders) Decline(float64, float64)                      {}
func (o orders) Verdict() string                               { return "" }

// The test does the steering, since on a busy machine -n auto would start no process.
func TestAutomaticRunRecoversWhetherItsLPsRunOrAreParked(t *testing.T) {
	t.Setenv(variant, "slow")
	s, o, own := newSite(t), orders{make(chan int, 1), make(chan int, 8)}, depot.Defaults()
	own.Log, own.Ledger = s.path("log"), s.path("ledger")
	var encoded bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(own)
	self := &program{Cmd: &exec.Cmd{Process: &os.Process{Pid: os.Getpid()}}, t: t}
	prepared, err := run.Prepare(catalog.Find(depot.Name(), ""), encoded.Bytes(), engine.Options{
		Seed: 1, MaxLPs: 2, Checkpoint: s.path("saved"), CheckpointEvery: 150 * time.Millisecond, Output: &self.stdout,
		Warn: func(note string) { fmt.Fprintln(&self.stderr, note) },
	})
	if err != nil {
		t.Fatal(err)
	}
	prepared.Steering = o
	ctx, stop := context.WithTimeout(t.Context(), patience)
	defer stop()
	over := make(chan error, 1)
	go func() {
		_, err := prepared.Run(ctx)
		over <- err
	}()
	for _, legs := range [][]int{{2, 0}, {2}} {
		for _, lps := range legs {
			o.wishes <- lps
			select {
			case <-o.begun:
			case err := <-over:
				t.Fatalf("the run ended: %v\n%s", err, &self.stderr)
			}
		}
		s.awaitSave()
		pid := self.children(2)["lp1"]
		signal(t, pid, syscall.SIGKILL)
		self.awaitSaying(fmt.Sprintf("LP 1 (pid %d) was killed", pid))
	}
	s.awaitSave()
	if stop(); <-over != nil {
		t.Fatal(&self.stderr)
	}
	s.printsTheRest(self.stdout.String())
}

func TestRunGivesUpWithoutProgress(t *testing.T) {
	s := newSite(t)
	s.run(toFiles + "--end 40").ends(0)
	p := s.command("doomed", toFiles+"--checkpoint-every 1h -n 2").start().ends(1, "4 failures with no checkpoint in between, so the run gives up")
	if n := strings.Count(p.stderr.String(), "goes on from the checkpoint of time 40"); n != 3 {
		t.Errorf("it tried again %d times:\n%s", n, &p.stderr)
	}
	s.completes("-n 2")
}

func TestHandlersErrorIsNeitherRetriedNorSaved(t *testing.T) {
	s := newSite(t)
	s.run(toFiles + "--fail 30 --end 20").ends(0)
	for _, mode := range []string{"-n 2", "--protocol sequential"} {
		p := s.run(toFiles+"--fail 30 --checkpoint-every 1h "+mode).ends(1, "the depot burns")
		if s.isUnbroken(p, "--fail 30"); strings.Contains(p.stderr.String(), "the run goes on") || s.newest().Time != 20 {
			t.Errorf("the checkpoint is of time %v, after\n%s", s.newest().Time, &p.stderr)
		}
	}
}
