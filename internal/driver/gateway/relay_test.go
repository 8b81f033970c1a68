package gateway

import (
	"math/rand/v2"
	"testing"
	"time"
	"unsafe"

	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

// pipe is one end of a wire between two machines, on which no round ever ends.
type pipe struct {
	other   *pipe
	from    int
	packets [][]uint64
	taken   int
	sent    int
}

func (p *pipe) Send(_ int, packet []uint64) bool {
	o := p.other
	if o.sent == len(o.packets) {
		o.packets = append(o.packets, nil)
	}
	o.packets[o.sent] = append(o.packets[o.sent][:0], packet...)
	o.sent++
	return true
}

func (p *pipe) Receive() (from int, packet []uint64) {
	if p.taken == p.sent {
		p.taken, p.sent = 0, 0
		return 0, nil
	}
	p.taken++
	return p.from, p.packets[p.taken-1]
}

func (*pipe) Post([]reduce.Share)          {}
func (*pipe) Gathered([]reduce.Share) bool { return false }

// BenchmarkRelay times what a record of PHOLD's size costs each of its two gateways, with 64 LPs on each machine.
// The testbed's cost "relay" is set from it.
func BenchmarkRelay(b *testing.B) {
	const lps, batch, size = 64, 16, event.Words
	firsts, wires := []int{0, lps, 2 * lps}, [2]pipe{{from: 1}, {from: 0}}
	var relays [2]*Relay
	var ports [2][]*fabric.Port
	for m, shape := range (&fabric.Shape{Sizes: event.Sizes{size}, RingWords: 2048}).Split(firsts) {
		f := fabric.New(shape, shm.Local(shape.Size()))
		wires[m].other = &wires[1-m]
		relays[m] = NewRelay(&f.Shape, firsts, f.Board, f.Port(lps), &wires[m])
		for lp := range lps {
			ports[m] = append(ports[m], f.Port(lp))
		}
	}
	var spent time.Duration
	var inbox arena.List[uint64]
	defer inbox.Free()
	r, words, delivered := rand.New(rand.NewPCG(1, 1)), make([]uint64, batch*size), 0
	for b.Loop() {
		for from, port := range ports[0] {
			for i := range batch {
				(*event.Event)(unsafe.Pointer(&words[i*size])).Next = event.Slot((lps+r.IntN(lps))<<16 | from<<1)
			}
			port.Send(lps, words)
		}
		began := time.Now()
		relays[0].Step()
		relays[1].Step()
		spent += time.Since(began)
		for _, port := range ports[1] {
			port.Receive(&inbox)
			delivered, inbox.Len = delivered+inbox.Len/size, 0
			port.Acknowledge()
		}
	}
	if delivered != b.N*lps*batch {
		b.Fatalf("%d records of %d arrived", delivered, b.N*lps*batch)
	}
	b.ReportMetric(float64(spent.Nanoseconds())/float64(2*delivered), "ns/record")
}
