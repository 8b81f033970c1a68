package engine

import (
	"fmt"
	"time"

	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
)

// Context is a handler's view of the simulation. It is valid only until the handler returns.
type Context struct{ m sim.Machine }

// Now returns the time of the event.
func (c *Context) Now() float64 { return c.m.Now }

// Index returns the entity's number within its kind.
func (c *Context) Index() int { return c.m.Index }

// ID returns the entity's id.
func (c *Context) ID() ID { return ID(c.m.Entity) }

// Write adds bytes to the model's output once the event commits. It never fails, and does not allocate.
func (c *Context) Write(data []byte) (int, error) {
	return copy(c.m.Write(stream.Output, len(data)), data), nil
}

// Printf is Write with formatting. Like fmt.Printf, it may allocate.
func (c *Context) Printf(format string, args ...any) { _, _ = fmt.Fprintf(c, format, args...) }

// Report sets one of the run's results once the event commits. It suits finish handlers.
func (c *Context) Report(value float64, path ...string) {
	stream.PutResult(c.m.Write(stream.Result, stream.ResultBytes(path)), value, path)
}

// Stop ends the run after this event. No later event takes effect, even at the same time.
func (c *Context) Stop() { c.m.Stop() }

// Failf abandons the handler with an error, as a panic does. If the event is undone the error vanishes with it, so
// it is safe to assert what holds only in a correct run. If the event commits, the run fails there.
func (c *Context) Failf(format string, args ...any) { c.m.Failf(format, args...) }

// Work keeps the core busy for a while, to stand for computation. On the testbed the time is only charged.
func (c *Context) Work(d time.Duration) {
	if d > 0 {
		c.m.Work(d)
	}
}

// Doomed reports whether the event is already certain to be undone. A long handler can ask now and then, and
// return at once if so, leaving its state as it may.
func (c *Context) Doomed() bool { return c.m.Preempted() }
