// Package lp owns one logical process: it runs events ahead of certainty, rolls back those that were wrong, and
// commits the rest.
//
// An LP is a step machine. It is handed its clock and its links and never sleeps, so pinned processes, goroutines
// and the testbed all run this same code. Its invariant is that whatever it may still run, undo or send is no
// earlier than the ISV that it last published, or than a message that another LP still accounts for.
package lp

import (
	"cmp"
	"io"
	"math"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
)

// Links is all that an LP can do to the world, or learn of it. No method blocks.
type Links interface {
	reduce.Receipts
	// Send passes on as many whole records as there is room for, in order, and returns how many words that was.
	Send(to int, words []uint64) int
	// Receive appends the whole records that wait, from all senders. They are no more than the rings hold.
	Receive(inbox *arena.List[uint64])
	// Acknowledge advances the consumed counters over all that has been received.
	Acknowledge()
	Publish(isv *reduce.ISV)
	// Reduce runs a cycle if that falls to the LPs. It reports false if one is still owed.
	Reduce() bool
	// Wake rouses whoever has been sent or acknowledged something since the last call.
	Wake()
	// Read updates the OSV if it can.
	Read(osv *reduce.OSV)
}

// Clock tells the time in seconds, and how fast the LP's core is now, in any unit that the others' use too.
type Clock interface {
	Now() float64
	Speed() float64
}

// Settings are the same for every LP of a machine.
type Settings struct {
	LPs int
	// First and Local are, if the run has several machines, the first LP of this one and how many it has. Links are
	// numbered from that LP on, and the last is the gateway's.
	First, Local int
	Senders      int   // the most LPs that send to any one
	Buffers      int64 // bytes of an LP's rings
	Lazy         bool  // cancellation
	SaveEvery    int   // save an entity's state at every so many of its events; at 0 the LP chooses
	Traced       bool
	AutoSlope    bool // a slope of 0 means that none has been chosen yet
	// Quantum fixes the events between exchanges. At 0 the LP sizes it, by what an exchange costs.
	Quantum         int
	ExchangeSeconds float64
	SaveSeconds     float64 // what a simulated clock charges for a save, but too late for it to be timed
	// Fresh says that the start handlers have yet to run. Otherwise Latest is the time of the last event before the cut.
	Fresh  bool
	Latest float64
}

// Config sets up an LP.
type Config struct {
	Settings
	// Machine outlasts the LP, which is made afresh for each leg.
	Machine      *sim.Machine
	Successors   []int      // the links that it may send on
	Predecessors int        // how many lead to it
	Samples      *load.Ring // nil if none are wanted
	Protocol     protocol.Protocol
	Links        Links
	Clock        Clock
	Stream       io.Writer
	// Undoing, if set, is told of every event that is rolled back. The testbed audits by it.
	Undoing func(key *event.Key)
}

// LP is a logical process.
type LP struct {
	m *sim.Machine
	Counters
	Settings
	links    Links
	clock    Clock
	protocol protocol.Protocol
	undoing  func(key *event.Key)
	stream   *stream.Writer
	view     protocol.View
	isv      reduce.ISV

	record     int  // the journal index of the event in hand
	special    bool // events take the slow path: see prepare and conclude
	plainWords int  // the largest entity whose events need no prepare
	doomed     event.Slot
	next       event.Key // of the first pending event

	mail      mail
	lazy      lazy
	risk      risk
	saving    periodicSaving
	pace      pace
	sampler   load.Sampler
	drain     drain
	leash     leash
	choice    *choice   // nil unless the protocol has doubts about single events
	barred    event.Key // see bar
	alone     bool      // the event in hand is at GVT, and the LP has no later history
	preempted bool

	busy        bool // this step did something that may enable more
	cycleOwed   bool
	digest      uint64 // of the events run and not undone
	final       sim.Committed
	unsettled   [128]int32 // working space of commit
	mostWords   int        // of any entity
	watermark   event.Key
	watermarkAt float64
	err         error

	host         host
	reevaluation reevaluation
}

