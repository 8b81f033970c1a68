package check

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/sim"
)

type handlerFunc = func(m *sim.Machine, state, message unsafe.Pointer)

// subject is one handler of one kind.
type subject struct {
	stage     Stage
	kind      *sim.Kind
	typ       *sim.MessageType // of its events; for a start or finish handler, any of the kind's
	own, twin handlerFunc      // from the two builds
	calls     int
	ownership
}

// handlerOf returns the handler of a message type, or its kind's for another stage, or nil.
func handlerOf(t *sim.MessageType, stage Stage) handlerFunc {
	once := t.Kind.Start
	switch stage {
	case InEvent:
		return t.Handle
	case InFinish:
		once = t.Kind.Finish
	}
	if once == nil {
		return nil
	}
	return func(m *sim.Machine, state, _ unsafe.Pointer) { once(m, state) }
}

func newSubject(stage Stage, t, twin *sim.MessageType) *subject {
	return &subject{stage: stage, kind: t.Kind, typ: t, own: handlerOf(t, stage), twin: handlerOf(twin, stage), ownership: newOwnership(t.Kind)}
}

// outcome is everything that one call of a handler did.
type outcome struct {
	record int      // its index in the journal
	state  []uint64 // the header too
	sim.Changes
	written []uint64 // what each of Writes holds afterwards, end to end
	sends   []uint64 // whole events, the last first
	output  []byte
	halted  bool
	fault   *sim.Fault
}

// rerunner stands between the sequential engine and a model's handlers. The engine sees each event run once.
type rerunner struct {
	model         *sim.Model
	rebuild       func() (*sim.Model, *Finding)
	first, latest outcome
	stage         Stage
	events        uint64
	opening       opening
	finding       *Finding
}

// newRerunner replaces the model's handlers with ones that check them.
func newRerunner(model, twin *sim.Model, rebuild func() (*sim.Model, *Finding)) *rerunner {
	r := &rerunner{model: model, rebuild: rebuild, opening: opening{end: math.Inf(1)}}
	for i, t := range model.Types {
		s := newSubject(InEvent, t, twin.Types[i])
		t.Handle = func(m *sim.Machine, _, _ unsafe.Pointer) {
			r.events++
			r.examine(m, s)
			r.opening.note(m)
		}
	}
	for i, k := range model.Kinds {
		k.Start = r.wrap(newSubject(InStart, k.Types[0], twin.Kinds[i].Types[0]))
		k.Finish = r.wrap(newSubject(InFinish, k.Types[0], twin.Kinds[i].Types[0]))
	}
	return r
}

func (r *rerunner) wrap(s *subject) func(*sim.Machine, unsafe.Pointer) {
	if s.own == nil {
		return nil
	}
	return func(m *sim.Machine, _ unsafe.Pointer) {
		m.Pool.At(0).Mark = s.typ.Index // the journal takes a state's size from the type of the event in hand
		r.examine(m, s)
	}
}

// A range over a small map comes out the same 7 times in 8, and some handlers are called only once. So the nth call
// of a handler is rerun eagerReruns/n times, if it is quick.
const (
	eagerReruns = 128
	eagerTime   = 20 * time.Millisecond
)

// examine runs the handler in hand, then its twin, then the handler again. It keeps the last if all agree.
func (r *rerunner) examine(m *sim.Machine, s *subject) {
	if r.finding != nil {
		return
	}
	r.stage, m.Virtual = s.stage, true
	s.calls++
	r.first.take(m, s.kind, s.own)
	if r.first.fault == nil { // a handler that fails has had no chance to tidy up
		if f := s.audit(s.stage, m.Journal.At(r.first.record).Saved().State(), &r.first); f != nil {
			r.first.undo(m)
			r.report(m, f)
			return
		}
	}
	r.first.undo(m)
	d := r.retry(m, s, s.twin)
	reruns, began := eagerReruns/s.calls, time.Time{}
	if reruns > 1 {
		began = time.Now()
	}
	for d == nil {
		r.latest.undo(m)
		d = r.retry(m, s, s.own)
		if reruns--; d == nil && (reruns <= 0 || time.Since(began) > eagerTime) {
			r.latest.keep(m)
			return
		}
	}
	r.latest.undo(m)
	r.report(m, r.diagnose(m, s, d))
}

