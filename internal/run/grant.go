package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/run/partition"
	"github.com/twrun/twrun/internal/run/steer"
	"github.com/twrun/twrun/pinning"
)

// prepared is how the getting ready of a move ended.
type prepared struct {
	move    *move // nil if there is nothing to gain
	err     error
	seconds float64
}

// grant gets a move ready.
func (p *pilot) grant(wish steer.Wish, now float64) {
	p.atWork(true)
	if p.keeper != nil && wish.LPs > 0 {
		allowed := max(p.many.veterans, cores.MostLPs())
		if p.most = min(p.most, allowed); wish.LPs > allowed && allowed >= 2 { // the steering will ask for fewer
			p.adopt(prepared{}, now)
			return
		}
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
	ctx, callOff := context.WithCancel(context.Background())
	prepare := func() prepared {
		defer callOff()
		began := time.Now()
		if wish.LPs == 0 || err != nil {
			return prepared{move: &move{reason: wish.Reason}, err: err}
		}
		if _, err := many.Hire(ctx, hiring); ctx.Err() != nil {
			return prepared{seconds: time.Since(began).Seconds() / 8} // most of it was on other cores
		} else if err != nil {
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
		p.preparing, p.callOff = results, callOff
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