// New returns an LP that has not started. Close it when it is done.
func New(c Config) *LP {
	l := &LP{m: c.Machine, Settings: c.Settings, links: c.Links, clock: c.Clock, protocol: c.Protocol, stream: stream.NewWriter(c.Stream)}
	l.m.Slack, l.m.Logging = l.m.Memory/4+64<<10, !l.Fresh
	l.m.Doomed, l.undoing = l.eventDoomed, c.Undoing
	l.m.SeriesToStream(l.stream)
	l.drain, l.final.Latest = drain{successors: c.Successors, awaited: c.Predecessors}, l.Latest
	if l.sampler.Ring, l.sampler.Speed = c.Samples, c.Clock.Speed; c.Samples == nil {
		l.sampler.Due = math.MaxUint64
	}
	if l.host.attach(l); l.host.Reevaluates {
		l.SaveEvery = 1
	}
	l.view.MemoryLimit = c.Machine.Memory
	l.special = l.Lazy || l.Traced || len(l.host.Caused) > 0
	for _, k := range c.Machine.Model.Kinds {
		l.special = l.special || k.SaveSeconds > 0
		l.mostWords = max(l.mostWords, sim.HeaderWords+k.State.Words)
	}
	l.leash.longest = max(historyBytes, historyEvents*8*int64(l.mostWords))
	l.leash.length, l.barred = l.leash.longest, event.Never
	l.mail.init(l.LPs, cmp.Or(l.Local, l.LPs)+1)
	l.lazy.init()
	l.risk = risk{held: arena.MakeList[event.Keyed](16), least: event.Never, firstCause: event.Never}
	l.planSaving()
	l.reevaluation.present = make([]uint64, 0, l.mostWords)
	l.pace.init(l)
	return l
}

// Close releases the LP's memory.
func (l *LP) Close() {
	l.stream.Close()
	l.mail.close()
	l.lazy.held.Free()
	l.lazy.candidates.Free()
	l.risk.held.Free()
	l.saving.base.Free()
	l.saving.trails.Free()
	l.saving.stale.Free()
	l.saving.path.Free()
}

// Step is one turn of the thesis's Figure 24, with a quantum of events for its one event. It returns how many
// seconds the LP would like to wait unless there is news, or that the leg is over: then call Report.
func (l *LP) Step() (wait float64, over bool) {
	if l.Fresh {
		l.start()
	}
	if l.Stopped() {
		return l.reachCut()
	}
	rollbacks := l.Rollbacks
	l.busy = false
	l.exchange() // lines 15, 19, 23 and 24
	// Short quanta share one turn with the reducer. Until it comes, the last ISV still holds.
	reporting := l.pace.credit == 0
	if reporting {
		l.report(l.Rollbacks != rollbacks) // line 20
	}
	if failed := l.err != nil || l.stream.Err != nil; failed || l.Stopped() {
		return 0, failed
	}
	l.view.Now = l.clock.Now()
	decision := l.decide() // lines 16 to 22
	l.releaseHeld(decision.Release)
	l.commit() // line 26
	l.shipOutput()

	count := l.allowance()
	switch {
	case l.Rollbacks != rollbacks && l.view.Quantum == 1:
		l.pace.credit = 0
		return 0, false // the antimessages go first
	case count > 0 && decision.Wait == 0:
		l.runQuantum(count, decision) // lines 11, 12 and 25
		return 0, false
	}
	l.pace.idle(l)
	switch {
	case l.busy || !reporting:
		return 0, false
	case l.cycleOwed:
		return retrySeconds, false
	case count == 0:
		return math.Inf(1), false
	}
	return decision.Wait, false
}

// retrySeconds is the wait after another process kept this one from running its cycle.
const retrySeconds = 100e-6

// exchange sends and receives.
func (l *LP) exchange() {
	l.flush()
	l.receive()
	l.pace.trim(l)
	l.m.Tidy()
	l.findNext()
	l.cancelOvertaken(&l.next)
}

// report publishes, acknowledges and reads the OSV, in the order that the acknowledgement rule needs.
func (l *LP) report(rolledBack bool) {
	l.pace.credit = l.view.Stride
	if l.publish(rolledBack) {
		l.cycleOwed = true
	}
	l.links.Acknowledge()
	if l.cycleOwed || l.isv.Flags&reduce.Expecting != 0 {
		l.cycleOwed = !l.links.Reduce()
	}
	l.links.Wake()
	if l.links.Read(&l.view.OSV); l.view.Slope == 0 && l.AutoSlope {
		l.view.Slope = l.guessSlope()
	}
}

