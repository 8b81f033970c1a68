package petri

import "math"

// status is the state of one rule. The compiler keeps a struct in registers only if it has at most four fields.
type status struct {
	Busy  int64 // servers at work
	Due   int64 // those of them that can fire at this instant
	Fired int64 // how often it has

	listing `twrun:"flat"`
}

// listing says where a rule is among its region's clocks and ready rules.
type listing struct {
	Newest   clockID // heads the chain of its running clocks
	Position int32   // in state.Ready, while Due is not 0
}

// maxClocks bounds the delays that one transition runs at once, since each takes memory.
const maxClocks = 10_000_000

// degree returns how many of a rule's servers the marking keeps busy.
func (x *step) degree(r *rule) int64 {
	degree := int64(math.MaxInt64)
	for i := range r.guards {
		g := &r.guards[i]
		tokens := x.s.Tokens.At(x.c, g.slot)
		switch {
		case tokens < g.least || tokens > g.most:
			return 0
		case !r.infinite:
		case g.least == 1: // spares a division
			degree = min(degree, tokens)
		case g.least > 1:
			degree = min(degree, tokens/g.least)
		}
	}
	if degree == math.MaxInt64 {
		return 1
	}
	return degree
}

// review brings a rule's servers into line with the marking. Those that stay busy, the oldest, keep their clocks.
func (x *step) review(r *rule) {
	degree, st := x.degree(r), x.s.Status.At(x.c, int(r.index))
	if len(r.watched) > 0 {
		x.watch(r, degree)
	}
	switch {
	case degree == st.Busy:
		return
	case r.delay.shape == immediate:
		x.setDue(r, &st, degree)
	case r.pooled:
		x.setDue(r, &st, 0)
		if st.Newest != 0 {
			x.s.Clocks.stop(x.c, &st.Newest, st.Newest)
		}
		if degree > 0 {
			x.wind(r, &st, x.c.Exp(r.delay.scale/float64(degree)))
		}
	case degree > maxClocks:
		x.c.Failf("%s: transition %q would run %d delays at once, and the limit is %d: make it exponential or a single server",
			x.where(r.line), r.id, degree, maxClocks)
	default:
		for ; st.Busy < degree; st.Busy++ {
			x.serve(r, &st)
		}
		for ; st.Busy > max(degree, st.Due); st.Busy-- {
			x.s.Clocks.stop(x.c, &st.Newest, st.Newest)
		}
		x.setDue(r, &st, min(st.Due, degree))
	}
	st.Busy = degree
	x.s.Status.Set(x.c, int(r.index), st)
}

// serve starts one more server's delay.
func (x *step) serve(r *rule, st *status) {
	if list := r.delay.list; list != nil {
		if started := st.Fired + st.Busy; started < int64(len(list)) {
			x.wind(r, st, list[started])
		}
		return
	}
	delay, ok := r.delay.draw(x.c)
	if !ok {
		x.c.Failf("%s: the delay of transition %q is nearly always negative: change its parameters", x.where(r.line), r.id)
	}
	x.wind(r, st, delay)
}

// wind makes a server due after a delay. One that nothing can stop, or tie with, needs no clock: a message will do.
func (x *step) wind(r *rule, st *status, delay float64) {
	if x.params.SendAhead {
		x.export(r, delay)
	}
	if r.persistent && !r.pooled && (r.delay.shape != deterministic || !x.region.ties) {
		x.kind.Send(x.c, x.c.Index(), delay, message{What: served, Index: r.index})
	} else {
		x.s.Clocks.start(x.c, &st.Newest, r.index, x.c.Now()+delay)
	}
}

// setAlarm keeps the region's one timer on its earliest clock.
func (x *step) setAlarm() {
	time := x.s.Clocks.first(x.c).Time
	if time == x.s.AlarmTime {
		return
	}
	if x.s.AlarmTime = time; math.IsInf(time, 1) {
		x.s.Alarm.Cancel(x.c)
	} else {
		x.kind.SetTimer(x.c, &x.s.Alarm, max(time-x.c.Now(), 0), message{What: alarm})
	}
}

// wake makes due every server whose clock ends at this instant, so that priorities and weights decide among them.
func (x *step) wake() {
	clocks := &x.s.Clocks
	for first := clocks.first(x.c); first.Time == x.s.AlarmTime; first = clocks.first(x.c) {
		x.finish(x.region.rules[clocks.get(x.c, first.Clock).Rule], first.Clock)
	}
	x.s.AlarmTime = math.Inf(1)
}

// finish makes one of a rule's servers due, and stops its clock if it has one.
func (x *step) finish(r *rule, id clockID) {
	st := x.s.Status.At(x.c, int(r.index))
	if id != 0 {
		x.s.Clocks.stop(x.c, &st.Newest, id)
	}
	x.setDue(r, &st, st.Due+1)
	x.s.Status.Set(x.c, int(r.index), st)
}

// retire takes out the server of a firing.
func (x *step) retire(r *rule) {
	st := x.s.Status.At(x.c, int(r.index))
	if st.Due > 0 {
		x.setDue(r, &st, st.Due-1)
	} else {
		st.Position = 0 // it had no rival, and so was never listed as ready
	}
	if st.Busy--; r.pooled {
		st.Busy = 0 // they all had the one clock
	}
	st.Fired++
	x.s.Status.Set(x.c, int(r.index), st)
}

// setDue sets a rule's count of due servers, and keeps state.Ready in step.
func (x *step) setDue(r *rule, st *status, due int64) {
	switch ready := &x.s.Ready; {
	case st.Due == 0 && due > 0:
		st.Position = int32(ready.Len())
		ready.Append(x.c, r.index)
	case st.Due > 0 && due == 0:
		if last := ready.Pop(x.c); last != r.index {
			moved := x.s.Status.At(x.c, int(last))
			moved.Position = st.Position
			x.s.Status.Set(x.c, int(last), moved)
			ready.Set(x.c, int(st.Position), last)
		}
	}
	st.Due = due
}
