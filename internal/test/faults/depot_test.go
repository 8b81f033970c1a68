package faults

import (
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/run/checkpoint"
)

// depot has all that a checkpoint can hold. The one in testdata is of this model, so it must stay as it is.
var depot = engine.Define("depot", "", depotParams{Depots: 48, Log: "log", Ledger: "ledger"}, buildDepot)

type depotParams struct {
	Depots             int
	Stop, Fail         float64 // times after which a handler does that
	Input, Log, Ledger string
}

// variant names, in the environment, a way in which the depot's program behaves that its flags do not show.
const variant = "FAULTS_TEST_DEPOT"

func init() {
	if os.Getenv(asProgram) != "" && os.Getenv(variant) != "" {
		engine.Main(depot)
	}
}

type crate struct {
	Alarm  bool // it has padding
	Weight uint64
}

type stock struct {
	Sum    uint64
	Alarm  engine.Timer
	Line   engine.Queue[uint16]
	Ranked engine.PriorityQueue[crate]
	Seen   engine.Map[uint8, uint64]
	List   engine.Slice[[3]uint8]
}

func buildDepot(b *engine.Builder, p depotParams) error {
	if p.Input != "" {
		if _, err := b.ReadText(p.Input); err != nil {
			return err
		}
	}
	how := os.Getenv(variant)
	k := engine.NewKind[stock, crate](b, "depot", p.Depots)
	switch how {
	case "state":
		engine.NewKind[struct{ Idle int32 }, bool](b, "office", 1)
	case "message":
		engine.NewKind[struct{ Idle int64 }, uint8](b, "office", 1)
	default:
		engine.NewKind[struct{ Idle int64 }, bool](b, "office", 1)
	}
	for i := range p.Depots * p.Depots {
		b.Link(k.ID(i/p.Depots), k.ID(i%p.Depots))
	}
	if how == "statistic" {
		b.Counter("more")
	}
	if b.Lookahead(0.25); how == "lookahead" {
		b.Lookahead(0.125)
	}
	crates, weights, gaps, waiting := b.Counter("crates"), b.Tally("weights"), b.Histogram("gaps"), b.Level("waiting")
	log := b.File(p.Log, "# log\n", nil)
	var sum uint32 // of all the records so far
	ledger := b.File(p.Ledger, "# ledger\n", func(w io.Writer, time float64, data []byte) error {
		sum = crc32.Update(sum, crc32.IEEETable, data)
		_, err := fmt.Fprintf(w, "%v %x\n", time, sum)
		return err
	})

	k.OnStart(func(c *engine.Context, _ *stock) {
		c.Printf("%d opens\n", c.Index())
		k.Send(c, c.Index(), float64(c.IntN(2)), crate{})
	})
	k.OnEvent(func(c *engine.Context, s *stock, m crate) {
		switch {
		case how == "slow": // so that a test can take its time, and the unbroken run need not
			c.Work(20 * time.Microsecond)
		case how == "doomed" && c.Now() > 50:
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		}
		s.Sum = (s.Sum+m.Weight+1)*0x9e3779b97f4a7c15 ^ s.Sum>>29
		if m.Alarm {
			c.Report(c.Now(), "alarms", strconv.Itoa(c.Index()))
			return
		}
		waiting.Add(c, s.churn(c))
		gap := 0.25 + c.Exp(0.75)
		if c.Chance(0.5) {
			gap = float64(int(c.Now())+2) - c.Now() // a tie with many others
		}
		crates.Add(c, 1)
		weights.Add(c, float64(int16(s.Sum))/7)
		gaps.Add(c, gap)
		k.Send(c, c.IntN(k.Len()), gap, crate{Weight: s.Sum})
		k.SetTimer(c, &s.Alarm, c.Exp(2), crate{Alarm: true})
		c.Printf("%v %d %x\n", c.Now(), c.Index(), s.Sum>>48)
		[]engine.File{log, ledger}[c.IntN(2)].Write(c, fmt.Appendln(nil, s.Sum>>48))
		if p.Stop > 0 && c.Now() > p.Stop {
			c.Stop()
		}
		if p.Fail > 0 && c.Now() > p.Fail {
			c.Failf("the depot burns")
		}
	})
	k.OnFinish(func(c *engine.Context, s *stock) {
		due, _ := s.Alarm.Due(c)
		c.Printf("%d closes, with an alarm at %v\n", c.Index(), due)
		ledger.Write(c, fmt.Append(nil, s.Sum))
		c.Report(float64(s.Seen.Len()), "seen", strconv.Itoa(c.Index()))
	})
	return nil
}

