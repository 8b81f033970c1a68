package run

import (
	"cmp"
	"math"
	"slices"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cluster"
	"github.com/twrun/twrun/internal/driver/process"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/run/steer"
	"github.com/twrun/twrun/reduce"
)

// Steering chooses a run's legs, as a steer.Steering does.
type Steering interface {
	Look(r *steer.Reading) (wish *steer.Wish, next float64)
	Begin(lps int, stopped float64, committed uint64, now float64)
	Decline(now, seconds float64)
	Verdict() string
}

// pilot shows the steering the leg, and grants its wishes: it gets LPs and a placement ready while the leg goes on,
// and only then has the leg cut. On the testbed it is called from within the simulation, and getting ready takes no time.
type pilot struct {
	*conductor
	steering Steering // nil if the run only keeps clear of busy cores
	placer   placer
	most     int   // LPs that can be had
	movable  int64 // the most bytes of entities and events that can be moved

	snapshot driver.Snapshot
	reading  steer.Reading
	pids     []int
	next     *move // ready, and waiting for the cut
	// To the steering, a leg goes on through the cuts that only save it, and they take no time.
	stoppedAt, paused float64
	carried           []reduce.ISV // the counts before the last of those

	preparing chan prepared // nil unless a move is being got ready
	callOff   func()
	// The launcher's own allocations are no part of a sequential leg's. They are counted while the pilot is at work.
	mallocs, ownAllocs uint64
}

const (
	tickSeconds    = 4e-3 // anything shorter is lost in the noise of an operating system
	processSeconds = 12e-3
	coreSeconds    = 0.25 // between looks at the cores, if there is nothing else to steer
)

func newPilot(c *conductor) *pilot {
	p := &pilot{conductor: c, steering: c.Steering, stoppedAt: c.now(), most: c.Most, placer: placer{model: c.Model, machines: c.machines, crossing: 100e-9, measured: c.Options.Balance == "auto"}}
	p.movable = min(c.budget, driver.MostHeld()-4<<20) // the rings need a file too
	config := steer.Config{
		Count: c.Options.Auto && c.machines == nil, Balance: p.placer.measured, End: c.Job.End, Timeout: math.Inf(1), Tick: tickSeconds, Exchange: exchangeSeconds,
	}
	if costs := &c.Testbed.Profile; c.clock != nil {
		config.Tick, config.Exchange, p.placer.crossing = max(costs.Cut/2, 100*costs.Exchange), costs.Exchange, costs.Send+costs.Receive
	} else if config.Timeout = cmp.Or(c.Options.Timeout.Seconds(), config.Timeout); c.keeper != nil {
		config.Process, config.Build = processSeconds, c.buildSeconds
	}
	if c.rank != nil { // the other machines are seen only so often
		config.Tick = 2 * cluster.GlimpsePeriod(c.Most).Seconds()
	}
	if p.steering == nil && c.steered() {
		p.steering = steer.New(config, c.First.LP.LPs, c.now())
	}
	if p.steering == nil && (c.keeper == nil || c.First.LP.LPs >= len(c.machine.Allowed)) { // there is nowhere else to go
		return nil
	}
	return p
}

// close gives up a move that is being got ready.
func (p *pilot) close() {
	if p != nil && p.preparing != nil {
		p.callOff()
	}
}

// begin starts on a leg.
func (p *pilot) begin() {
	if p == nil {
		return
	}
	p.snapshot, p.ownAllocs, p.pids = driver.NewSnapshot(p.leg), 0, nil
	p.reading.ISVs = make([]reduce.ISV, len(p.leg.Plan.LPs))
	if crew, ok := p.crew.(*process.Crew); ok {
		p.pids = crew.PIDs(p.leg.LP.LPs)
	}
	switch p.placer.use(p.leg.LP.LPs, p.leg.Owners); {
	case p.next != nil && p.steering != nil:
		var all reduce.ISV
		for i := range p.carried {
			addCounts(&all, &p.carried[i])
		}
		p.steering.Begin(p.leg.LP.LPs, p.stoppedAt-p.paused, all.Committed, p.now()-p.paused)
		p.carried = nil
	case p.next == nil:
		p.paused += p.now() - p.stoppedAt
	}
	if p.next = nil; p.clock != nil {
		p.clock.Watch, p.clock.WatchAt = p.watchSimulated(p.look), 0
	} else {
		p.errand = p.look
	}
}

