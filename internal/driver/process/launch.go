// Package process owns a run's processes: it starts, watches and stops them.
//
// They are this very program, started again. None outlives the launcher, and they share nothing that has a name,
// so however a run ends nothing is left behind.
package process

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/shm"
)

// processes is a job running on pinned processes.
type processes struct {
	job      *driver.Job
	sink     *stream.Sink
	segment  *shm.Segment
	fabric   *fabric.Fabric
	children []*child // the LPs, and last the reducer
	notes    []string
	load     pinning.Load
	began    time.Time
	ownCPU   time.Duration

	watching sync.WaitGroup
	release  chan struct{} // closed to let go of the thread that started the children
	once     sync.Once
	failure  error
}

type child struct {
	name string
	cmd  *exec.Cmd
	// pipe is an LP's stream. The reducer's runs the other way and carries nothing: it ends when the launcher does.
	pipe   *os.File
	status *os.File // where the child says why it failed
	words  farewell
}

// Start starts a job's processes.
func Start(j *driver.Job, sink *stream.Sink) (driver.Running, error) {
	args, err := childArgs()
	if err != nil {
		return nil, err
	}
	var description bytes.Buffer
	if err := gob.NewEncoder(&description).Encode(j); err != nil {
		return nil, err
	}
	p := &processes{job: j, sink: sink, release: make(chan struct{}), load: pinning.SampleLoad(), began: time.Now(), ownCPU: ownCPU()}
	size := j.Shape.Size()
	if p.segment, err = shm.Create(size + description.Len()); err != nil {
		return nil, err
	}
	copy(p.segment.Bytes[size:], description.Bytes())
	p.fabric = fabric.New(j.Shape, p.segment.Bytes)
	p.fabric.Board.SetSlope(j.Slope)
	for i, slot := range j.Plan.LPs {
		if slot.Node >= 0 && numa.MultiNode() {
			if err := numa.Bind(p.fabric.Region(i), slot.Node); err != nil {
				p.note(fmt.Sprintf("rings are not bound to NUMA nodes: %v", err))
			}
		}
		p.fabric.Activity(i).Entity = sim.Idle // while it builds the model
	}

	started := make(chan error)
	go func() {
		// A child's death signal comes when the thread that started it ends, so this one is kept.
		runtime.LockOSThread()
		started <- p.startAll(args, size)
		<-p.release
	}()
	err = <-started
	for _, c := range p.children {
		p.watching.Go(func() { p.watch(c) })
	}
	if err != nil {
		p.Kill()
		p.watching.Wait()
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *processes) note(text string) {
	if text != "" && !slices.Contains(p.notes, text) {
		p.notes = append(p.notes, text)
	}
}

func (p *processes) startAll(args []string, jobOffset int) error {
	for i, slot := range append(slices.Clip(p.job.Plan.LPs), p.job.Plan.Reducer) {
		if err := p.start(args, role{index: i, jobOffset: jobOffset, launcher: os.Getpid()}, slot); err != nil {
			return fmt.Errorf("cannot start %s: %w", roleName(i, p.job), err)
		}
	}
	return nil
}

func (p *processes) start(args []string, r role, slot pinning.Slot) error {
	c := &child{name: roleName(r.index, p.job)}
	ours, theirs, err := pipe()
	if err != nil {
		return err
	}
	// The reducer outlives the launcher just long enough to say so, even if it had been stopped.
	death := syscall.SIGKILL
	if lps := p.job.LP.LPs; r.index == lps {
		ours, theirs, death = theirs, ours, syscall.SIGCONT
	} else {
		// Best effort, within what the kernel allows an ordinary user in all.
		_, _ = unix.FcntlInt(ours.Fd(), unix.F_SETPIPE_SZ, min(1<<20, max(8<<20/lps, 64<<10)))
	}
	defer theirs.Close()
	status, theirStatus, err := pipe()
	if err != nil {
		return errors.Join(err, ours.Close())
	}
	defer theirStatus.Close()

	c.pipe, c.status = ours, status
	c.cmd = &exec.Cmd{
		Path: "/proc/self/exe", Args: args, Env: append(os.Environ(), roleVariable+"="+r.String()),
		Stdout: os.Stderr, Stderr: os.Stderr, // what handlers print directly is no part of the output
		ExtraFiles:  []*os.File{p.segment.File, theirs, theirStatus},
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: death},
	}
	warning, err := pinning.Start(c.cmd, slot)
	if err != nil {
		return errors.Join(err, ours.Close(), status.Close())
	}
	p.note(warning)
	p.children = append(p.children, c)
	return nil
}