// churn works every container, folds what it finds into the sum, and returns by how much the line has grown.
func (s *stock) churn(c *engine.Context) float64 {
	key, before := uint8(s.Sum>>20)%12, s.Line.Len()
	if s.Line.Push(c, uint16(s.Sum)); before > int(key) {
		s.Sum += uint64(s.Line.Pop(c))
	}
	if s.Ranked.Push(c, float64(key%3), crate{Weight: s.Sum}); s.Ranked.Len() > 3 {
		first, _ := s.Ranked.Pop(c)
		s.Sum += first.Weight
	}
	if !s.Seen.Delete(c, key) {
		s.Seen.Set(c, key, s.Sum)
	}
	for k, v := range s.Seen.All(c) {
		s.Sum = s.Sum*3 + uint64(k) + v
	}
	if s.List.Append(c, [3]uint8{key, 1, 2}); s.List.Len() > 6 {
		s.Sum += uint64(s.List.At(c, 0)[0])
		s.List.Clear(c)
	}
	return float64(s.Line.Len() - before)
}

// site is a folder in which the depot is run, with its checkpoints in "saved".
type site struct {
	t   *testing.T
	dir string
}

func newSite(t *testing.T) site { return site{t, t.TempDir()} }

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) write(name, text string) {
	s.t.Helper()
	if err := os.WriteFile(s.path(name), []byte(text), 0o666); err != nil {
		s.t.Fatal(err)
	}
}

// toFiles are the flags of a run that keeps everything.
const toFiles = "--checkpoint saved --output output --trace trace --json "

func (s site) command(how, args string) *program {
	p := command(s.t, strings.Fields(args)...)
	p.Path, _ = filepath.Abs(p.Path)
	p.Dir, p.Env = s.dir, append(p.Env, variant+"="+how)
	return p
}

func (s site) run(args string) *program { return s.command("plain", args).start() }

// newest returns the latest checkpoint, or an empty one.
func (s site) newest() *checkpoint.Manifest {
	for began := time.Now(); time.Since(began) < patience; {
		paths, _ := checkpoint.List(s.path("saved"))
		if len(paths) == 0 {
			break
		}
		if m, err := checkpoint.Read(paths[0]); err == nil { // or the run has just replaced it
			return m
		}
	}
	return new(checkpoint.Manifest)
}

// awaitSave waits for a checkpoint that is later than any there is now.
func (s site) awaitSave() {
	s.t.Helper()
	before := s.newest().Time
	eventually(s.t, "a checkpoint", func() bool { return s.newest().Time > before })
}

// contents returns every file and folder.
func (s site) contents() map[string]string {
	all := map[string]string{}
	_ = fs.WalkDir(os.DirFS(s.dir), ".", func(path string, _ fs.DirEntry, _ error) error {
		all[path] = read(s.path(path))
		return nil
	})
	return all
}

// refuses checks that a command ends with status 2, and changes nothing.
func (s site) refuses(how, args string, says ...string) {
	s.t.Helper()
	before := s.contents()
	if p := s.command(how, args).start().ends(2, says...); p.stdout.String() != "" || !maps.Equal(before, s.contents()) {
		s.t.Errorf("%s was refused, but printed %q or changed some file", args, &p.stdout)
	}
}

// isUnbroken checks that a run's result and files are those of one that was made in a single go, with the flags given.
func (s site) isUnbroken(p *program, args string) {
	s.t.Helper()
	whole := newSite(s.t)
	unbroken := whole.run("--protocol sequential --output output --trace trace --json " + args)
	_ = unbroken.Wait() // it may be meant to fail
	got, want := p.result(), unbroken.result()
	if got.Digest != want.Digest || got.Committed != want.Committed || got.StopReason != want.StopReason || got.EndTime != want.EndTime || string(got.Results) != string(want.Results) {
		s.t.Errorf("%v gave\n%s\nand the unbroken run\n%s", p.Args, &p.stdout, &unbroken.stdout)
	}
	for _, name := range []string{"output", "trace", "log", "ledger"} {
		if got, want := read(s.path(name)), read(whole.path(name)); got != want || want == "" {
			s.t.Errorf("%v: %s has %d bytes, and is not the %d of the unbroken run", p.Args, name, len(got), len(want))
		}
	}
}

// beyond returns an end time a little after the latest checkpoint.
func (s site) beyond() string { return fmt.Sprint(" --end ", int(s.newest().Time)+20) }

// completes takes the run in toFiles to an end, and checks it.
func (s site) completes(args string) *program {
	s.t.Helper()
	end := s.beyond()
	p := s.run(toFiles + args + end).ends(0)
	s.isUnbroken(p, end)
	return p
}

// inProcess runs a small depot in this process, with its own files in a folder.
func inProcess(ctx context.Context, folder string, o engine.Options) (*engine.Result, error) {
	o.Seed = 1
	return engine.Run(ctx, depot, depotParams{Depots: 4, Log: filepath.Join(folder, "log"), Ledger: filepath.Join(folder, "ledger")}, o)
}