// report ends the reruns with a finding of the handler in hand.
func (r *rerunner) report(m *sim.Machine, f *Finding) {
	f.locate(r.model, m.Entity, m.Now)
	r.finding = f
	m.Stop()
}

// retry runs a handler, and compares what it did with the first outcome. The caller must undo or keep it.
func (r *rerunner) retry(m *sim.Machine, s *subject, handler handlerFunc) *Difference {
	r.latest.take(m, s.kind, handler)
	return comparison{m, s.kind, &r.first, &r.latest}.difference()
}

// take runs a handler on the event in hand as an LP would, and notes all that it did.
func (o *outcome) take(m *sim.Machine, k *sim.Kind, handler handlerFunc) {
	words := sim.HeaderWords + k.State.Words
	if !m.Journal.Fits(words) {
		m.MakeRoom(words)
	}
	o.record = m.Save(m.Slot, m.Head, words)
	m.Local, m.Charged, m.Logging = 0, 0, true
	call(m, handler)
	m.Logging = false

	if o.halted, o.fault = m.Halting, nil; o.halted {
		o.fault = m.Halts[len(m.Halts)-1].Fault
	}
	o.output, m.Out.Len = append(o.output[:0], m.Out.All()...), 0
	m.Seal(o.record, false)
	m.Inspect(m.Journal.At(o.record), &o.Changes)
	o.state = append(o.state[:0], m.Head.Raw(words+1)...) // with a spare word, so that an empty state's address is inside
	o.written, o.sends = o.written[:0], o.sends[:0]
	for _, w := range o.Writes {
		o.written = append(o.written, m.Store()[w.At:w.At+w.Words]...)
		maskTimers(k, m.Head.State(), w.At, o.written[len(o.written)-w.Words:])
	}
	for slot := m.Local; slot != 0; slot = m.Pool.At(slot).Next {
		e, stride := m.Pool.At(slot), m.Sizes.Largest()
		o.sends = slices.Grow(o.sends, stride)[:len(o.sends)+stride]
		copy(o.sends[len(o.sends)-stride:], e.Raw(m.Sizes[e.Type()]))
	}
	o.sends = slices.Grow(o.sends, 1) // likewise for an empty message
}

// maskTimers takes the handles out of a copy of some words of the store. They differ between sound runs of a handler,
// and would have the whole container compared.
func maskTimers(k *sim.Kind, state unsafe.Pointer, at int, words []uint64) {
	for _, c := range k.State.Containers {
		span, size := c.In(state), c.Element.Words // a timer makes an element whole words long
		if from := at - int(span.Ref); len(c.Element.Timers) > 0 && from >= 0 && from < int(span.Cap)*size {
			for i := range words {
				words[i] &= c.Element.Mask[(from+i)%size]
			}
		}
	}
}

func call(m *sim.Machine, handler handlerFunc) {
	defer func() {
		if value := recover(); value != nil {
			m.Catch(value)
		}
	}()
	handler(m, m.Head.State(), m.Pool.At(m.Slot).Message())
}

// header views the copy of the entity.
func (o *outcome) header() *sim.Header { return (*sim.Header)(unsafe.Pointer(&o.state[0])) }

// send views the copy of the ith event that was sent.
func (o *outcome) send(i, stride int) *event.Event {
	return (*event.Event)(unsafe.Pointer(&o.sends[len(o.sends)-(i+1)*stride]))
}

// undo rolls back the outcome, which must be the last one taken.
func (o *outcome) undo(m *sim.Machine) {
	if o.halted { // Restore looks for the halt under the key in hand, and a stop at the start has another
		m.Halts[len(m.Halts)-1].Key = *m.Key()
	}
	m.Restore(m.Journal.At(o.record), m.Head)
	for slot := m.Local; slot != 0; slot = m.Pool.At(slot).Next {
		m.Cancel(slot)
	}
	m.Local, m.Journal.Tail = 0, m.Journal.Top
	m.Tidy()
}

// keep commits it.
func (o *outcome) keep(m *sim.Machine) {
	m.Settle(m.Journal.At(o.record))
	m.Journal.Tail = m.Journal.Top
	m.Attention, m.Halting = o.halted, o.halted
}
