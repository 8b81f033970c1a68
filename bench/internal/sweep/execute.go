package sweep

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/twrun/twrun/internal/cli"
	"github.com/twrun/twrun/internal/run"
	"github.com/twrun/twrun/numa"
)

const (
	// stopTime is how long a run gets to stop at a GVT before it is killed. The engine itself gives up sooner.
	stopTime = 5 * time.Second
	// signalTime is how long a signal that is sent to every process of a job, as Slurm does, may take to reach all.
	signalTime = time.Second / 2
	// tailBytes is how much of a run's standard error is kept.
	tailBytes = 4 << 10
	// alone keeps the runs of a sweep under mpirun or srun from taking themselves for ranks of one simulation.
	alone = "TWRUN_MPI=off"
)

// NewSpec describes a sweep of the model that a command runs. It tries each point with --dry-run first, and
// fails if none would run: a mistyped flag should not leave a folder of failures behind.
func NewSpec(ctx context.Context, command []string, r Request, warn func(string)) (s *Spec, err error) {
	s = &Spec{Format: format, Design: r.Design, Precision: r.Precision, Inputs: map[string]string{}, Origins: map[Word]Origin{}, Version: cli.Version()}
	directory, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	s.Directory, s.Command = Word(directory), words(command)
	if err := s.checkProgram(); err != nil {
		return nil, err
	}

	if err := cmp.Or(s.adoptLaterFlags(ctx), s.refuseCheckpoints(), s.refuseSeriesFile(ctx)); err != nil {
		return nil, err
	}
	s.chooseRuns(r)
	if err := s.checkSize(); err != nil {
		return nil, err
	}

	var refusals []string
	var withSeries []Settings
	accepted := map[string]bool{} // a model is built without its seed, so one try serves for all
	for _, settings := range s.combinations() {
		settings = settings.without("pprof")
		key := settings.without("seed").key()
		if accepted[key] {
			continue
		}
		dry, refusal, err := s.try(ctx, settings)
		if err != nil {
			return nil, err
		}
		if len(dry.Series) > 0 {
			withSeries = append(withSeries, settings)
		}
		if accepted[key] = refusal == ""; refusal != "" && !slices.Contains(refusals, refusal) {
			refusals = append(refusals, refusal)
		}
	}
	if s.Model == "" {
		return nil, errors.New(refusals[0])
	}
	s.planRecording(ctx, withSeries)
	for _, refusal := range refusals {
		warn("some runs will fail: " + refusal)
	}
	for _, note := range s.LeftOut() {
		warn(note)
	}
	return s, nil
}

// try learns about the model from a dry run, or returns why the program refuses it.
func (s *Spec) try(ctx context.Context, settings Settings) (dry cli.DryRun, refusal string, err error) {
	r, err := s.start(ctx, s.command(settings, "--dry-run"))
	if err != nil || r.ExitStatus != 0 {
		return dry, r.Error, err
	}
	if json.Unmarshal(r.Output, &dry) != nil || dry.Model == "" {
		return dry, "", fmt.Errorf("%s does not answer as a model does: its main must call engine.Main", s.Command[0])
	}
	s.Model, s.SizedByLPs = dry.Model, s.SizedByLPs || dry.SizedByLPs
	for _, input := range dry.Inputs {
		if input.SHA256 == "" {
			return dry, "", fmt.Errorf("every run must read %s, and it is not an ordinary file: save it to one first", input.Path)
		}
		s.Inputs[input.Path] = input.SHA256
	}
	if folder := s.from(settings); folder != "" {
		s.Origins[Word(folder)], err = s.readOrigin(folder)
	}
	return dry, "", err
}

func hashFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

