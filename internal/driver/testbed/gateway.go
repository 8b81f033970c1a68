package testbed

import (
	"math"

	"github.com/twrun/twrun/internal/driver/gateway"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/lp"
)

// gate is a gateway on its core. It is that relay's rings, and pays Profile.Read for each of their counters that it uses.
type gate struct {
	port
	wire  *wire
	relay *gateway.Relay
	seen  []uint64 // each outgoing ring's consumed counter, as the core has it in its cache
}

func (m *machine) addGateway() *gate {
	t := m.bed
	g := &gate{port: port{machine: m}, seen: make([]uint64, len(m.nodes))}
	g.core = t.add(g.run)
	g.wire = t.network.join(g.core)
	g.relay = gateway.NewRelay(&m.leg.Shape, m.leg.Machines, m.newView(g.core, g.review), g, g.wire)
	return g
}

// run is the gateway's program. A real one polls without pause.
func (g *gate) run() {
	defer g.relay.Close()
	for {
		g.rungAt, g.wire.retryAt = math.Inf(1), math.Inf(1)
		moved, over := g.relay.Step()
		if g.review(); over {
			g.reducer.ring(g.now)
			return
		}
		if !moved {
			g.sleep(min(g.nextArrival(), g.wire.nextArrival()))
		}
	}
}

// review follows a round that has been concluded, before any other core runs.
func (g *gate) review() {
	if g.wire.gathered {
		g.wire.gathered = false
		g.bed.audit.cycled(g.machine)
		g.spend(g.bed.Profile.Cycle)
	}
}

// carry charges for moving words through so many rings.
func (g *gate) carry(rings int, words []uint64) {
	p, records := &g.bed.Profile, 0
	for range lp.Records(words, g.leg.Shape.Sizes) {
		records++
	}
	g.spend(p.Read*float64(rings) + p.Network.Relay*float64(records))
}

func (g *gate) Send(to int, words []uint64) int {
	g.sync()
	n := g.write(to, words)
	g.carry(min(n, 1), words[:n])
	return n
}

func (g *gate) Receive(inbox *arena.List[uint64]) {
	g.sync()
	rings := len(g.incoming)
	words := g.read(inbox)
	g.unacked = g.unacked[:0] // the relay keeps its own account
	g.carry(1+rings-len(g.incoming), words)
}

func (g *gate) Consumed(to int) uint64 {
	if g.sync(); g.seen[to] != g.out[to].consumed {
		g.seen[to] = g.out[to].consumed
		g.carry(1, nil)
	}
	return g.seen[to]
}

func (g *gate) Release(from int, position uint64) {
	g.carry(1, nil)
	g.sync()
	g.nodes[from].out[len(g.nodes)].release(position)
}

func (g *gate) Wake() {}
