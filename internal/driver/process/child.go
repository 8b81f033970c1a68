package process

import (
	"bytes"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/shm"
)

// roleVariable is set in the environment of a process that is to be an LP or the reducer.
const roleVariable = "TWRUN_ROLE"

type role struct {
	index     int // of the LP; one more than the last is the reducer
	jobOffset int // in the segment
	launcher  int // its pid
}

func (r role) String() string { return fmt.Sprint(r.index, r.jobOffset, r.launcher) }

func roleName(index int, j *driver.Job) string {
	if index == j.LP.LPs {
		return "the reducer"
	}
	return fmt.Sprint("LP ", index)
}

// The descriptors that a child inherits.
const (
	segmentFD = 3 + iota
	pipeFD
	statusFD
)

// farewell is a child's last word to the launcher.
type farewell struct {
	Error     string
	Signal    syscall.Signal // that it was sent, and passed on as an interrupt
	PeakBytes int64
}

// testFlag is how a test binary becomes a child. The testing package parses flags after every package is
// initialised and before any test runs, which is just the moment needed.
const testFlag = "twrun.child"

func init() {
	if os.Getenv(roleVariable) != "" {
		flag.BoolFunc(testFlag, "", func(string) error { Serve(); return nil })
	}
}

var served atomic.Bool

// childArgs returns the command line on which this program reaches Serve.
func childArgs() ([]string, error) {
	switch {
	case flag.Lookup("test.v") != nil:
		return []string{os.Args[0], "-" + testFlag}, nil
	case served.Load():
		return os.Args, nil
	}
	return nil, errors.New("this program cannot start LP processes: call engine.Init first thing in main")
}

// Serve returns at once in a launcher. In a process that a launcher started, it does that process's work and exits.
func Serve() {
	text := os.Getenv(roleVariable)
	if served.Store(true); text == "" {
		return
	}
	_ = os.Unsetenv(roleVariable) // so that a program which a handler starts is not taken for a child
	for _, fd := range []int{segmentFD, pipeFD, statusFD} {
		syscall.CloseOnExec(fd)
	}
	var words farewell
	if err := serve(text, &words); err != nil {
		words.Error = err.Error()
	}
	if gob.NewEncoder(os.NewFile(statusFD, "status")).Encode(words) != nil || words.Error != "" {
		os.Exit(1)
	}
	syscall.Exit(0) // os.Exit would run a test binary's hooks
}

func serve(text string, words *farewell) error {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	var r role
	if _, err := fmt.Sscan(text, &r.index, &r.jobOffset, &r.launcher); err != nil {
		return fmt.Errorf("%s is not for users to set: %w", roleVariable, err)
	}
	segment, err := shm.Open(os.NewFile(segmentFD, "shared memory"))
	if err != nil {
		return err
	}
	j := new(driver.Job)
	if err := gob.NewDecoder(bytes.NewReader(segment.Bytes[r.jobOffset:])).Decode(j); err != nil {
		return err
	}
	f, pipe := fabric.New(j.Shape, segment.Bytes), os.NewFile(pipeFD, "pipe")

	// A terminal or a batch system signals the whole group, so a signal here means what it does in the launcher.
	var received atomic.Int32
	go func() {
		received.Store(int32((<-signals).(syscall.Signal)))
		realtime.Interrupt(f)
	}()
	defer func() {
		words.Signal, words.PeakBytes = syscall.Signal(received.Load()), realtime.PeakBytes(os.Getpid())
	}()

	host := realtime.Host{Sleep: (*shm.Bell).Doze}
	if j.Plan.Oversubscribed {
		host.Yield = realtime.YieldCPU
	}
	if r.index < j.LP.LPs {
		return serveLP(j, f, r.index, pipe, host)
	}
	name("twrun-reducer")
	go func() {
		_, _ = io.Copy(io.Discard, pipe)
		time.AfterFunc(time.Second/4, func() { os.Exit(1) }) // standard error may be a full pipe
		fmt.Fprintf(os.Stderr, "twrun: the launcher (pid %d) was killed, so the run ends\n", r.launcher)
		os.Exit(1)
	}()
	realtime.Reducer(j, f, host)
	return nil
}

// name sets what ps and top show.
func name(text string) { _ = os.WriteFile("/proc/self/comm", []byte(text), 0) }

func serveLP(j *driver.Job, f *fabric.Fabric, index int, stream io.Writer, host realtime.Host) error {
	name(fmt.Sprint("twrun-lp", index))
	arena.NoHugePages.Store(!j.HugePages)
	model, err := j.Rebuild()
	if err != nil {
		return err
	}
	if j.Profiles != "" {
		stop, err := Profile(j.Profiles, index)
		if err != nil {
			return err
		}
		defer stop()
	}
	runtime.Gosched() // lets the goroutines above reach their waits, so that they allocate nothing later
	started, stopped := realtime.Measure()
	host.Started, host.Stopped = started, func() lp.Process {
		process := stopped()
		process.Pages, _ = numa.Residency(os.Getpid()) // absent on a kernel without NUMA
		return process
	}
	return realtime.LP(j, model, f, index, stream, host)
}

// Profile starts this process's CPU profile, as that of an LP.
func Profile(directory string, index int) (stop func(), err error) {
	file, err := os.Create(filepath.Join(directory, fmt.Sprintf("lp%d.pprof", index)))
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() {
		pprof.StopCPUProfile()
		file.Close()
	}, nil
}
