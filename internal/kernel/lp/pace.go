package lp

import "github.com/twrun/twrun/internal/kernel/protocol"

// pace measures the LP and sizes its quantum.
//
// An exchange costs the same however few events it follows, whereas the work lost to stale news grows with their
// number. The sum is least where the two are equal, so the quantum grows or shrinks towards that.
type pace struct {
	ranAt     float64 // when the last quantum ended
	waitingAt float64 // when the present wait began, or -1

	quantum        float64
	heard, sentSum float64 // the messages since the last quantum, and the sum of their sending times
	credit         int     // quanta until the next report
	period         period
	progress       progress
	round          uint64 // across machines, the last that was timed
	roundAt        float64
	roundSeconds   float64
	undoneBefore   uint64 // RolledBack when the present rollback began
	timedSeconds   float64
	timedEvents    float64
}

// period is the LP's state when it last sized its quantum, and what has happened since.
type period struct {
	quanta                         int
	seconds                        float64 // spent running events
	executed, rolledBack, messages uint64
}

// progress is how far the run had come when the LP last measured it.
type progress struct {
	at, gvt   float64
	committed uint64
}

const (
	periodQuanta    = 32
	maxQuantum      = 512
	quantumSeconds  = 100e-6 // the longest quantum of several events
	reportExchanges = 24     // reports are this many exchanges' time apart, or a quantum if that is longer
	maxStride       = 8
	undoWeight      = 5  // what a rolled-back event costs in all, with a margin as the waste grows faster than the quantum
	harmless        = 16 // a quantum of this small a share of the pending events is not what causes rollbacks
	roundQuanta     = 8  // nor is one of which so many fit in a round between machines
)

func (p *pace) init(l *LP) {
	p.waitingAt, p.quantum = -1, float64(max(l.Quantum, 1))
	l.view.Quantum, l.view.Stride, p.progress.gvt = int(p.quantum), 1, l.Latest
	l.mail.fresh.batch = freshSlots
}

func (p *pace) idle(l *LP) {
	if p.credit = 0; p.waitingAt < 0 && l.Executed > 0 {
		p.waitingAt = l.view.Now
	}
}

func (p *pace) resume(l *LP) {
	if p.waitingAt >= 0 {
		l.WaitSeconds += l.view.Now - p.waitingAt
		p.waitingAt = -1
	}
}

// ran accounts for a quantum that began at view.Now.
func (p *pace) ran(l *LP, events int) {
	p.resume(l)
	p.ranAt = l.clock.Now()
	p.credit = max(p.credit-1, 0)
	l.view.Batch, l.view.RolledBack, p.heard, p.sentSum = events, false, 0, 0
	p.period.seconds += p.ranAt - l.view.Now
	// The first periods are short, so that the quantum soon finds its size. They are over before their rollbacks show,
	// so where those could spread to further LPs, they may not take it beyond half of the pending events.
	early := l.Executed < maxQuantum && uint64(events) >= l.Executed/8 &&
		(l.LPs <= 2 || 2*events < max(l.m.Queue.Len(), periodQuanta))
	// A protocol may let quanta pass without an event, and a period of only those would measure nothing.
	if p.period.quanta++; (p.period.quanta >= periodQuanta || early) && l.Executed > p.period.executed {
		p.resize(l)
	}
}

