package lp

import "github.com/twrun/twrun/internal/event"

// commit collects the fossils: the records at the old end of the history whose events are before GVT.
func (l *LP) commit() {
	m, journal, gvt := &l.m, &l.m.Journal, &l.view.GVT
	tail, digest, latest, committed := journal.Tail, l.digest, l.latest, l.Committed
	for tail < journal.Top {
		r := journal.At(tail)
		if r.Slot != 0 {
			e := m.Pool.At(r.Slot)
			if e.Time >= gvt.Time && !e.Before(gvt) {
				break
			}
			digest += m.Hash(e)
			committed++
			if e.Time > latest {
				latest = e.Time
			}
			if r.HasEntries() {
				m.Settle(r)
			}
			for slot := r.Remote; slot != 0; {
				next := m.Pool.At(slot).Next
				l.forget(slot)
				slot = next
			}
			if l.checkpoints.every > 1 {
				l.checkpoints.committed(m, r)
			} else {
				m.Pool.Free(r.Slot)
			}
		}
		tail += r.Words()
	}
	l.busy = l.busy || tail != journal.Tail
	journal.Tail, l.digest, l.latest, l.Committed = tail, digest, latest, committed
}

// watermarkSeconds is how often an LP tells the merger how far it has come, and so how late output may be.
const watermarkSeconds = 20e-3

// shipOutput writes the output of the events before GVT.
func (l *LP) shipOutput() {
	l.m.Release(&l.view.GVT, l.stream)
	if l.view.Now >= l.watermarkAt && l.view.GVT != (event.Key{}) {
		l.watermarkAt = l.view.Now + watermarkSeconds
		l.stream.Watermark(&l.view.GVT)
	}
}
