package lp

import (
	"math"
	"time"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// runQuantum runs the next event, and as many more as the count and the decision allow.
func (l *LP) runQuantum(count int, decision protocol.Decision) {
	horizon := min(decision.Horizon, l.m.Model.End, l.barred.Time)
	if !(horizon > l.next.Time) {
		count, horizon = 1, math.Inf(1)
	}
	l.risk.holding, l.saving.certain, l.mail.room = decision.Hold, decision.Certain, l.room()
	executed := l.Executed
	count = min(count, 1+int(max(l.mail.room, 0))/(8*(sim.RecordWords+l.mostWords)+l.m.Pool.MeanBytes()+l.m.Pool.MostBytes()))
	l.m.Queue.Loosen(l.loosest(count, decision))
	l.m.Pool.Prefetch(count)
	switch until := executed + uint64(count); {
	case l.choice != nil:
		l.choice.run(until, horizon, decision.Tolerance)
	case l.sampler.Due < until:
		l.runSampling(until, horizon)
	default:
		l.run(until, horizon)
	}
	l.sendFresh()
	l.view.Clock, l.view.Reach = l.m.Now, l.m.Now
	l.MaxHistory = max(l.MaxHistory, l.Executed-l.Committed-l.RolledBack)
	l.pace.ran(l, int(l.Executed-executed))
}

// loosest is the size of the largest bucket that need not be sorted. Finding its first event at every exchange must cost
// less than the sorting would. An LP that is short of room must spend it on events that can commit. Lazy cancellation
// needs the order to tell what will not be sent again, and one LP alone should never roll back.
func (l *LP) loosest(count int, decision protocol.Decision) int {
	const leastQuantum = 16
	if decision.InOrder || l.Lazy || l.LPs == 1 || count < max(l.view.Quantum, leastQuantum) {
		return 0
	}
	return 4 * count
}

// runSampling is run, with the events that the sampler wants each run and timed alone.
func (l *LP) runSampling(until uint64, horizon float64) (reached bool) {
	for l.run(min(until, l.sampler.Due), horizon) {
		if l.Executed >= until {
			return true
		}
		began := l.clock.Now()
		more := l.run(l.Executed+1, horizon)
		if l.Executed > l.sampler.Due {
			l.sampler.Take(l.m.Key(), l.clock.Now()-began)
		}
		if !more {
			break
		}
	}
	return false
}

// run is the event loop. It reports whether it ended because the count of executed events reached `until`.
func (l *LP) run(until uint64, horizon float64) (reached bool) {
	defer l.rescue()
	m, journal := l.m, &l.m.Journal
	for l.Executed < until {
		entry, ok := m.Queue.TryPop()
		if !ok {
			entry = m.Queue.PopLoosely()
		}
		if entry.Time >= horizon {
			m.Queue.Unpop(entry)
			m.Queue.Tighten() // or the earlier events of a loose bucket would take a quantum each
			return false
		}
		e, h := m.Pool.At(entry.Slot), m.Header(entry.Place)
		if e.Status() != event.Pending {
			m.Discard(entry.Slot)
			continue
		}
		route := m.Route(e)
		if route.Words() > l.plainWords || entry.Time <= h.Time || !journal.Fits(route.Words()) {
			l.prepare(entry)
		} else if l.record = journal.Open(entry.Slot, entry.Time, h, route.Words()); route.Words() > sim.SmallWords {
			journal.SaveRest(l.record, h, route.Words())
		}
		l.Executed++
		l.digest += route.HashMessage(sim.HashKey(e), e)
		e.SetStatus(event.Executed)
		m.Begin(entry.Slot, e, h)
		route.Handle(m, h.State(), e.Message())

		r := journal.At(l.record)
		r.Local, r.Remote = m.Local, m.Remote
		if !m.Attention && !l.special && !l.risk.holding && m.Pool.At(m.Remote).Next == 0 {
			// This is sendSoon, which is too big to be inlined. The quantum's count allows for the one message.
			if l.mail.fresh.add(m.Remote) {
				l.sendFresh()
			}
		} else if !l.conclude(r) {
			return false
		}
	}
	return true
}

// rescue closes the event whose handler panicked. The panic counts only if the event commits.
func (l *LP) rescue() {
	if value := recover(); value != nil {
		l.m.Catch(value)
		r := l.m.Journal.At(l.record)
		r.Local, r.Remote = l.m.Local, l.m.Remote
		l.conclude(r)
	}
}

// prepare opens an event's record the long way: for a straggler, a full journal, or a mechanism that the default path
// does without.
func (l *LP) prepare(entry event.Entry) {
	e, h := l.m.Pool.At(entry.Slot), l.m.Header(entry.Place)
	words := l.m.Route(e).Words()
	if !l.m.Journal.Fits(words) {
		l.m.MakeRoom(words)
	}
	if l.host.Reevaluates {
		l.rewind(&e.Key, h, words)
	}
	l.makeWay(&e.Key, h)
	if l.Lazy {
		l.gatherCandidates(&e.Key)
	}
	kind := l.m.Route(e).Kind
	if l.saving.periodic(kind) {
		l.savePeriodically(kind, entry, h)
	} else {
		l.save(kind, entry.Slot, h)
	}
}

// save opens an event's record with its receiver's whole state.
func (l *LP) save(kind *sim.Kind, slot event.Slot, h *sim.Header) {
	l.record = l.m.Save(slot, h, sim.HeaderWords+kind.State.Words)
	if kind.SaveSeconds > 0 {
		l.m.Work(time.Duration(kind.SaveSeconds * 1e9))
	}
}

// conclude sends an event's messages to other LPs and closes its record. It reports whether the quantum may go on.
func (l *LP) conclude(r *sim.Record) bool {
	m := l.m
	if (m.Overflowed || m.Pool.At(r.Remote).Next != 0) && l.tooBig(r) { // slot 0 has no next
		l.bar(r)
		return false
	}
	if len(l.host.Caused) > 0 {
		l.host.dispatchTraced(r)
	} else {
		for slot := r.Remote; slot != 0; slot = m.Pool.At(slot).Next {
			l.dispatch(slot)
		}
	}
	if !m.Attention && !l.special {
		return l.mail.room >= 0
	}
	halting := m.Halting
	l.mail.room -= int64(m.Out.Len + 8*(m.Journal.Top-l.record-r.Words()))
	m.Seal(l.record, l.Traced)
	if l.preempted {
		l.Preempted++
		l.abandon()
		return false
	}
	if l.cancelCandidates(); len(l.reevaluation.present) > 0 {
		l.reconcile()
	}
	return !halting && l.mail.room >= 0 && m.Used() <= m.Memory
}
