// Package process owns a run's processes: it starts them, gives them their orders, and watches and stops them.
//
// They are this very program, started again. Between their legs they wait, and take no CPU time. None outlives the
// launcher, and they share nothing that has a name, so however a run ends nothing is left behind.
package process

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/shm"
)

// Crew is a job's pinned processes. It implements driver.Crew.
type Crew struct {
	realtime.View
	setting driver.Setting
	site    Site
	args    []string

	life context.Context // ends with the first failure as its cause, and then every child is killed
	fail context.CancelCauseFunc

	hiring      sync.Mutex // held throughout Hire, which alone sets the next three
	description *driver.Description
	hold        *os.File
	shared      *os.File     // the memory of the present leg: its fabric, and then its description
	working     sync.Mutex   // held throughout Do, which alone uses the fields from here to the mutex
	segment     *shm.Segment // maps the shared file
	briefed     *driver.Leg
	briefing    briefing
	slots       []pinning.Slot // for which the fabric is laid out
	fabric      *fabric.Fabric
	others      others

	mutex    sync.Mutex // guards the rest
	lps      []*child
	reducer  *child
	notes    []string
	watching sync.WaitGroup
}

// Site is how a crew joins the rest of its run. Only Gather is needed on one machine.
type Site struct {
	// Gather merges the LPs' streams until each has ended, or one breaks off.
	Gather func(streams []io.Reader) error
	// Shared is an empty file for the memory of each leg, which the gateway has too. Begin is told when that is ready.
	Shared *os.File
	Begin  func(leg *driver.Leg)
	// Lost is told of the crew's first failure.
	Lost func(error)
}

// NewCrew returns a crew that has yet to start any process. It fails if this program never could.
func NewCrew(setting driver.Setting, sink *stream.Sink) (*Crew, error) {
	return NewSite(context.Background(), setting, Site{Gather: func(streams []io.Reader) error { return realtime.Gather(streams, sink) }})
}

// NewSite is NewCrew for one machine of several. The crew fails when the context ends.
func NewSite(ctx context.Context, setting driver.Setting, site Site) (*Crew, error) {
	args, err := childArgs()
	c := &Crew{setting: setting, site: site, args: args, shared: site.Shared}
	if c.life, c.fail = context.WithCancelCause(ctx); site.Lost != nil {
		context.AfterFunc(c.life, func() {
			if cause := c.Lost(); !errors.Is(cause, errClosed) {
				site.Lost(cause)
			}
		})
	}
	return c, err
}

var errClosed = errors.New("killed")

func (c *Crew) note(text string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if text != "" && !slices.Contains(c.notes, text) {
		c.notes = append(c.notes, text)
	}
}

// children returns the first LPs, or as many as there are, and then the reducer.
func (c *Crew) children(lps int) []*child {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.reducer == nil {
		return nil
	}
	return append(slices.Clone(c.lps[:min(lps, len(c.lps))]), c.reducer)
}

// PIDs returns those of the first LPs, and then the reducer's.
func (c *Crew) PIDs(lps int) (pids []int) {
	for _, child := range c.children(lps) {
		pids = append(pids, child.pid())
	}
	return pids
}

// brief puts a leg's description in the shared memory, after its fabric. No child is using that, as all are at a cut.
func (c *Crew) brief(leg *driver.Leg) error {
	var description bytes.Buffer
	if err := c.description.WriteLeg(&description, leg); err != nil {
		return err
	}
	c.Set(nil, nil)
	var err error
	if !leg.Sequential() {
		err = c.layOut(leg)
	}
	if err == nil {
		_, err = c.shared.WriteAt(description.Bytes(), int64(len(c.segment.Bytes)))
	}
	if err != nil {
		return fmt.Errorf("cannot make the LPs' shared memory: %w", err)
	}
	c.briefed, c.briefing.Number, c.briefing.Offset, c.briefing.Bytes = leg, leg.Number, len(c.segment.Bytes), description.Len()
	return nil
}

