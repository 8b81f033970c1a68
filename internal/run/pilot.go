package run

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/driver/process"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/run/partition"
	"github.com/twrun/twrun/internal/run/steer"
	"github.com/twrun/twrun/pinning"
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
	most     int // LPs that can be had

	snapshot driver.Snapshot
	reading  steer.Reading
	pids     []int
	next     *move // ready, and waiting for the cut
	// To the steering, a leg goes on through the cuts that only save it, and they take no time.
	stoppedAt, paused float64
	carried           []reduce.ISV // the counts before the last of those

	preparing chan prepared // nil unless a move is being got ready
	life      context.Context
	quit      func()
	// The launcher's own allocations are no part of a sequential leg's. They are counted while the pilot is at work.
	mallocs, ownAllocs uint64
}

// prepared is how the getting ready of a move ended.
type prepared struct {
	move    *move // nil if there is nothing to gain
	err     error
	seconds float64
}

const (
	tickSeconds    = 4e-3 // anything shorter is lost in the noise of an operating system
	processSeconds = 12e-3
	coreSeconds    = 0.25 // between looks at the cores, if there is nothing else to steer
)

func newPilot(c *conductor) *pilot {
	p := &pilot{conductor: c, steering: c.Steering, stoppedAt: c.now(), most: c.Most, placer: placer{model: c.Model, crossing: 100e-9, measured: c.Options.Balance == "auto"}}
	config := steer.Config{
		Count: c.Options.Auto, Balance: p.placer.measured, End: c.Job.End, Timeout: math.Inf(1), Tick: tickSeconds, Exchange: exchangeSeconds,
	}
	if costs := &c.Testbed.Profile; c.clock != nil {
		config.Tick, config.Exchange, p.placer.crossing = max(costs.Cut/2, 100*costs.Exchange), costs.Exchange, costs.Send+costs.Receive
	} else if config.Timeout = cmp.Or(c.Options.Timeout.Seconds(), config.Timeout); c.keeper != nil {
		config.Process, config.Build = processSeconds, c.buildSeconds
	}
	if p.steering == nil && c.steered() {
		p.steering = steer.New(config, c.First.LP.LPs, c.now())
	}
	if p.steering == nil && c.keeper == nil {
		return nil
	}
	p.life, p.quit = context.WithCancel(context.Background())
	return p
}

// close gives up a move that is being got ready.
func (p *pilot) close() {
	if p != nil {
		p.quit()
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
		p.mallocs = realtime.Mallocs()
	case !working && p.mallocs != 0:
		p.ownAllocs, p.mallocs = p.ownAllocs+realtime.Mallocs()-p.mallocs, 0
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
		p.keeper.Observe(p.pids)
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
	}
	if p.preparing != nil {
		return min(next, now+tickSeconds/2)
	}
	return next
}

func (p *pilot) read(now float64) *steer.Reading {
	p.crew.Look(&p.snapshot)
	isvs := append(p.reading.ISVs[:0], p.snapshot.ISVs...)
	for i := range min(len(p.carried), len(isvs)) {
		addCounts(&isvs[i], &p.carried[i])
	}
	r, states := &p.reading, p.Model.StateBytes()
	*r = steer.Reading{Now: now - p.paused, GVT: max(p.snapshot.OSV.GVT.Time, p.ledger.end.End), ISVs: isvs, Pending: p.snapshot.Pending, Delay: p.snapshot.Delay, Instant: p.snapshot.Instant, Most: p.most}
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
		r.Cut = 1e-3 + 1e-9*float64(states+used)
	}
	if p.keeper != nil {
		r.Most = min(r.Most, p.keeper.Idle())
	}
	// An engine must have room for twice its share, and the entities that move are in memory twice.
	if limit := p.limit(0, 0); p.Options.Memory > 0 || limit < p.budget {
		r.Fewest = int(min((2*used+limit-1)/limit, int64(p.most)))
		r.Most = max(r.Most, r.Fewest)
	}
	if states+used > p.budget || p.outgrown {
		r.Fewest, r.Most = p.leg.LP.LPs, p.leg.LP.LPs
	}
	return r
}

// grant gets a move ready.
func (p *pilot) grant(wish steer.Wish, now float64) {
	p.atWork(true)
	if p.keeper != nil && wish.LPs > 0 {
		p.most = min(p.most, max(p.many.veterans, cores.MostLPs()))
	}
	plan, err := p.place(wish.LPs)
	if err == nil && wish.LPs > 0 {
		_, err = p.hold.File()
	}
	many, crew, leg, hiring := p.many, p.crew, p.leg, plan
	if p.leg.Sequential() {
		hiring = avoiding(plan, p.snapshot.CPU)
	}
	measure := func() ([]load.Sample, []float64) {
		now, byLP := driver.NewSnapshot(leg), crew.Profiles(leg)
		crew.Look(&now)
		kept := slices.Repeat([]float64{1}, len(byLP))
		for i, isv := range now.ISVs[:len(kept)] {
			kept[i] -= float64(isv.RolledBack) / float64(isv.Executed+1)
		}
		return partition.Merge(byLP, kept, now.OSV.GVT.Time, p.Model.Entities), partition.Speeds(byLP)
	}
	prepare := func() prepared {
		began := time.Now()
		if wish.LPs == 0 || err != nil {
			return prepared{move: &move{reason: wish.Reason}, err: err}
		}
		if _, err := many.Hire(p.life, hiring); err != nil {
			return prepared{err: err}
		}
		if owners := p.placer.place(wish, plan, measure); owners != nil {
			return prepared{move: &move{wish.LPs, owners, wish.Reason}}
		}
		return prepared{seconds: time.Since(began).Seconds()}
	}
	if p.clock != nil {
		result := prepare()
		result.seconds = 0 // or the simulation would depend on this machine
		p.adopt(result, now)
	} else if wish.LPs == 0 {
		p.adopt(prepare(), now)
	} else {
		results := make(chan prepared, 1)
		p.preparing = results
		go func() { results <- prepare() }()
	}
}

// avoiding returns a plan for starting processes that keeps them off the sequential engine's CPU. They move when their leg begins.
func avoiding(plan pinning.Plan, cpu int) pinning.Plan {
	free := slices.IndexFunc(plan.LPs, func(slot pinning.Slot) bool { return slot.CPU >= 0 && slot.CPU != cpu })
	if free < 0 {
		return plan
	}
	plan.LPs = slices.Clone(plan.LPs)
	if taken := slices.IndexFunc(plan.LPs, func(slot pinning.Slot) bool { return slot.CPU == cpu }); taken >= 0 {
		plan.LPs[taken] = plan.LPs[free]
	}
	if plan.Reducer.CPU < 0 || plan.Reducer.CPU == cpu {
		plan.Reducer = plan.LPs[free]
	}
	return plan
}

// adopt has the leg cut for a move that is ready.
func (p *pilot) adopt(result prepared, now float64) {
	if p.preparing = nil; result.err != nil {
		p.most = max(p.many.veterans, p.leg.LP.LPs)
		if p.stopping.Err() == nil { // or a signal to the whole group is the cause
			p.note(fmt.Sprintf("the run goes on without more LPs: %v", result.err))
		}
	}
	if result.err != nil || result.move == nil {
		p.steering.Decline(now-p.paused, result.seconds)
		p.atWork(false)
		return
	}
	p.next = result.move
	p.cutLeg()
}
