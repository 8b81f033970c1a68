package testbed

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/reduce"
)

// audit holds the reduction to its word. A bound is no more than the true one exactly if nothing earlier happens
// afterwards, so everything that an LP receives, publishes or undoes is checked against the newest bounds,
// whether or not the LPs have seen them. A nil audit checks nothing.
type audit struct {
	shape   *fabric.Shape
	reaches [][]int // for each LP, those whose predecessor set it is in; found without the reducer's code
	osvs    []reduce.OSV
	gvt     event.Key // the newest on any machine
	over    bool      // on any machine
	fail    func(error)
}

// newAudit is given the shape of the whole run.
func newAudit(shape *fabric.Shape, n int, fail func(error)) *audit {
	a := &audit{shape: shape, reaches: make([][]int, n), osvs: make([]reduce.OSV, n), fail: fail}
	if shape.Successors == nil { // all are linked
		all := make([]int, n)
		for lp := range all {
			all[lp], a.reaches[lp] = lp, all
		}
		return a
	}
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

// cycled takes in the bounds of a machine's LPs.
func (a *audit) cycled(m *machine) {
	if a == nil {
		return
	}
	for _, n := range m.nodes {
		osv := &a.osvs[n.number]
		old := *osv
		m.board.Read(n.local, osv)
		if a.over = a.over || osv.Outcome != reduce.Running; a.gvt.Before(&osv.GVT) {
			a.gvt = osv.GVT
		}
		if osv.GVT.Before(&old.GVT) || osv.TSVT < old.TSVT || osv.Safe < old.Safe {
			a.failf("a bound of LP %d fell from %+v to %+v", n.number, old, *osv)
		}
	}
}

func (a *audit) checkGVT(key *event.Key, what string) {
	if key.Before(&a.gvt) {
		a.failf("GVT was too high: it is %+v, but %s at %+v", a.gvt, what, *key)
	}
}

func (a *audit) checkBounds(lp int, clock, future float64) {
	// On their way to the cut, the LPs undo even what was safe.
	if osv := &a.osvs[lp]; !a.over && (clock < osv.TSVT || future < osv.Safe) {
		a.failf("TSVT %v or the safe time %v of LP %d was too high: a predecessor is at %v and can send at %v", osv.TSVT, osv.Safe, lp, clock, future)
	}
}

func (a *audit) undoing(key *event.Key) { a.checkGVT(key, "an event is undone") }

func (a *audit) received(receiver int, words []uint64) {
	if a == nil || len(words) == 0 {
		return
	}
	least := math.Inf(1)
	for record := range lp.Records(words, a.shape.Sizes) {
		key := (*event.Key)(unsafe.Pointer(&record[0])) // a record starts with its key
		a.checkGVT(key, "a message arrives")
		least = min(least, key.Time)
	}
	a.checkBounds(receiver, least, least)
	for _, to := range a.reaches[receiver] {
		a.checkBounds(to, least, least)
	}
}

func (a *audit) published(lp int, isv *reduce.ISV) {
	if a == nil {
		return
	}
	if isv.Flags&reduce.Halting == 0 || !a.over {
		a.checkGVT(&isv.Least, "an LP has work")
	}
	for _, to := range a.reaches[lp] {
		a.checkBounds(to, min(isv.Clock, isv.Unacknowledged), min(isv.Next+a.shape.Lookahead, isv.Unacknowledged))
	}
}
