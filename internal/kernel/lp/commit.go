package lp

import "github.com/twrun/twrun/reduce"

// commit collects the fossils: the records at the old end of the history whose events are before GVT.
func (l *LP) commit() {
	m, tail := l.m, l.m.Journal.Tail
	for more := true; more; {
		rest := m.Collect(&l.view.GVT, l.unsettled[:], &l.final)
		for _, index := range rest {
			r := m.Journal.At(int(index))
			if r.HasEntries() {
				m.Settle(r)
			}
			for slot := r.Remote; slot != 0; {
				next := m.Pool.At(slot).Next
				l.forget(slot)
				slot = next
			}
			if r.Kept() {
				l.saving.committed(m, r)
			}
		}
		more = len(rest) == len(l.unsettled)
	}
	l.Committed, l.busy = l.final.Count, l.busy || tail != m.Journal.Tail
}

// watermarkSeconds is how often an LP tells the merger how far it has come, and so how late output may be.
const watermarkSeconds = 20e-3

// shipOutput writes the output of the events before GVT.
func (l *LP) shipOutput() {
	l.m.Release(&l.view.GVT, l.final.Latest, l.stream)
	if l.view.Flags&reduce.Writing != 0 && l.view.Now >= l.watermarkAt && l.watermark.Before(&l.view.GVT) {
		l.watermark, l.watermarkAt = l.view.GVT, l.view.Now+watermarkSeconds
		l.stream.Watermark(&l.view.GVT)
	}
}
