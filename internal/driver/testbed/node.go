package testbed

import (
	"math"
	"slices"

	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/reduce"
)

// link is a simulated ring: bounded, in order, and with a latency.
type link struct {
	from, to *node
	words    []uint64  // sent and not yet received
	arrivals []arrival // of those words, in order
	sent     uint64
	received uint64
	consumed uint64
}

type arrival struct {
	at    float64
	words int
}

// node is an LP on its core. It is that LP's links and its clock.
type node struct {
	*core
	bed      *testbed
	lp       *lp.LP
	board    *reduce.Board
	out      map[int]*link
	incoming []*link // the links with anything on them
	unacked  []*link
	paid     float64 // of what the LP has done, the cost that is already on the clock
	polled   bool    // in this step
}

func (n *node) run() {
	for stopped := false; ; {
		n.rungAt, n.polled = math.Inf(1), false
		n.bed.heed(n.now)
		wait, over := n.lp.Step()
		if !stopped && (over || n.lp.Stopped()) { // the way from here to the cut is part of Profile.Cut
			stopped, n.bed.end = true, max(n.bed.end, n.Now())
			n.bed.reducer.ring(n.now)
		}
		if over {
			break
		}
		if wait > 0 {
			until := n.Now() + wait
			if slices.Contains(n.bed.shutOut, n.core) { // a real LP would keep trying; this one is rung
				until = math.Inf(1)
			}
			for _, l := range n.incoming {
				until = min(until, l.arrivals[0].at)
			}
			n.sleep(until)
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
	l, record := n.out[to], n.bed.plan.Shape.RecordWords
	words = words[:min(len(words), (n.bed.ringWords-int(l.sent-l.consumed))/record*record)]
	if len(words) == 0 {
		return 0
	}
	at := n.now + n.bed.Profile.Latency + n.chaos.stall()
	if len(l.arrivals) == 0 {
		l.to.incoming = append(l.to.incoming, l)
	} else {
		at = max(at, l.arrivals[len(l.arrivals)-1].at)
	}
	l.words, l.arrivals, l.sent = append(l.words, words...), append(l.arrivals, arrival{at, len(words)}), l.sent+uint64(len(words))
	l.to.ring(at)
	return len(words)
}

func (n *node) Receive(buffer []uint64) int {
	if !n.polled {
		n.polled = true
		n.spend(n.bed.Profile.Exchange)
	}
	n.meet()
	filled, incoming := 0, n.incoming[:0]
	for _, l := range n.incoming {
		for len(l.arrivals) > 0 && l.arrivals[0].at <= n.now && filled < len(buffer) {
			count := copy(buffer[filled:], l.words[:l.arrivals[0].words])
			if l.received == l.consumed {
				n.unacked = append(n.unacked, l)
			}
			l.words, l.received, filled = l.words[count:], l.received+uint64(count), filled+count
			if l.arrivals[0].words -= count; l.arrivals[0].words == 0 {
				l.arrivals = l.arrivals[1:]
			}
		}
		if len(l.arrivals) > 0 {
			incoming = append(incoming, l)
		}
	}
	n.incoming = incoming
	n.bed.audit.received(n.id, buffer[:filled])
	return filled
}

func (n *node) Acknowledge() {
	if len(n.unacked) > 0 {
		n.meet()
	}
	for _, l := range n.unacked {
		l.consumed = l.received
		l.from.ring(n.now)
	}
	n.unacked = n.unacked[:0]
}

func (n *node) Consumed(to int) uint64 {
	n.meet()
	return n.out[to].consumed
}

func (n *node) Cycles() uint64 {
	n.meet()
	if n.bed.plan.Shape.Dedicated {
		n.bed.reducer.ring(n.now) // the count is read only to wait for it to grow
	}
	return n.board.Cycles()
}

func (n *node) Publish(isv *reduce.ISV) {
	n.meet()
	n.bed.audit.published(n.id, isv)
	n.board.Publish(n.id, isv)
	if n.bed.plan.Shape.Dedicated {
		n.bed.reducer.ring(n.now)
	}
}

func (n *node) Reduce() bool {
	if n.bed.plan.Shape.Dedicated {
		return true
	}
	n.Now()
	n.spend(n.bed.Profile.Cycle)
	n.sync()
	done := n.board.TryCycle()
	n.bed.cycled(n.core, done)
	return done
}

func (n *node) Wake() {}

func (n *node) Read(osv *reduce.OSV) {
	if n.bed.plan.Shape.Dedicated {
		n.spend(n.bed.Profile.Feedback)
	}
	n.meet()
	n.board.Read(n.id, osv)
}
