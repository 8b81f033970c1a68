package run

import (
	"math"
	"testing"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// An interruption's GVT may be that of a message that is cancelled on the way to the cut.
func TestAnInterruptedRunWithNothingLeftEndsAtItsLastEvent(t *testing.T) {
	for _, c := range []struct {
		endTime float64
		waiting int
		outcome reduce.Outcome
		end     float64
	}{
		{math.Inf(1), 0, reduce.Completed, 5},
		{math.Inf(1), 1, reduce.Interrupted, 7},
		{100, 0, reduce.Interrupted, 7},
	} {
		report := lp.Report{Outcome: reduce.Interrupted, Cut: event.Horizon(7), End: 7, Latest: 3}
		done := &driver.Done{Answers: []driver.Answer{{Report: report}, {Report: report}}}
		done.Answers[1].Report.Latest, done.Answers[1].Report.Waiting = 5, c.waiting
		var l ledger
		l.open(&driver.Leg{LP: lp.Settings{LPs: 2}, Plan: pinning.Plan{LPs: make([]pinning.Slot, 2)}}, 0, "", true)
		if l.close(done, 1, c.endTime); l.end.Outcome != c.outcome || l.end.End != c.end {
			t.Errorf("%+v: got outcome %v at %v", c, l.end.Outcome, l.end.End)
		}
	}
}
