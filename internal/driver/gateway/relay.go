// Package gateway owns the process that joins one machine to the others of a run. It knows no model: it moves
// records between the local rings and the network, and runs the machine's part of each round of the reduction.
//
// Its invariant is that a sender sees its words consumed only when their receivers have consumed them, wherever those
// are. So the acknowledgement rule holds from end to end, and no more is under way than the senders' rings hold.
package gateway

import (
	"slices"

	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/reduce"
)

// Rings are the gateway's links to the LPs of its machine, by their numbers there. They work as lp.Links do.
type Rings interface {
	Send(to int, words []uint64) int
	Receive(inbox *arena.List[uint64])
	Consumed(to int) uint64
	// Release advances a sender's consumed counter to a position.
	Release(from int, position uint64)
	Wake()
}

// Link carries packets, and keeps the order of those from one machine to another. No method blocks.
type Link interface {
	// Send takes a copy of a packet of at most PacketWords, or reports false if it has no room now.
	Send(to int, packet []uint64) bool
	// Receive returns the next packet, which lasts until the next call, or nil.
	Receive() (from int, packet []uint64)
}

// Wire is the network.
type Wire interface {
	Link
	// Post begins a round with this machine's shares.
	Post(own []reduce.Share)
	// Gathered reports whether the round has every machine's shares, and if so copies them.
	Gathered(all []reduce.Share) bool
}

// PacketWords is the most that a packet has.
const PacketWords = 8 << 10

// A packet is one word and then whole records. The word is how many of the receiving machine's words have been
// consumed, or says that the packet is the leg's last on its link.
const lastPacket = 1 << 63

// Relay is the step machine of the gateway, for one leg.
type Relay struct {
	shape  *fabric.Shape
	firsts []int // see driver.Leg.Machines
	board  *reduce.Board
	rings  Rings
	wire   Wire

	out, in  crossing // from LPs to machines, and from machines to LPs
	consumed []uint64 // of the words sent to each machine
	receipts []uint64 // the same of those from each, as it is yet to be told
	inbox    arena.List[uint64]
	buffer   []uint64 // for a packet

	own, all []reduce.Share
	posted   bool

	// The way to the cut. An LP sends the gateway one marker for all other machines, and gets one from them all.
	markers, lasts int    // still awaited
	ended          []bool // the machines that are to get nothing more
	unended        int
	marked         bool
}

// NewRelay returns a relay whose machine has a shape.
func NewRelay(shape *fabric.Shape, firsts []int, board *reduce.Board, rings Rings, wire Wire) *Relay {
	machines, lps, width := len(firsts)-1, shape.LPs(), shape.Span.Width()
	r := &Relay{
		shape: shape, firsts: firsts, board: board, rings: rings, wire: wire, out: newCrossing(lps, machines), in: newCrossing(machines, lps),
		consumed: make([]uint64, machines), receipts: make([]uint64, machines), buffer: make([]uint64, PacketWords),
		own: make([]reduce.Share, width), all: make([]reduce.Share, machines*width),
		lasts: machines - 1, ended: make([]bool, machines), unended: machines - 1,
	}
	for _, links := range shape.Successors {
		if slices.Contains(links, lps) {
			r.markers++
		}
	}
	r.ended[shape.Span.Machine] = true
	return r
}

// Close releases the relay's memory.
func (r *Relay) Close() { r.inbox.Free() }

// Step moves what it can, and reports whether anything came or went, and whether the leg is over.
func (r *Relay) Step() (moved, over bool) {
	moved = r.takePackets()
	moved = r.deliver() || moved
	moved = r.takeRecords() || moved
	moved = r.sendPackets() || moved
	moved = r.reduce() || moved
	r.rings.Wake()
	return moved, r.marked && r.unended == 0 && len(r.in.waiting) == 0
}

// mostPackets are taken in one step, so that a flood cannot hold up the rounds.
const mostPackets = 64

func (r *Relay) takePackets() (moved bool) {
	first := r.firsts[r.shape.Span.Machine]
	for i := 0; i < mostPackets && r.lasts > 0; i++ {
		from, packet := r.wire.Receive()
		if packet == nil {
			break
		}
		if moved = true; packet[0] == lastPacket {
			r.lasts--
		} else {
			r.consumed[from] = packet[0]
		}
		for record := range lp.Records(packet[1:], r.shape.Sizes) {
			_, to, _ := lp.Address(record)
			r.in.put(from, to-first, record)
		}
	}
	r.in.seal()
	if r.lasts == 0 && !r.marked {
		for _, to := range r.shape.Successors[r.shape.LPs()] {
			r.in.add(to, lp.Marker())
		}
		r.marked = true
	}
	return moved
}

// deliver passes records on to the LPs, and notes which have been consumed.
func (r *Relay) deliver() bool {
	moved := r.in.flush(r.rings.Send)
	r.in.settle(r.rings.Consumed, func(from int, position uint64) {
		r.receipts[from] = position
		r.out.rouse(from)
	})
	return moved
}

// takeRecords empties the LPs' rings, and gives back the room of what has been consumed.
func (r *Relay) takeRecords() (moved bool) {
	first := r.firsts[r.shape.Span.Machine]
	r.inbox.Len = 0
	r.rings.Receive(&r.inbox)
	for record := range lp.Records(r.inbox.All(), r.shape.Sizes) {
		if from, to, marker := lp.Address(record); marker {
			r.markers--
		} else {
			machine, _ := slices.BinarySearch(r.firsts, to+1)
			r.out.put(from-first, machine-1, record)
		}
	}
	r.out.seal()
	r.out.settle(func(to int) uint64 {
		if r.board.Over() { // no GVT depends on it any more, and what the LPs have left to send is bounded
			return lastPacket
		}
		return r.consumed[to]
	}, r.rings.Release)
	return r.inbox.Len > 0
}

func (r *Relay) sendPackets() bool {
	moved := false
	r.out.flush(func(to int, words []uint64) (sent int) {
		for more := !r.ended[to]; more; more = sent < len(words) {
			r.buffer[0] = r.receipts[to]
			n := copy(r.buffer[1:], lp.Fitting(words[sent:], r.shape.Sizes, PacketWords-1))
			if !r.wire.Send(to, r.buffer[:1+n]) {
				r.out.rouse(to)
				break
			}
			sent, moved = sent+n, true
		}
		return sent
	})
	for to := 0; r.markers == 0 && r.board.Over() && to < len(r.ended); to++ {
		if r.buffer[0] = lastPacket; !r.ended[to] && r.out.outlets[to].empty() && r.wire.Send(to, r.buffer[:1]) {
			r.ended[to], r.unended, moved = true, r.unended-1, true
		}
	}
	return moved
}

// reduce concludes a round if it can, and begins the next. Every machine finds the outcome in the same round.
func (r *Relay) reduce() (concluded bool) {
	if concluded = r.posted && r.wire.Gathered(r.all); concluded {
		r.board.Conclude(r.all)
		r.posted = false
	}
	if !r.posted && !r.board.Over() && r.board.Contribute(r.own) {
		r.wire.Post(r.own)
		r.posted = true
	}
	return concluded
}
