package testbed

import (
	"math"
	"slices"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/reduce"
)

// node is an LP on its core. It is that LP's links and its clock.
type node struct {
	port
	number int // in the whole run
	local  int // on its machine
	lp     *lp.LP
	view   *reduce.Board
	alarm  reduce.Alarm
	steps  int
	paid   float64 // of what the LP has done, the cost that is already on the clock
	polled bool    // in this step
}

func (n *node) run() {
	for stopped := false; ; {
		n.rungAt, n.polled = math.Inf(1), false
		n.heed(n.now)
		n.endNaps()
		wait, over := n.lp.Step()
		if !stopped && (over || n.lp.Stopped()) { // the way from here to the cut is part of Profile.Cut
			stopped, n.bed.end = true, max(n.bed.end, n.Now())
			n.reducer.ring(n.now)
		}
		if over {
			break
		}
		if wait > 0 && n.maySleep() {
			until := n.Now() + wait
			if slices.Contains(n.shutOut, n.core) { // a real LP would keep trying; this one is rung
				until = math.Inf(1)
			}
			n.sleep(min(until, n.nextArrival()))
		}
	}
	n.bed.finish(n)
}

// Now charges the LP for all that it has done since it last looked.
func (n *node) Now() float64 {
	spent := n.bed.Profile.spent(&n.lp.Counters) + n.lp.Charged()
	n.spend(spent - n.paid)
	n.paid = spent
	return n.now
}

func (n *node) Speed() float64 { return 1 / n.slowness }

func (n *node) meet() {
	n.Now()
	n.sync()
}

func (n *node) Send(to int, words []uint64) int {
	n.meet()
	return n.write(to, words)
}

func (n *node) Receive(inbox *arena.List[uint64]) {
	if !n.polled {
		n.polled = true
		n.spend(n.bed.Profile.Exchange)
	}
	n.meet()
	n.bed.audit.received(n.number, n.read(inbox))
}

func (n *node) Acknowledge() {
	if len(n.unacked) > 0 {
		n.meet()
	}
	for _, l := range n.unacked {
		l.release(l.received)
	}
	n.unacked = n.unacked[:0]
}

func (n *node) Consumed(to int) uint64 {
	n.meet()
	return n.out[to].consumed
}

func (n *node) Cycles() uint64 {
	n.meet()
	n.stir(n.now) // the count is read only to wait for it to grow
	return n.view.Cycles()
}

func (n *node) Publish(isv *reduce.ISV) {
	n.meet()
	n.bed.audit.published(n.number, isv)
	n.view.Publish(n.local, isv)
	n.stir(n.now)
}

func (n *node) Reduce() bool {
	if n.served() {
		return true
	}
	n.Now()
	n.spend(n.bed.Profile.Cycle)
	n.sync()
	done := n.view.TryCycle()
	n.cycled(n.core, done)
	return done
}

func (n *node) Wake() {}

func (n *node) Read(osv *reduce.OSV) {
	if n.served() {
		n.spend(n.bed.Profile.Feedback)
	}
	n.meet()
	n.view.Read(n.local, osv)
}