// pipe returns a pipe whose ends block.
func pipe() (r, w *os.File, err error) {
	var fds [2]int
	if err := unix.Pipe2(fds[:], unix.O_CLOEXEC); err != nil {
		return nil, nil, err
	}
	return os.NewFile(uintptr(fds[0]), "pipe"), os.NewFile(uintptr(fds[1]), "pipe"), nil
}

// watch waits for a child, and ends the run if it ends badly.
func (p *processes) watch(c *child) {
	silent := gob.NewDecoder(c.status).Decode(&c.words) != nil
	err := c.cmd.Wait()
	who := fmt.Sprintf("%s (pid %d)", c.name, c.cmd.Process.Pid)
	switch state := c.cmd.ProcessState; {
	case c.words.Error != "":
		p.fail(fmt.Errorf("%s: %s", c.name, c.words.Error))
	case state == nil:
		p.fail(fmt.Errorf("lost %s: %w", who, err))
	case !state.Exited():
		signal := state.Sys().(syscall.WaitStatus).Signal()
		p.fail(fmt.Errorf("%s was killed by signal %d, %s (%v)", who, signal, unix.SignalName(signal), signal))
	case silent || err != nil:
		p.fail(fmt.Errorf("%s exited with status %d before the run was over", who, state.ExitCode()))
	}
}

// fail keeps the first cause, and kills every child.
func (p *processes) fail(err error) {
	p.once.Do(func() {
		p.failure = err
		for _, c := range p.children {
			_ = c.cmd.Process.Kill() // it may be gone already
		}
	})
}

func (p *processes) Wait() (driver.Ending, error) {
	lps, reducer := p.children[:p.job.LP.LPs], p.children[p.job.LP.LPs]
	ending := driver.Ending{ReducerPID: reducer.cmd.Process.Pid}
	var streams []io.Reader
	for _, c := range lps {
		streams, ending.PIDs = append(streams, c.pipe), append(ending.PIDs, c.cmd.Process.Pid)
	}
	// The sink can block for ever, and the children must be gone even so.
	gathered := make(chan struct{})
	var reports []lp.Report
	var err error
	go func() {
		defer close(gathered)
		reports, err = realtime.Gather(streams, p.sink)
	}()
	p.watching.Wait()
	p.once.Do(func() {}) // there is nothing left to kill
	if p.failure != nil {
		select {
		case <-gathered:
		case <-time.After(time.Second):
		}
		return ending, p.failure
	}
	if <-gathered; err != nil {
		return ending, err
	}
	for _, c := range p.children {
		if c.words.Signal != 0 {
			ending.Signalled = fmt.Sprintf("%s (pid %d) was sent %s", c.name, c.cmd.Process.Pid, unix.SignalName(c.words.Signal))
		}
	}
	p.noteOtherWork()
	ending.Reports, ending.ReducerBytes, ending.Cycles, ending.Notes = reports, reducer.words.PeakBytes, p.fabric.Board.Cycles(), p.notes
	return ending, nil
}

func ownCPU() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // cannot fail with these arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// noteOtherWork says so if the LPs had to share their cores with something else.
func (p *processes) noteOtherWork() {
	var cpus []int
	for _, slot := range p.job.Plan.LPs {
		if slot.CPU >= 0 && !slices.Contains(cpus, slot.CPU) {
			cpus = append(cpus, slot.CPU)
		}
	}
	other := p.load.Busy(pinning.SampleLoad(), cpus) - (ownCPU() - p.ownCPU).Seconds()
	for i, c := range p.children {
		if reducer := p.job.Plan.Reducer.CPU; i < p.job.LP.LPs || reducer < 0 || slices.Contains(cpus, reducer) {
			other -= (c.cmd.ProcessState.UserTime() + c.cmd.ProcessState.SystemTime()).Seconds()
		}
	}
	// The kernel counts in hundredths of a second for each CPU, so small amounts mean nothing.
	if cores := other / time.Since(p.began).Seconds(); cores > 0.25 && other > 0.03*float64(len(cpus)) {
		p.note(fmt.Sprintf("other work loaded the chosen cores (CPU %s) by about %.0f%% of a core, which slows the whole run: choose idle ones with --bind",
			numa.FormatCPUList(cpus), 100*cores))
	}
}

func (p *processes) Look(s *driver.Snapshot) { realtime.Look(p.fabric, s) }
func (p *processes) Interrupt()              { realtime.Interrupt(p.fabric) }
func (p *processes) Kill()                   { p.fail(errors.New("killed")) }

func (p *processes) Close() {
	close(p.release)
	for _, c := range p.children {
		c.pipe.Close()
		c.status.Close()
	}
	p.segment.Close()
}
