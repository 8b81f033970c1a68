package logic

import "slices"

// role is what a cell does. Each role is one kind of entity.
type role uint8

const (
	inputRole role = iota
	flipFlopRole
	gateRole
	probeRole
	roles
)

// probeWidth is how many neighbouring outputs one probe watches. Wider probes
// mean fewer events a cycle, but more wires that must cross between LPs.
const probeWidth = 8

// circuit is a netlist laid out for simulation. It is read-only once made.
//
// A cell knows its inputs only as the sum of the weights of those that are high.
// The weights are 1 where only their number matters, as in an AND gate, and
// powers of two for a LUT or a probe. So the sum is always a row of a truth
// table, and a gate of any width has a state of one word.
type circuit struct {
	// The cells are numbered as the entities are: by role, then inputs in file order and gates in level order.
	first   [roles + 1]int32
	rules   []rule  // of each cell. Every event reads one, so they are kept apart from all else, to stay in the cache.
	fanOuts []int32 // where each cell's wires begin, and the last one's end
	wires   []wire
	tables  []uint8
	resting []state // with every input at 0, and every flip-flop as it starts
	outputs int
}

// rule is twice the index of a cell's row 0 in circuit.tables, plus 1 if it reads several nets.
type rule uint32

func (r rule) table() int32 { return int32(r >> 1) }

func (r rule) readsSeveral() bool { return r&1 != 0 }

type wire struct {
	to     int32 // a cell
	weight int32
}

// state is all that changes in a cell.
type state struct {
	Sum   int32 // of the weights of the inputs that are high
	Value uint8 // of its net
	Due   bool  // it has sent itself an event to look at Sum
}

func (c *circuit) count(r role) int { return int(c.first[r+1] - c.first[r]) }

// readerRole returns the role of a cell that is no input, without a branch.
func (c *circuit) readerRole(id int32) role {
	return probeRole + role((id-c.first[probeRole])>>31+(id-c.first[gateRole])>>31)
}

func (c *circuit) fanOut(id int32) []wire { return c.wires[c.fanOuts[id]:c.fanOuts[id+1]] }

// wanted returns the value that the inputs of a gate or flip-flop call for.
func (c *circuit) wanted(id int32, s *state) uint8 { return c.tables[c.rules[id].table()+s.Sum] }

// newCircuit also returns the net that each cell drives. Probes drive none.
func newCircuit(n *netlist) (c *circuit, netOf []int32) {
	c = &circuit{outputs: len(n.outputs)}
	netOf = slices.Grow(slices.Clone(n.inputs), len(n.nets))
	c.first[flipFlopRole] = int32(len(netOf))
	for id := range n.nets {
		if n.nets[id].driver == flipFlop {
			netOf = append(netOf, int32(id))
		}
	}
	c.first[gateRole] = int32(len(netOf))
	netOf = append(netOf, n.order...)
	c.first[probeRole] = int32(len(netOf))
	c.first[roles] = c.first[probeRole] + int32((len(n.outputs)+probeWidth-1)/probeWidth)
	c.rules = make([]rule, c.first[roles])

	cellOf := make([]int32, len(n.nets))
	placed := map[tableKey]int32{}
	for id, index := range netOf {
		w := &n.nets[index]
		cellOf[index] = int32(id)
		key := tableKey{w.table, int32(len(w.operands)), w.driver}
		table, ok := placed[key]
		if !ok {
			table = int32(len(c.tables))
			placed[key], c.tables = table, key.appendRows(c.tables)
		}
		c.rules[id] = 2 * rule(table)
		if slices.ContainsFunc(w.operands, func(operand int32) bool { return operand != w.operands[0] }) {
			c.rules[id]++
		}
	}
	c.connect(func(visit func(from int32, w wire)) { c.eachPin(n, netOf, cellOf, visit) })
	c.resting = make([]state, len(c.rules))
	changes := make([]int32, len(c.rules))
	for id := c.first[flipFlopRole]; id < c.first[gateRole]; id++ {
		if n.nets[netOf[id]].startsHigh {
			c.flip(c.resting, changes, id)
		}
	}
	c.settle(c.resting, changes)
	return c, netOf
}

type tableKey struct {
	lut      string
	operands int32
	driver   driver
}

// appendRows adds the driver's value for each sum of its inputs.
func (k tableKey) appendRows(rows []uint8) []uint8 {
	if k.driver == lutGate {
		return append(rows, k.lut...)
	}
	for high := range k.operands + 1 {
		var value bool
		switch k.driver {
		case andGate, nandGate, flipFlop:
			value = high == k.operands
		case orGate, norGate:
			value = high > 0
		case xorGate, xnorGate:
			value = high%2 == 1
		}
		if inverted := k.driver == nandGate || k.driver == norGate || k.driver == xnorGate; value != inverted {
			rows = append(rows, 1)
		} else {
			rows = append(rows, 0)
		}
	}
	return rows
}

// eachPin visits the inputs of every cell in turn.
func (c *circuit) eachPin(n *netlist, netOf, cellOf []int32, visit func(from int32, w wire)) {
	for id, index := range netOf {
		reader, w := &n.nets[index], wire{to: int32(id), weight: 1}
		for _, operand := range reader.operands {
			visit(cellOf[operand], w)
			if reader.driver == lutGate {
				w.weight *= 2
			}
		}
	}
	for i, output := range n.outputs {
		visit(cellOf[output], wire{c.first[probeRole] + int32(i/probeWidth), 1 << (i % probeWidth)})
	}
}

// connect groups the pins by the cell that drives them. A net that enters one
// cell twice becomes one wire, of the two weights together.
func (c *circuit) connect(eachPin func(visit func(from int32, w wire))) {
	ends, readers := make([]int32, len(c.rules)), slices.Repeat([]int32{-1}, len(c.rules))
	eachPin(func(from int32, w wire) {
		if readers[from] != w.to {
			readers[from] = w.to
			ends[from]++
		}
	})
	c.fanOuts = make([]int32, len(c.rules)+1)
	for id, wires := range ends {
		c.fanOuts[id+1], ends[id] = c.fanOuts[id]+wires, c.fanOuts[id]
	}
	c.wires = make([]wire, c.fanOuts[len(c.rules)])
	eachPin(func(from int32, w wire) {
		if end := ends[from]; end > c.fanOuts[from] && c.wires[end-1].to == w.to {
			c.wires[end-1].weight += w.weight
			return
		}
		c.wires[ends[from]] = w
		ends[from]++
	})
}

// settle brings every gate up to date without delays, and counts the changes.
func (c *circuit) settle(states []state, changes []int32) {
	for id := c.first[gateRole]; id < c.first[probeRole]; id++ {
		if c.wanted(id, &states[id]) != states[id].Value {
			c.flip(states, changes, id)
		}
	}
}

func (c *circuit) flip(states []state, changes []int32, id int32) {
	sign := states[id].flip()
	changes[id]++
	for _, w := range c.fanOut(id) {
		states[w.to].Sum += sign * w.weight
	}
}

// flip inverts the value, and returns 1 if it rose and -1 if it fell.
func (s *state) flip() int32 {
	s.Value ^= 1
	return 2*int32(s.Value) - 1
}
