package lp

// eventDoomed reports whether the event in hand will be undone by something that has arrived for its entity
// (thesis, appendix II). What arrived stays in the inbox for the next exchange.
func (l *LP) eventDoomed() bool {
	inbox, key := &l.mail.inbox, l.m.Key()
	l.links.Receive(inbox)
	for words := range Records(inbox.All(), l.m.Sizes) {
		record := recordAt(words, 0)
		if record.Entity == key.Entity && record.Ticket() != signalTicket && (record.Before(key) || isAnti(record) && record.Key == *key) {
			l.preempted = true
			break
		}
	}
	l.m.Attention = l.m.Attention || l.preempted
	return l.preempted
}

// abandon undoes the event in hand. For a handler that was told that it could give up, doing so here and now
// makes that safe, whatever becomes of the message that doomed it.
func (l *LP) abandon() {
	l.preempted = false
	for l.lazy.candidates.Len > 0 {
		l.recall(l.lazy.candidates.Pop(), l.m.Key())
	}
	began := l.beginRollback()
	l.unwind(l.m.Slot)
	l.endRollback(began)
	l.fastForward()
}
