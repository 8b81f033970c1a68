package fabric

import (
	"math/bits"
	"sync/atomic"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

// mostPolled is the most incoming rings that an LP polls. With more, senders knock.
const mostPolled = 4

// Port is one LP's links: it implements lp.Links.
type Port struct {
	*Fabric
	lp           int
	predecessors []int
	producers    []shm.Producer // by peer; only those with a link are set
	consumers    []shm.Consumer
	knocked      peers // senders whose rings may not be empty
	unacked      peers // senders from whom something has been read
	unwoken      peers
	fence        atomic.Uint32
}

// peers is a set of LPs.
type peers [peerWords]uint64

func (p *peers) add(lp int) { p[lp/64] |= 1 << (lp % 64) }

// drain yields the members and removes them.
func (p *peers) drain(yield func(lp int) bool) {
	for i := range p {
		for ; p[i] != 0; p[i] &= p[i] - 1 {
			if !yield(i*64 + bits.TrailingZeros64(p[i])) {
				return
			}
		}
	}
}

// Port returns an LP's links. Only that LP may use them.
func (f *Fabric) Port(lp int) *Port {
	n := len(f.Successors)
	p := &Port{Fabric: f, lp: lp, predecessors: f.Successors.Predecessors(lp), producers: make([]shm.Producer, n), consumers: make([]shm.Consumer, n)}
	earlier := f.Successors.InDegrees(lp)
	for _, to := range f.Successors[lp] {
		p.producers[to] = shm.NewProducer(f.ring(to, earlier[to]), f.RingWords)
	}
	for i, from := range p.predecessors {
		p.consumers[from] = shm.NewConsumer(f.ring(lp, i), f.RingWords)
	}
	return p
}

// Send implements lp.Links.
func (p *Port) Send(to int, words []uint64) int {
	ring := &p.producers[to]
	n := ring.Write(words, max(len(words), 1))
	if n < len(words) {
		n = ring.Write(lp.Fitting(words, p.Sizes, ring.Room()), 1)
	}
	if n > 0 {
		if p.rings[to] > mostPolled {
			// This follows the ring's count, and the receiver clears it before reading that, so none is missed.
			p.porches[to].knocks[p.lp/64].Or(1 << (p.lp % 64))
		}
		p.unwoken.add(to)
	}
	return n
}

// Receive implements lp.Links.
func (p *Port) Receive(inbox *arena.List[uint64]) {
	if len(p.predecessors) <= mostPolled {
		for _, from := range p.predecessors {
			p.knocked.add(from)
		}
	} else {
		for i := range (len(p.consumers) + 63) / 64 {
			if knocks := &p.porches[p.lp].knocks[i]; knocks.Load() != 0 {
				p.knocked[i] |= knocks.Swap(0)
			}
		}
	}
	for from := range p.knocked.drain {
		inbox.Reserve(inbox.Len + p.RingWords + 1) // so that no record is cut short
		if n := p.consumers[from].Read(inbox.Items[inbox.Len:]); n > 0 {
			p.unacked.add(from)
			inbox.Len += n
		}
	}
}

// Acknowledge implements lp.Links.
func (p *Port) Acknowledge() {
	for from := range p.unacked.drain {
		p.consumers[from].Release()
		p.unwoken.add(from)
	}
}

// Release is Acknowledge for the gateway, which gives back a sender's words only when their receivers have them.
func (p *Port) Release(from int, position uint64) {
	p.consumers[from].ReleaseTo(position)
	p.unwoken.add(from)
}

// Wake implements lp.Links.
func (p *Port) Wake() {
	if p.unwoken == (peers{}) {
		return
	}
	p.fence.Store(0) // see shm.Bell
	for lp := range p.unwoken.drain {
		p.Bell(lp).Ring()
	}
}

// Consumed implements lp.Links.
func (p *Port) Consumed(to int) uint64 { return p.producers[to].Consumed() }

// Cycles implements lp.Links.
func (p *Port) Cycles() uint64 { return p.Board.Cycles() }

// Publish implements lp.Links.
func (p *Port) Publish(isv *reduce.ISV) { p.Board.Publish(p.lp, isv) }

// Reduce implements lp.Links.
func (p *Port) Reduce() bool { return p.Dedicated || p.Board.TryCycle() }

// Read implements lp.Links.
func (p *Port) Read(osv *reduce.OSV) { p.Board.Read(p.lp, osv) }
