package testbed

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/reduce"
)

// audit holds the reduction to its word. A bound is no more than the true one exactly if nothing earlier happens
// afterwards, so everything that an LP receives, publishes or undoes is checked against the newest bounds,
// whether or not the LPs have seen them. A nil audit checks nothing.
type audit struct {
	shape   *fabric.Shape
	reaches [][]int // for each LP, those whose predecessor set it is in; found without the reducer's code
	osvs    []reduce.OSV
	fail    func(error)
}

func newAudit(shape *fabric.Shape, fail func(error)) *audit {
	n := len(shape.Successors)
	a := &audit{shape: shape, reaches: make([][]int, n), osvs: make([]reduce.OSV, n), fail: fail}
	for from := range n {
		seen := make([]bool, n)
		for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
			for _, to := range shape.Successors[queue[0]] {
				if !seen[to] {
					seen[to], queue, a.reaches[from] = true, append(queue, to), append(a.reaches[from], to)
				}
			}
		}
	}
	return a
}

func (a *audit) failf(format string, args ...any) { a.fail(fmt.Errorf("audit: "+format, args...)) }

func (a *audit) cycled(board *reduce.Board) {
	if a == nil {
		return
	}
	for lp := range a.osvs {
		osv := &a.osvs[lp]
		old := *osv
		board.Read(lp, osv)
		if osv.GVT.Before(&old.GVT) || osv.TSVT < old.TSVT || osv.Safe < old.Safe {
			a.failf("a bound of LP %d fell from %+v to %+v", lp, old, *osv)
		}
	}
}

func (a *audit) checkGVT(key *event.Key, what string) {
	if gvt := &a.osvs[0].GVT; key.Before(gvt) {
		a.failf("GVT was too high: it is %+v, but %s at %+v", *gvt, what, *key)
	}
}

func (a *audit) checkBounds(lp int, clock, future float64) {
	// On their way to the cut, the LPs undo even what was safe.
	if osv := &a.osvs[lp]; osv.Outcome == reduce.Running && (clock < osv.TSVT || future < osv.Safe) {
		a.failf("TSVT %v or the safe time %v of LP %d was too high: a predecessor is at %v and can send at %v", osv.TSVT, osv.Safe, lp, clock, future)
	}
}

func (a *audit) undoing(key *event.Key) { a.checkGVT(key, "an event is undone") }

func (a *audit) received(lp int, words []uint64) {
	if a == nil || len(words) == 0 {
		return
	}
	least := math.Inf(1)
	for i := 0; i < len(words); i += a.shape.RecordWords {
		key := (*event.Key)(unsafe.Pointer(&words[i])) // a record starts with its key
		a.checkGVT(key, "a message arrives")
		least = min(least, key.Time)
	}
	a.checkBounds(lp, least, least)
	for _, to := range a.reaches[lp] {
		a.checkBounds(to, least, least)
	}
}

func (a *audit) published(lp int, isv *reduce.ISV) {
	if a == nil {
		return
	}
	if isv.Flags&reduce.Halting == 0 || a.osvs[0].Outcome == reduce.Running {
		a.checkGVT(&isv.Least, "an LP has work")
	}
	for _, to := range a.reaches[lp] {
		a.checkBounds(to, min(isv.Clock, isv.Unacknowledged), min(isv.Next+a.shape.Lookahead, isv.Unacknowledged))
	}
}
