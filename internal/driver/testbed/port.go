package testbed

import (
	"math"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
)

// link is a simulated ring: bounded, in order, and with a latency.
type link struct {
	from, to *port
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

// port is the ends of an LP's or a gateway's rings, on its core. That must be the earliest core when they are used.
type port struct {
	*core
	*machine
	out      []*link // by the receiver's number on the machine
	incoming []*link // the links with anything on them
	unacked  []*link
}

func (p *port) write(to int, words []uint64) int {
	l := p.out[to]
	words = lp.Fitting(words, p.leg.Shape.Sizes, p.ringWords-int(l.sent-l.consumed))
	if len(words) == 0 {
		return 0
	}
	at := p.now + p.bed.Profile.Latency + p.chaos.stall()
	if len(l.arrivals) == 0 {
		l.to.incoming = append(l.to.incoming, l)
	} else {
		at = max(at, l.arrivals[len(l.arrivals)-1].at)
	}
	l.words, l.arrivals, l.sent = append(l.words, words...), append(l.arrivals, arrival{at, len(words)}), l.sent+uint64(len(words))
	l.to.ring(at)
	return len(words)
}

// read appends what has arrived to an inbox, and returns that.
func (p *port) read(inbox *arena.List[uint64]) []uint64 {
	before, incoming := inbox.Len, p.incoming[:0]
	for _, l := range p.incoming {
		for ; len(l.arrivals) > 0 && l.arrivals[0].at <= p.now; l.arrivals = l.arrivals[1:] {
			count := l.arrivals[0].words
			if inbox.Append(l.words[:count]); l.received == l.consumed {
				p.unacked = append(p.unacked, l)
			}
			l.words, l.received = l.words[count:], l.received+uint64(count)
		}
		if len(l.arrivals) > 0 {
			incoming = append(incoming, l)
		}
	}
	p.incoming = incoming
	return inbox.All()[before:]
}

// nextArrival is when there is next something to read.
func (p *port) nextArrival() float64 {
	at := math.Inf(1)
	for _, l := range p.incoming {
		at = min(at, l.arrivals[0].at)
	}
	return at
}

// release advances the consumed counter.
func (l *link) release(position uint64) {
	l.consumed = position
	l.from.ring(l.to.now)
}