// findNext sets l.next. If that event is a straggler, its entity is rolled back now.
func (l *LP) findNext() {
	entry := l.m.Next()
	if entry.Slot == 0 {
		l.next, l.view.Clock = event.Never, math.Inf(1)
		return
	}
	l.next, l.view.Clock = l.m.Pool.At(entry.Slot).Key, min(l.view.Clock, entry.Time)
	l.m.Queue.Unpop(entry)
	if h := l.m.Header(entry.Place); !l.host.Reevaluates || !l.reevaluates(&l.next, h) {
		l.makeWay(&l.next, h)
	}
}

// publish gives the reducer the LP's state, and reports whether that had changed.
func (l *LP) publish(rolledBack bool) bool {
	unacknowledged := l.mail.unacknowledged.Settle(l.links)
	// Messages that lazy cancellation holds need no place in υ: their causes are no earlier than l.next.
	unacknowledged.Lower(&l.risk.least)
	l.m.Extra = l.Buffers + int64(8*l.mail.backlog)
	isv := reduce.ISV{
		Least: l.next, Clock: l.view.Clock, Next: l.next.Time, Unacknowledged: unacknowledged.Time, Latest: l.final.Latest,
		Quantum: uint32(l.view.Quantum), EventSeconds: l.view.EventSeconds, WaitSeconds: l.WaitSeconds,
		Committed: l.Committed, Executed: l.Executed, RolledBack: l.RolledBack, Memory: l.m.Used(),
	}
	isv.Least.Lower(&unacknowledged)
	if halt := l.m.FirstHalt(); halt != nil && halt.Key.Before(&isv.Least) {
		isv.Least, isv.Flags = halt.Key, reduce.Halting
		if halt.Fault != nil {
			isv.Flags |= reduce.Failing
		}
	}
	if l.m.Writes() || l.isv.Flags&reduce.Writing != 0 { // before any of it can block on the stream
		isv.Flags |= reduce.Writing
	}
	if l.m.Journal.Bytes() == 0 {
		isv.Flags |= reduce.Settled
	}
	if l.host.Beacon != nil && l.host.Beacon(&l.view, rolledBack) {
		isv.Flags |= reduce.RollingBack
		l.busy = l.busy || rolledBack // to take it back
	}
	if l.mail.unacknowledged.Expecting() {
		isv.Flags |= reduce.Expecting
	}
	if isv == l.isv {
		return false
	}
	l.isv = isv
	l.links.Publish(&l.isv)
	return true
}

// decide gives the protocol its turn, and asks it what to do unless there is nothing to run.
func (l *LP) decide() protocol.Decision {
	runnable := l.runnable()
	l.view.Next, l.view.Counts, l.view.Waited = l.next.Time, l.Counts, l.view.Now-l.pace.ranAt
	l.view.Unacknowledged, l.view.Held = l.isv.Unacknowledged, l.risk.least.Time
	if len(l.host.Turn) > 0 {
		l.host.turn(runnable)
	}
	if !runnable {
		return protocol.Decision{Wait: protocol.Forever}
	}
	decision := l.protocol.Decide(&l.view)
	if decision.Wait > 0 && l.next == l.view.GVT { // line 18: nothing can come before this event
		decision.Wait, decision.Horizon = 0, 0
	}
	return decision
}

// runnable reports whether the next event may ever run, and every LP has started.
func (l *LP) runnable() bool {
	if halt := l.m.FirstHalt(); halt != nil && !l.next.Before(&halt.Key) {
		return false // the state after a failed handler means nothing
	}
	return l.next.Time < l.m.Model.End && l.view.GVT != event.Key{}
}

// start runs the start handlers. Their messages are never cancelled, so they need no tickets.
func (l *LP) start() {
	l.Fresh = false
	l.m.Start(func() {
		if l.m.Out.Len > 0 {
			l.m.Hold(false)
		}
		for slot := l.m.Remote; slot != 0; {
			e := l.m.Pool.At(slot)
			next := e.Next
			l.post(l.m.Owner(e.Entity), e, false)
			l.m.Pool.Free(slot)
			slot = next
		}
		if l.mail.backlog > 1<<10 {
			l.flush()
			l.m.Extra = l.Buffers + int64(8*l.mail.backlog)
		}
	})
	l.m.Logging = true
	l.pace.ranAt = l.clock.Now()
}