// end returns the move for which the leg was cut, if it was.
func (p *pilot) end(done *driver.Done) *move {
	if p == nil {
		return nil
	}
	p.errand, p.stoppedAt = nil, p.now()
	for i, answer := range done.Answers {
		if i == len(p.carried) {
			p.carried = append(p.carried, reduce.ISV{})
		}
		addReport(&p.carried[i], &answer.Report)
	}
	if p.atWork(false); p.leg.Sequential() {
		done.Answers[0].HeapAllocs -= min(p.ownAllocs, done.Answers[0].HeapAllocs)
	}
	if p.steering != nil && p.steering.Verdict() != "" {
		p.ledger.present.Reason = p.steering.Verdict()
	}
	return p.next
}

// atWork begins or ends a time in which the launcher's allocations are the pilot's.
func (p *pilot) atWork(working bool) {
	switch {
	case !p.leg.Sequential():
	case working && p.mallocs == 0:
		p.mallocs = realtime.Mallocs(p.Job)
	case !working && p.mallocs != 0:
		p.ownAllocs, p.mallocs = p.ownAllocs+realtime.Mallocs(p.Job)-p.mallocs, 0
	}
}

// look returns when it wants to be called again.
func (p *pilot) look(now float64) (next float64) {
	select {
	case result := <-p.preparing:
		p.adopt(result, now)
	default:
	}
	if p.next != nil {
		return math.Inf(1)
	}
	if p.keeper != nil {
		// The first wish comes before much is known of the cores. That of a test does not depend on them.
		if p.keeper.Observe(p.pids); p.preparing != nil && p.Steering == nil && p.leg.Sequential() && p.keeper.Idle() < 2 && p.reading.Fewest < 2 {
			p.callOff()
		}
	}
	var wish *steer.Wish
	if next = now + coreSeconds; p.steering != nil {
		wish, next = p.steering.Look(p.read(now))
		next += p.paused
	}
	switch {
	case wish != nil:
		p.grant(*wish, now)
	case p.preparing == nil && p.keeper != nil && !p.leg.Sequential() && p.keeper.Crowded():
		p.adopt(prepared{move: &move{p.leg.LP.LPs, p.leg.Owners, "other work took a core, and another was idle"}}, now)
	case p.preparing == nil && p.cramped():
		p.adopt(prepared{move: &move{p.leg.LP.LPs, p.leg.Owners, "an LP needed more than an even share of the memory"}}, now)
	}
	if p.preparing != nil {
		return min(next, now+tickSeconds/2)
	}
	return next
}

// cramped reports whether an LP has used half its memory, and would get much more at a cut. A placement that is chosen
// for speed may share the memory out unevenly, and must not fail a model that fits.
func (p *pilot) cramped() bool {
	var most int64
	for i := range p.snapshot.ISVs {
		most = max(most, p.snapshot.ISVs[i].Memory)
	}
	return most > p.leg.Memory/2 && p.limit(p.leg.LP.LPs, most) > p.leg.Memory*5/4
}

func (p *pilot) read(now float64) *steer.Reading {
	p.crew.Look(&p.snapshot)
	isvs := append(p.reading.ISVs[:0], p.snapshot.ISVs...)
	for i := range min(len(p.carried), len(isvs)) {
		addCounts(&isvs[i], &p.carried[i])
	}
	r, states := &p.reading, p.Model.StateBytes()
	*r = steer.Reading{Now: now - p.paused, GVT: max(p.snapshot.OSV.GVT.Time, p.ledger.end.End), ISVs: isvs, Pending: p.snapshot.Pending, Habits: p.snapshot.Habits, Most: p.most}
	var used int64
	for i := range r.ISVs {
		used += r.ISVs[i].Memory - p.leg.LP.Buffers
	}
	if slices.ContainsFunc(r.ISVs, func(isv reduce.ISV) bool { return isv.Memory == 0 }) { // it has yet to publish
		used = max(used, p.ledger.end.Used)
	}
	used = max(used, 0)
	if costs := &p.Testbed.Profile; p.clock != nil {
		r.Cut = costs.Cut + costs.Move*float64(states+used)/8
	} else {
		lps := float64(p.leg.LP.LPs) // every LP is spoken to, and every link made anew
		r.Cut = 1e-3 + 50e-6*lps + 0.2e-6*lps*float64(p.leg.LP.Senders) + 1e-9*float64(states+used)
	}
	if p.keeper != nil {
		r.Most = min(r.Most, p.keeper.Idle())
	}
	// An engine must have room for twice its share, and the entities that move are in memory twice.
	if limit := p.limit(0, 0); p.Options.Memory > 0 || limit < p.budget {
		r.Fewest = int(min((2*used+limit-1)/limit, int64(p.most)))
		r.Most = max(r.Most, r.Fewest)
	}
	if states+used > p.movable || p.outgrown || p.machines != nil {
		r.Fewest, r.Most = p.leg.LP.LPs, p.leg.LP.LPs
	}
	return r
}