// command returns a run's command line. The model's arguments come last, so one that lacks its value takes no other.
func (s *Spec) command(settings Settings, extra ...string) []string {
	return slices.Concat(strs(s.Command), []string{"--json"}, extra, settings.Args(), strs(s.ModelArgs))
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(data []byte) (int, error) {
	*t = append(*t, data...)
	*t = (*t)[max(0, len(*t)-tailBytes):]
	return len(data), nil
}

// start runs a command to its end. The error is the context's, if that is why it ended.
func (s *Spec) start(ctx context.Context, command []string, environment ...string) (record, error) {
	var stdout bytes.Buffer
	var stderr tail
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = string(s.Directory), &stdout, &stderr, stopTime
	cmd.Env = append(append(cmd.Environ(), alone), environment...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	// In a group of its own it gets one signal from us, and not a second from the terminal, which would cut its stop short.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread() // the death signal comes when the thread that started the child ends
	defer runtime.UnlockOSThread()

	r := record{Started: time.Now().UTC(), Command: words(command)}
	err := cmd.Run()
	if json.Valid(stdout.Bytes()) {
		r.Output = stdout.Bytes()
	}
	if r.ExitStatus = cmd.ProcessState.ExitCode(); r.ExitStatus == 0 {
		return r, nil
	}
	r.Error = cmp.Or(complaint(string(stderr), command[0]), err.Error())
	if cmd.ProcessState != nil {
		if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
			r.ExitStatus, r.Error = 128+int(status.Signal()), strings.TrimSpace(err.Error()+"\n"+string(stderr))
		}
	}
	if r.ExitStatus == 128+int(syscall.SIGTERM) || r.ExitStatus == 128+int(syscall.SIGINT) {
		select {
		case <-ctx.Done():
		case <-time.After(signalTime):
		}
	}
	return r, ctx.Err()
}

// complaint picks a program's error out of its standard error, where it follows the program's name.
func complaint(stderr, program string) string {
	if _, after, found := strings.Cut("\n"+stderr, "\n"+filepath.Base(program)+": "); found {
		stderr, _, _ = strings.Cut(after, "\nSee '")
	}
	return strings.TrimSpace(stderr)
}

// execute makes a run, and returns its record unless the context cuts it short. If it is given CPUs, the run keeps to
// them, and so does the calling goroutine from then on. Several may be under way at once.
func (f *Folder) execute(ctx context.Context, t task, machine *Machine, cpus []int) (record, error) {
	settings, extra := t.Settings.without("pprof"), []string(nil)
	if profiles := t.Settings["pprof"]; profiles != "" {
		extra = []string{"--pprof=" + filepath.Join(string(profiles), t.name())}
	}
	files, err := filepath.Abs(f.filesPath(t))
	if err = cmp.Or(err, f.checkOrigin(settings), confine(cpus)); err != nil {
		return record{}, err
	}
	if f.records(t.Point) {
		extra = append(extra, "--"+f.Series.Flag+"="+files+seriesSuffix)
	}
	r, err := f.start(ctx, f.command(settings, extra...), run.FilesVariable+"="+files)
	if err != nil {
		return r, err
	}
	r.Machine, r.OwnCPUs, r.Status = machine, numa.FormatCPUList(cpus), Failed
	var output Output
	origin, resumed := f.origin(settings)
	switch unread := json.Unmarshal(r.Output, &output); {
	case unread != nil || output.Digest == "":
		r.Output, r.Error = nil, cmp.Or(r.Error, "the program printed something other than its result on standard output")
	case r.ExitStatus != 0:
		r.Error = cmp.Or(output.Error, r.Error)
	case resumed && (output.ResumedFrom == nil || *output.ResumedFrom != origin.Time):
		r.Error = strings.Join(append([]string{fmt.Sprintf("it did not begin from the checkpoint of time %v", origin.Time)}, output.Notes...), ": ")
	case output.StopReason == run.StopTimeout:
		r.Status = TimedOut
	default:
		r.Status = OK
	}
	return r, nil
}

// checkProgram fails if the program has been rebuilt since the first call, which notes its hash. It reads the program
// only if that looks unlike the last time.
func (s *Spec) checkProgram() error {
	path := string(s.Command[0])
	info, err := os.Stat(path)
	if err != nil || s.hashed != nil && os.SameFile(info, s.hashed) && info.ModTime().Equal(s.hashed.ModTime()) {
		return err
	}
	switch sum, err := hashFile(path); {
	case err != nil:
		return err
	case s.Program == "":
		s.Program = sum
	case sum != s.Program:
		return fmt.Errorf("%s has changed during the sweep: put the old build back to resume, or choose another --out", path)
	}
	s.hashed = info
	return nil
}
