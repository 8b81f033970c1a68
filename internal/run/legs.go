package run

import (
	"cmp"
	"context"
	"os"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/driver/process"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/driver/testbed"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// conductor takes a run through its legs. Between two of them the run is at a cut: every event before one key is
// committed, none after it has run, and no message is in flight.
type conductor struct {
	*supervisor
	outputs     *outputs
	hold        *driver.Hold
	arrivals    []driver.Parcel // of the checkpoint that the first leg goes on from, if there is one
	firstReason string
	probe       string        // see cluster.Config
	lastSave    error         // why the save at the end failed, if it did
	alone, many *team         // the sequential engine, and the LPs; the second is nil if the run can have none
	keeper      *cores.Keeper // nil unless the LPs are processes
	pilot       *pilot        // nil if there is nothing to choose
	outgrown    bool          // the sequential engine ran out of memory, and would again
	inLauncher  bool          // some leg was sequential
	building    float64       // the seconds for which the run stood still while LPs built the model
}

// team is a crew, and how many of its workers have ever run.
type team struct {
	driver.Crew
	veterans int
}

// conduct runs the model to its end, and goes back to a checkpoint where that is the cure for a failure.
func (c *conductor) conduct() error {
	c.archive.rewind(&c.ledger)
	c.rewindSeries()
	for c.firstReason = c.whyFirst(); ; {
		err := c.runLegs()
		if err == nil {
			return nil
		}
		if err = c.recover(err); err != nil {
			return err
		}
	}
}

// runLegs runs every leg, and then the finish handlers.
func (c *conductor) runLegs() error {
	if err := c.muster(); err != nil {
		return err
	}
	if c.archive.saving() {
		c.saveAt = time.Since(c.began) + c.archive.period()
	}
	next := &move{lps: c.First.LP.LPs, owners: c.First.Owners, reason: c.firstReason}
	for next != nil {
		orders, err := c.cut(next)
		if err == nil {
			next, err = c.runLeg(orders)
		}
		if err == nil {
			err = c.saveIfDue(next == nil)
		}
		if err != nil {
			return err
		}
	}
	if err := c.whyNotOver(); err != nil {
		return err
	}
	return c.finish()
}

// whyNotOver returns an error if the last leg has ended for a cause that the run can get over.
func (c *conductor) whyNotOver() error {
	end := &c.ledger.end
	if end.Overflowed && c.Options.Auto && c.Most > 1 && c.machines == nil && (c.Options.Memory > 0 || c.leg.Memory < c.budget) {
		return errOutgrown
	}
	if c.signalled == "" || end.Outcome != reduce.Interrupted || !c.archive.saving() || c.rank != nil {
		return nil
	}
	select { // a batch system signals the processes one after another
	case <-c.cancelled:
	case <-c.stopping.Done():
	case <-time.After(time.Second / 4):
	}
	if c.heed(); c.reason == "" {
		return signalledAlone(c.signalled)
	}
	return nil
}

func (c *conductor) whyFirst() string {
	switch {
	case !c.Options.Auto:
		return "as the flags ask"
	case c.machines != nil:
		return "the run has several machines"
	case c.Most < 2:
		return "there is only one core, or one entity"
	case c.First.Sequential():
		return "a run begins on it"
	}
	return "the model is plainly large"
}

// muster makes the crews, but starts no process.
func (c *conductor) muster() error {
	setting := driver.Setting{Job: c.Job, Model: c.Model, Hold: c.hold, Virtual: c.clock != nil}
	c.alone = &team{Crew: &realtime.Sequential{
		Staff: driver.Staff{Setting: setting, Sink: c.sink}, Clock: c.clock, EventSeconds: c.Testbed.Profile.Event,
	}}
	switch {
	case c.Job.Protocol == protocol.Sequential:
		return nil
	case c.rank != nil:
		crew, err := c.clusterCrew(setting)
		if err != nil {
			return err
		}
		c.many = &team{Crew: crew}
	case c.Options.Backend == "testbed":
		c.many = &team{Crew: testbed.NewCrew(setting, c.sink, c.Testbed, c.clock)}
	case c.Options.Backend == "goroutines":
		c.many = &team{Crew: realtime.NewGoroutines(setting, c.sink)}
	default:
		crew, err := process.NewCrew(setting, c.sink)
		if err != nil {
			return err
		}
		c.many, c.keeper = &team{Crew: crew}, cores.New(c.machine, c.request)
	}
	c.lost, c.pilot = c.many.Lost, newPilot(c)
	return nil
}

// dismiss ends every worker.
func (c *conductor) dismiss() {
	if c.pilot.close(); c.probe != "" {
		_ = os.Remove(c.probe) // the first save may have
	}
	for _, t := range []*team{c.alone, c.many} {
		if t != nil {
			t.Close()
		}
	}
	if c.keeper != nil {
		c.keeper.Close()
	}
	c.alone, c.many, c.keeper, c.pilot, c.lost, c.errand = nil, nil, nil, nil, nil, nil
}

func (c *conductor) teamOf(leg *driver.Leg) *team {
	if leg.Sequential() {
		return c.alone
	}
	return c.many
}

// plan places so many LPs on the machine as it is now.
func (c *conductor) plan(lps int) (pinning.Plan, error) {
	if c.keeper != nil && lps > 0 {
		return c.keeper.Plan(lps)
	}
	if c.keeper != nil {
		c.keeper.Release()
	}
	return c.place(lps)
}

// do has a crew carry out orders, under supervision.
func (c *conductor) do(ctx context.Context, t *team, orders []driver.Order) (driver.Done, error) {
	var done driver.Done
	err := c.await(func() (err error) {
		done, err = t.Do(ctx, orders)
		return err
	})
	if err != nil {
		return driver.Done{}, err // the crew may have been left behind, and still write to done
	}
	for _, text := range done.Notes {
		c.note(text)
	}
	return done, nil
}

// runLeg runs a leg until it is cut or the run ends. It returns the next move, or nil at the end.
func (c *conductor) runLeg(orders []driver.Order) (*move, error) {
	ctx, cut := context.WithCancel(c.stopping)
	defer cut()
	t := c.teamOf(c.leg)
	t.veterans = max(t.veterans, len(orders))
	c.watch(t.Crew, cut)
	c.pilot.begin()
	done, err := c.do(ctx, t, orders)
	if err != nil {
		return nil, err
	}
	next := c.pilot.end(&done)
	c.ledger.close(&done, c.now(), c.Model.End)
	if err := c.writeSeries(false); err != nil {
		return nil, err
	}
	if c.signalled = cmp.Or(c.signalled, done.Signalled); c.ledger.end.Outcome != reduce.Interrupted || c.signalled != "" || c.stopping.Err() != nil || c.sink.Err() != nil {
		return nil, nil
	}
	return cmp.Or(next, &move{lps: c.leg.LP.LPs, owners: c.leg.Owners, reason: "a core had turned busy"}), nil // it was cut to be saved
}

// veteranTeams returns those with a worker that has run.
func (c *conductor) veteranTeams() []*team {
	return slices.DeleteFunc([]*team{c.alone, c.many}, func(t *team) bool { return t == nil || t.veterans == 0 })
}

// finish runs the finish handlers, and gathers the statistics from every worker that ever had any.
func (c *conductor) finish() error {
	c.phase = finishing
	end := &c.ledger.end
	order := driver.Order{Verb: driver.Finish, Cut: end.Cut, End: end.End, Failed: end.Outcome == reduce.Failed}
	c.suspend()
	if err := c.writeSeries(true); err != nil {
		return err
	}
	for _, t := range c.veteranTeams() {
		done, err := c.do(context.Background(), t, slices.Repeat([]driver.Order{order}, t.veterans))
		if err != nil {
			return err
		}
		c.ledger.finish(&done, t == c.alone)
		c.inLauncher = c.inLauncher || t == c.alone
	}
	for _, w := range c.watchers {
		if w.End != nil {
			w.End(&Glimpse{ISVs: c.ledger.byIndex, Totals: c.ledger.share.Totals})
		}
	}
	return nil
}
