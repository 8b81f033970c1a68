package logic

import (
	"github.com/twrun/twrun/engine"
)

// change is the only message: what to add to the receiver's Sum.
type change int32

// wake is the message that a cell sends to itself. No wire has weight 0.
const wake change = 0

// halfUnit is how long a gate waits for the other inputs that change at the same
// time. To answer each at once would send pulses of no width, whose number can
// double at every level.
const halfUnit = 0.5

// simulation holds the handlers and the data that they read.
//
// Cycle k begins at time k × period, when inputs and flip-flops change. A net
// that changes at time t tells its readers at t+1, the time at which a gate among
// them changes in turn.
type simulation struct {
	design
	kinds [roles]*engine.Kind[state, change]
	lines engine.Counter
	vcd   engine.File
}

func (s *simulation) declare(b *engine.Builder) {
	for r, kind := range [roles]struct {
		name  string
		start func(*engine.Context, *state)
		event func(*engine.Context, *state, change)
	}{
		inputRole:    {"input", s.startInput, s.input},
		flipFlopRole: {"flip-flop", s.startFlipFlop, s.flipFlop},
		gateRole:     {"gate", s.rest, s.gate},
		probeRole:    {"probe", s.startProbe, s.probe},
	} {
		s.kinds[r] = engine.NewKind[state, change](b, kind.name, s.count(role(r)))
		s.kinds[r].OnStart(kind.start)
		s.kinds[r].OnEvent(kind.event)
	}
	s.kinds[probeRole].OnFinish(s.finishWaveform)
	s.lines = b.Counter("cycles")
	b.End(float64(s.cycles * s.period))
	b.Lookahead(halfUnit)
	b.Once(func() {
		for id, events := range s.expectedEvents() {
			b.Weight(engine.ID(id), events)
			for _, w := range s.fanOut(int32(id)) {
				b.Link(engine.ID(id), engine.ID(w.to))
			}
		}
	})
}

func (s *simulation) rest(c *engine.Context, st *state) { *st = s.resting[c.ID()] }

// toggle changes the cell's net, and tells its readers after a delay.
func (s *simulation) toggle(c *engine.Context, st *state, delay float64) {
	id, sign := int32(c.ID()), st.flip()
	for _, w := range s.fanOut(id) {
		r := s.readerRole(w.to)
		s.kinds[r].Send(c, int(w.to-s.first[r]), delay, change(sign*w.weight))
	}
	if s.vcd != (engine.File{}) {
		record := encodeChange(id, st.Value)
		s.vcd.Write(c, record[:])
	}
}

func (s *simulation) gate(c *engine.Context, st *state, m change) {
	id := int32(c.ID())
	st.Sum += int32(m)
	st.Due = st.Due && m != wake
	switch {
	case st.Due || s.wanted(id, st) == st.Value:
	case m == wake:
		s.toggle(c, st, 1-halfUnit)
	case !s.rules[id].readsSeveral(): // there is nothing to wait for
		s.toggle(c, st, 1)
	default:
		st.Due = true
		s.kinds[gateRole].Send(c, c.Index(), halfUnit, wake)
	}
}

func (s *simulation) startFlipFlop(c *engine.Context, st *state) {
	s.rest(c, st)
	s.awaitEdge(c, st)
}

func (s *simulation) flipFlop(c *engine.Context, st *state, m change) {
	if m != wake {
		st.Sum += int32(m)
		s.awaitEdge(c, st)
		return
	}
	st.Due = false
	if st.Sum != int32(st.Value) {
		s.toggle(c, st, 1)
	}
}

// awaitEdge wakes a flip-flop at the next clock edge, but only if D differs from Q.
func (s *simulation) awaitEdge(c *engine.Context, st *state) {
	if !st.Due && st.Sum != int32(st.Value) {
		st.Due = true
		s.wakeInCycle(c, flipFlopRole, s.cycle(c)+1)
	}
}

func (s *simulation) startInput(c *engine.Context, st *state) { s.awaitChange(c, st, 0) }

func (s *simulation) input(c *engine.Context, st *state, _ change) {
	s.toggle(c, st, 1)
	s.awaitChange(c, st, s.cycle(c)+1)
}

// awaitChange wakes an input in the first cycle, from the given one on, that
// gives it another value.
func (s *simulation) awaitChange(c *engine.Context, st *state, cycle int) {
	if s.vectors != nil {
		cycle = s.vectors.nextChange(c.Index(), cycle, st.Value)
	} else {
		for c.Chance(0.5) {
			cycle++
		}
	}
	s.wakeInCycle(c, inputRole, cycle)
}

func (s *simulation) cycle(c *engine.Context) int { return int(c.Now()) / s.period }

func (s *simulation) wakeInCycle(c *engine.Context, r role, cycle int) {
	if cycle < s.cycles {
		s.kinds[r].Send(c, c.Index(), float64(cycle*s.period)-c.Now(), wake)
	}
}

func (s *simulation) startProbe(c *engine.Context, st *state) {
	s.rest(c, st)
	s.kinds[probeRole].Send(c, c.Index(), float64(s.period)-halfUnit, wake)
}

// probe writes its share of the output line just before each clock edge. The
// probes' events differ only in their sender, so they commit in the probes' order.
func (s *simulation) probe(c *engine.Context, st *state, m change) {
	if m != wake {
		st.Sum += int32(m)
		return
	}
	var buffer [probeWidth + 1]byte
	text, left := buffer[:0], s.outputs-c.Index()*probeWidth
	for i := range min(left, probeWidth) {
		text = append(text, '0'+byte(st.Sum>>i&1))
	}
	if left <= probeWidth {
		text = append(text, '\n')
		s.lines.Add(c, 1)
	}
	_, _ = c.Write(text) // it never fails
	if s.cycle(c)+1 < s.cycles {
		s.kinds[probeRole].Send(c, c.Index(), float64(s.period), wake)
	}
}

// finishWaveform carries the waveform on from its last change to the end of the run.
func (s *simulation) finishWaveform(c *engine.Context, _ *state) {
	if c.Index() == 0 {
		s.vcd.Write(c, nil)
	}
}