func (p *pace) resize(l *LP) {
	v, last := &l.view, p.period
	executed := float64(l.Executed - last.executed)
	v.EventSeconds = smooth(v.EventSeconds, last.seconds/executed)
	p.period = period{executed: l.Executed, rolledBack: l.RolledBack, messages: l.Messages}
	if since := p.progress; l.Committed > since.committed && v.GVT.Time > since.gvt && p.ranAt > since.at {
		v.Spacing = smooth(v.Spacing, (v.GVT.Time-since.gvt)/float64(l.Committed-since.committed))
		if since.committed > 0 { // or else the time includes the start
			v.Advance = smooth(v.Advance, min((v.GVT.Time-since.gvt)/(p.ranAt-since.at), 1e250)) // it must stay finite
		}
		p.progress = progress{p.ranAt, v.GVT.Time, l.Committed}
	}
	if l.Local > 0 && v.Cycle > p.round {
		p.timeRounds(l)
	}
	if l.Quantum > 0 {
		return
	}
	overhead := l.ExchangeSeconds / (p.quantum * v.EventSeconds)
	switch waste := undoWeight * float64(l.RolledBack-last.rolledBack) / executed; {
	case waste < overhead/4:
		p.quantum *= 1.5
	case waste < overhead:
		p.quantum *= 1.1
	case harmless*p.quantum > float64(l.m.Queue.Len()) && roundQuanta*p.quantum*v.EventSeconds > p.roundSeconds:
		p.quantum /= 1.1
	}
	p.quantum = max(min(p.quantum, maxQuantum, quantumSeconds/v.EventSeconds), 1)
	if v.Quantum, v.Stride = int(p.quantum), 1; v.Quantum > 1 {
		v.Stride = int(min(1+reportExchanges*l.ExchangeSeconds/(p.quantum*v.EventSeconds), maxStride))
	}
	// Messages wait for the quantum's end so that several share one write to a link. With fewer of them than links,
	// few would, and the wait only makes them late.
	if l.mail.fresh.batch = freshSlots; l.Messages-last.messages <= uint64(last.quanta*len(l.drain.successors)) {
		l.mail.fresh.batch = 1
	}
}

// trim fits the next quantum to the LP's lead over the senders of the messages that have just come, which is far fresher
// news than the reduction has. One that is ahead risks more with each event, and has time to spare for exchanges.
// One that is behind risks little, and catches up by making fewer. It takes many senders to tell where the others are.
func (p *pace) trim(l *LP) {
	const leastHeard = 8
	v := &l.view
	if l.mail.fresh.batch != 1 || p.quantum < leastHeard {
		return
	}
	quantum := p.quantum
	if p.heard >= leastHeard && v.Spacing > 0 {
		// Even level with the others, it has run half a quantum since they sent their messages.
		lead := (v.Reach-p.sentSum/p.heard)/v.Spacing - float64(v.Batch)/2
		quantum = min(max(quantum-lead/2, quantum/2), 1.5*quantum, maxQuantum, quantumSeconds/v.EventSeconds)
	}
	v.Quantum = int(quantum)
}

// guessSlope stands in until AutoSlope has chosen, since many LPs with no slope can run away long before that.
// It goes by the events that all have committed, or before there are any by those that this LP has run.
func (l *LP) guessSlope() float64 {
	v := &l.view
	spacing := (v.Reach - l.Latest) / float64(l.Executed-l.RolledBack)
	if v.OSV.Committed > 0 && v.GVT.Time > l.Latest {
		spacing = (v.GVT.Time - l.Latest) * float64(l.LPs) / float64(v.OSV.Committed)
	}
	return protocol.FirstSlope(v.EventSeconds, float64(v.Quantum), spacing)
}

// timeRounds finds how late the news from other machines is. An LP that runs on for more than a few times its pending
// events is surely wrong, and its antimessages lengthen the rounds further. So it is allowed no more than that.
func (p *pace) timeRounds(l *LP) {
	const rounds = 4 // two for a message to cross and be acknowledged, one while it stays in υ, and one that tells of that
	v := &l.view
	if p.round > 0 && v.EventSeconds > 0 {
		p.roundSeconds = smooth(p.roundSeconds, (p.ranAt-p.roundAt)/float64(v.Cycle-p.round))
		v.Lateness = min(rounds*p.roundSeconds/v.EventSeconds, 2*float64(l.m.Queue.Len()))
	}
	p.round, p.roundAt = v.Cycle, p.ranAt
}

// smooth moves an estimate towards a sample, but not so far that one stall of the process upsets it.
func smooth(estimate, sample float64) float64 {
	if estimate == 0 {
		return sample
	}
	return estimate + (min(sample, 4*estimate)-estimate)/4
}

// rolledBack accounts for a rollback. One that was not timed is charged the mean cost per event of those that were.
func (p *pace) rolledBack(l *LP, began float64) {
	events := float64(l.RolledBack - p.undoneBefore)
	if began < 0 {
		l.RollbackSeconds += events * p.timedSeconds / max(p.timedEvents, 1)
		return
	}
	seconds := l.clock.Now() - began
	l.RollbackSeconds += seconds
	p.timedSeconds, p.timedEvents = p.timedSeconds+seconds, p.timedEvents+events
	if p.waitingAt >= 0 {
		p.waitingAt += seconds
	}
}