// layOut makes a leg's fabric. Touching pages for the first time is slow, so it keeps the last one's if it can.
func (c *Crew) layOut(leg *driver.Leg) (err error) {
	if last := c.fabric; last != nil && reflect.DeepEqual(last.Shape, leg.Shape) && slices.Equal(c.slots, leg.Plan.LPs) {
		last.Clear()
	} else {
		c.unmap()
		if err = errors.Join(c.shared.Truncate(0), c.shared.Truncate(int64(leg.Shape.Size()))); err == nil { // all zeros
			c.segment, err = mapAgain(c.shared)
		}
		if c.briefing.Mapping++; err != nil {
			return err
		}
		regions := fabric.New(leg.Shape, c.segment.Bytes)
		for i, slot := range leg.Plan.LPs {
			if err := cores.BindRegion(regions.Region(i), slot.Node); err != nil {
				c.note(fmt.Sprintf("rings are not bound to NUMA nodes: %v", err))
			}
		}
	}
	c.fabric, c.slots = realtime.Open(c.setting.Job, leg, c.segment.Bytes), leg.Plan.LPs
	c.Set(leg, c.fabric)
	return nil
}

// mapAgain maps a file at its present size, and leaves it open when the mapping is closed.
func mapAgain(file *os.File) (*shm.Segment, error) {
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return shm.Open(os.NewFile(uintptr(fd), file.Name()))
}

func (c *Crew) unmap() {
	if c.Set(nil, nil); c.segment != nil {
		c.segment.Close()
	}
	c.segment, c.fabric, c.briefed = nil, nil, nil
}

// Do implements driver.Crew.
func (c *Crew) Do(ctx context.Context, orders []driver.Order) (done driver.Done, err error) {
	c.working.Lock()
	defer c.working.Unlock()
	verb, leg := orders[0].Verb, orders[0].Leg
	if err := c.Lost(); err != nil {
		return done, err
	}
	if leg != nil && leg != c.briefed {
		if err := c.brief(leg); err != nil {
			return done, err
		}
	}
	asked := c.children(len(orders))
	lps, reducer := asked[:len(orders)], asked[len(orders)]
	if verb == driver.Run {
		defer context.AfterFunc(ctx, func() { c.Interrupt(leg) })()
		defer c.others.measure(leg, asked)()
		if c.site.Begin != nil {
			c.site.Begin(leg)
		}
		orders = append(slices.Clip(orders), driver.Order{Verb: verb, Leg: leg})
	} else {
		asked = lps
	}
	for i, child := range asked {
		child.tell(orders[i], c.briefing)
	}
	if verb == driver.Run || verb == driver.Finish {
		c.gather(lps)
	}
	for _, child := range asked {
		select {
		case r := <-child.replies:
			if done.Answers = append(done.Answers, r.Answer); r.Signal != 0 {
				done.Signalled = fmt.Sprintf("%s was sent %s", child, unix.SignalName(r.Signal))
			}
			c.note(r.Note)
		case <-c.life.Done():
			return done, c.Lost()
		}
	}
	done.Answers, done.ReducerPID = done.Answers[:len(lps)], reducer.pid()
	switch verb {
	case driver.Run:
		done.Cycles = c.fabric.Board.Cycles()
	case driver.Finish:
		c.note(c.others.note())
		if !c.setting.Job.Unmetered {
			for _, pid := range c.PIDs(fabric.MaxLocal) {
				done.PeakBytes += realtime.PeakShare(pid)
			}
		}
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	done.Notes = slices.Clone(c.notes)
	return done, c.Lost()
}

// gather merges the LPs' output, until each has ended its stream or one is lost.
func (c *Crew) gather(lps []*child) {
	streams := make([]io.Reader, len(lps))
	for i, child := range lps {
		streams[i] = child.stream
	}
	gathered := make(chan struct{})
	go func() {
		defer close(gathered)
		_ = c.site.Gather(streams) // a stream breaks off only when its LP ends, and its watcher says why
	}()
	select {
	case <-gathered:
	case <-c.life.Done():
		select {
		case <-gathered:
		case <-time.After(time.Second): // the sink can block for ever
		}
	}
}

// Lost implements driver.Crew.
func (c *Crew) Lost() error { return context.Cause(c.life) }

// Close implements driver.Crew. It returns when the processes are gone.
func (c *Crew) Close() {
	c.fail(errClosed)
	c.hiring.Lock()
	defer c.hiring.Unlock()
	c.watching.Wait()
	c.working.Lock()
	defer c.working.Unlock()
	for _, child := range c.children(fabric.MaxLocal) {
		child.close()
	}
	if c.unmap(); c.description != nil {
		c.description.Close()
	}
	c.shared.Close()
}
