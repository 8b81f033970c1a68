package run

import (
	"math"
	"slices"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/reduce"
)

// ledger sums up the legs that are over.
type ledger struct {
	legs     int       // counting those that merely went on from a cut
	end      lp.Report // where the last ended; its Waiting and Used are those of all the LPs
	counters lp.Counters
	share    sim.Share    // its Digest covers the committed events too
	byIndex  []reduce.ISV // the counts of each LP's number, with the sequential engine as 0
	allocs   uint64
	peak     int64 // of the processes besides the launcher

	list          []LegResult
	closedAt      float64 // on the run's clock
	present, best account
}

// account is what a Result says of the leg that committed most.
type account struct {
	LegResult
	slope   float64
	reducer ReducerResult
	perLP   []LPResult
}

// mostLegs is how many are listed. Beyond that, neighbours with the same number of LPs are listed as one.
const mostLegs = 1000

// open begins a leg. Unless it is distinct, it is listed as part of the last.
func (l *ledger) open(leg *driver.Leg, moved int, reason string, distinct bool) {
	if l.legs++; !distinct {
		return
	}
	if len(l.list) >= mostLegs {
		l.thin()
	}
	l.list = append(l.list, LegResult{})
	l.present = account{
		LegResult: LegResult{FromTime: l.end.End, LPs: leg.LP.LPs, Moved: moved, Reason: reason},
		reducer:   ReducerResult{CPU: leg.Plan.Reducer.CPU, Mode: "shared"},
	}
	if leg.Sequential() {
		l.present.reducer = ReducerResult{CPU: -1, Mode: "none"}
	} else if leg.Plan.Dedicated {
		l.present.reducer.Mode = "dedicated"
	}
	for _, slot := range leg.Plan.LPs {
		l.present.perLP = append(l.present.perLP, LPResult{CPU: slot.CPU, Node: slot.Node})
	}
}

func (l *ledger) thin() {
	list := l.list[:1]
	for _, leg := range l.list[1:] {
		if last := &list[len(list)-1]; last.LPs == leg.LPs {
			last.Committed, last.Seconds, last.Moved = last.Committed+leg.Committed, last.Seconds+leg.Seconds, last.Moved+leg.Moved
		} else {
			list = append(list, leg)
		}
	}
	l.list = list
}

// close adds what the workers did in a leg.
func (l *ledger) close(done *driver.Done, now, endTime float64) {
	a, latest := &l.present, l.end.Latest
	l.end = done.Answers[0].Report
	l.end.Waiting, l.end.Used, l.end.Latest = 0, 0, latest
	for i, answer := range done.Answers {
		r, each := &answer.Report, &a.perLP[i]
		l.counters.Add(&r.Counters)
		l.share.Digest, l.allocs, a.Committed = l.share.Digest+r.Digest, l.allocs+answer.HeapAllocs, a.Committed+r.Committed
		l.end.Waiting, l.end.Used, l.end.Latest = l.end.Waiting+r.Waiting, l.end.Used+r.Used, max(l.end.Latest, r.Latest)

		each.PID, each.Entities, each.Quantum, each.MaxHistory = answer.PID, r.Entities, r.Quantum, max(each.MaxHistory, r.MaxHistory)
		each.Committed, each.RolledBack = each.Committed+r.Committed, each.RolledBack+r.RolledBack
		each.WaitSeconds, each.RollbackSeconds = each.WaitSeconds+r.WaitSeconds, each.RollbackSeconds+r.RollbackSeconds
		if i == len(l.byIndex) {
			l.byIndex = append(l.byIndex, reduce.ISV{})
		}
		addReport(&l.byIndex[i], r)
	}
	if l.end.Outcome == reduce.Interrupted && l.end.Waiting == 0 && math.IsInf(endTime, 1) {
		// GVT was that of a message which has since been cancelled. The run had ended before it.
		l.end.Outcome, l.end.Cut, l.end.End = reduce.Completed, event.Never, l.end.Latest
	}
	a.Seconds, l.closedAt = a.Seconds+now-l.closedAt, now
	a.slope, a.reducer.PID, a.reducer.Cycles = l.end.Slope, done.ReducerPID, a.reducer.Cycles+done.Cycles
	if l.list[len(l.list)-1] = a.LegResult; a.Committed >= l.best.Committed {
		l.best = *a
		l.best.perLP = slices.Clone(a.perLP)
	}
}

func addReport(to *reduce.ISV, r *lp.Report) {
	addCounts(to, &reduce.ISV{Committed: r.Committed, Executed: r.Executed, RolledBack: r.RolledBack})
}

func addCounts(to, more *reduce.ISV) {
	to.Committed, to.Executed, to.RolledBack = to.Committed+more.Committed, to.Executed+more.Executed, to.RolledBack+more.RolledBack
}

// finish adds a crew's statistics and final states.
func (l *ledger) finish(done *driver.Done, sequential bool) {
	l.peak += done.PeakBytes
	for i, answer := range done.Answers {
		if l.share.Merge(answer.Share); sequential == (l.best.LPs == 0) && i < len(l.best.perLP) {
			l.best.perLP[i].PeakBytes, l.best.perLP[i].NodeBytes = answer.PeakBytes, answer.Pages
		}
	}
}
