package process

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/shm"
)

// child is the launcher's end of an LP or the reducer.
type child struct {
	role
	cmd     *exec.Cmd
	control *os.File // orders go down it and replies come up. The reducer also learns from it that the launcher is gone.
	stream  *os.File // an LP's output
	orders  sender
	replies chan reply
	gone    chan struct{}
	end     error // why it has gone
}

func (c *child) pid() int { return c.cmd.Process.Pid }

func (c *child) String() string { return fmt.Sprintf("%s (pid %d)", c.name(), c.pid()) }

func (c *child) tell(o driver.Order, b briefing) {
	m := message{o, b}
	m.Order.Leg = nil
	_ = c.orders.send(m) // it fails only if the child has gone, and its watcher says why
}

func (c *child) kill() { _ = c.cmd.Process.Kill() } // it may be gone already

func (c *child) close() {
	c.control.Close()
	c.stream.Close()
}

// Killed is the error of a crew that has lost a process to a signal.
type Killed struct {
	who    string
	signal syscall.Signal
}

func (k *Killed) Error() string {
	return fmt.Sprintf("%s was killed by signal %d, %s (%v)", k.who, k.signal, unix.SignalName(k.signal), k.signal)
}

// watch passes on the child's replies until it has gone, and then finds out why.
func (c *child) watch() {
	defer close(c.gone)
	var r reply
	for replies := gob.NewDecoder(c.control); replies.Decode(&r) == nil && r.Error == ""; r = (reply{}) {
		c.replies <- r // there is room, as it replies once to each order
	}
	err := c.cmd.Wait()
	switch state := c.cmd.ProcessState; {
	case r.Error != "":
		c.end = fmt.Errorf("%s: %s", c.name(), r.Error)
	case state == nil:
		c.end = fmt.Errorf("lost %s: %w", c, err)
	case !state.Exited():
		c.end = &Killed{c.String(), state.Sys().(syscall.WaitStatus).Signal()}
	default:
		c.end = fmt.Errorf("%s exited with status %d before the run was over", c, state.ExitCode())
	}
}

// Hire implements driver.Crew.
func (c *Crew) Hire(ctx context.Context, plan pinning.Plan) (building float64, err error) {
	c.hiring.Lock()
	defer c.hiring.Unlock()
	var roles []role
	for i := len(c.lps); i < len(plan.LPs); i++ {
		roles = append(roles, role{index: i, first: c.setting.Job.FirstLP, launcher: os.Getpid(), slot: plan.LPs[i]})
	}
	if c.reducer == nil {
		roles = append(roles, role{index: reducerIndex, launcher: os.Getpid(), slot: plan.Reducer})
	}
	if err := c.Lost(); err != nil || len(roles) == 0 {
		return 0, err
	}
	// A child takes nearly three times as many files while it starts, so under a tight limit they take turns.
	atOnce := len(roles)
	if cores.CheckLimits(3*len(roles)) != nil {
		atOnce, err = 1, cores.CheckLimits(len(plan.LPs)-len(c.lps))
	}
	if err := errors.Join(err, c.describe()); err != nil {
		return 0, err
	}

	// Until all are ready, the loss of one is no loss to the crew.
	probation, fail := context.WithCancelCause(c.life)
	defer fail(nil)
	defer context.AfterFunc(ctx, func() { fail(context.Cause(ctx)) })()
	hired := c.startAll(probation, fail, roles, atOnce)
	for _, child := range hired {
		select {
		case r := <-child.replies:
			building = max(building, r.Building)
		case <-probation.Done():
		}
	}
	if err := context.Cause(probation); err != nil {
		for _, child := range hired {
			child.kill()
		}
		for _, child := range hired {
			<-child.gone
			child.close()
		}
		return 0, err
	}
	c.enlist(hired)
	return building, nil
}

// enlist makes the children part of the crew: each ends if the crew does, and the crew if any of them does.
func (c *Crew) enlist(hired []*child) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, child := range hired {
		if child.index == reducerIndex {
			c.reducer = child
		} else {
			c.lps = append(c.lps, child)
		}
		context.AfterFunc(c.life, child.kill)
		c.watching.Go(func() {
			<-child.gone
			c.fail(child.end)
		})
	}
}

// describe makes the files that every child inherits.
func (c *Crew) describe() (err error) {
	if c.description != nil {
		return nil
	}
	if c.hold, err = c.setting.Hold.File(); err != nil {
		return err
	}
	if c.shared == nil {
		if c.shared, err = shm.NewFile(); err != nil {
			return err
		}
	}
	c.description, err = driver.Describe(c.setting.Job, c.setting.Model)
	return err
}

// startAll starts and watches children, and returns those that it has started. It calls fail for each that it cannot
// start, or that ends.
//
// Each has a thread of its own. That thread is pinned to the child's CPU while it starts it, and may then have to
// wait there for milliseconds, which the others need not.
func (c *Crew) startAll(ctx context.Context, fail context.CancelCauseFunc, roles []role, atOnce int) []*child {
	started, turns := make([]*child, len(roles)), make(chan struct{}, atOnce)
	var starting sync.WaitGroup
	for i, role := range roles {
		if turns <- struct{}{}; ctx.Err() != nil {
			break
		}
		starting.Add(1)
		c.watching.Go(func() {
			runtime.LockOSThread() // for good: a child's death signal comes when the thread that started it ends
			child := &child{role: role, replies: make(chan reply, 1), gone: make(chan struct{})}
			err := c.start(child)
			if err != nil {
				fail(fmt.Errorf("cannot start %s: %w", child.name(), err))
			} else {
				started[i] = child
			}
			<-turns
			if starting.Done(); err == nil {
				child.watch()
				fail(child.end)
			}
		})
	}
	starting.Wait()
	return slices.DeleteFunc(started, func(c *child) bool { return c == nil })
}

func (c *Crew) start(child *child) error {
	// The child's ends of both block, so that it does not need Go's poller.
	sockets, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	control := os.NewFile(uintptr(sockets[1]), "control")
	defer control.Close()
	child.control = os.NewFile(uintptr(sockets[0]), "control")
	// A socket holds three times what a pipe does, and draws on no allowance of the user's.
	output, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return errors.Join(err, child.control.Close())
	}
	_ = unix.SetNonblock(output[0], true) // or else reading ahead takes a thread for each LP
	stream := os.NewFile(uintptr(output[1]), "output")
	defer stream.Close()
	child.stream, child.orders = os.NewFile(uintptr(output[0]), "output"), newSender(child.control)

	// The reducer outlives the launcher just long enough to say so, even if it had been stopped.
	death := syscall.SIGCONT
	if child.index != reducerIndex {
		death = syscall.SIGKILL
	}
	child.cmd = &exec.Cmd{
		Path: "/proc/self/exe", Args: c.args, Env: append(os.Environ(), roleVariable+"="+child.encode()),
		Stdout: os.Stderr, Stderr: os.Stderr, // what handlers print directly is no part of the output
		ExtraFiles:  []*os.File{c.description.File, c.shared, c.hold, control, stream},
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: death},
	}
	warning, err := pinning.Start(child.cmd, child.slot)
	if c.note(warning); err != nil {
		child.close()
	}
	return err
}
