package steer

// mark is a leg's progress at one time.
type mark struct{ at, committed, gvt float64 }

// pace is how a leg went between two marks.
type pace struct {
	seconds float64
	rate    float64 // events committed in a second
	speed   float64 // the model's time in a second
}

func (to mark) since(from mark) pace {
	seconds := to.at - from.at
	return pace{seconds, (to.committed - from.committed) / seconds, (to.gvt - from.gvt) / seconds}
}

// differs reports whether the model or the machine has changed. The rate alone may not show a change of phase,
// but the time between events does, and that does not depend on the engine.
func (p pace) differs(o pace) bool {
	apart := func(a, b, factor float64) bool { return a > factor*b || b > factor*a }
	return apart(p.rate, o.rate, 1.6) || p.speed > 0 && o.speed > 0 && apart(p.speed/p.rate, o.speed/o.rate, 4)
}

// follow moves a pace a little towards another, so that noise in it fades and a drift still shows.
func (p *pace) follow(o pace) {
	const share = 1.0 / 64
	p.rate, p.speed = p.rate+share*(o.rate-p.rate), p.speed+share*(o.speed-p.speed)
}

// meter measures a leg.
type meter struct {
	tick         float64
	eventSeconds float64 // what an event costs, by this leg or else the last
	pending      float64 // lately, in a sequential leg
	committed    float64

	leftAt float64 // when the last leg stopped
	first  mark    // the last moment at which this one had committed nothing
	latest mark
	marks  [64]mark // a ring, from when the leg was warm
	count  int
}

func (m *meter) begin(tick, leftAt, now float64) {
	*m = meter{tick: tick, eventSeconds: m.eventSeconds, leftAt: leftAt, first: mark{at: now}}
}

// cutSeconds is how long the run stood still before this leg.
func (m *meter) cutSeconds() float64 {
	if m.leftAt == 0 {
		return 0
	}
	return m.first.at - m.leftAt
}

// window is how long a leg must be watched before it is judged.
func (m *meter) window() float64 { return max(8*m.tick, 32*m.eventSeconds, 2*m.cutSeconds()) }

func (m *meter) read(r *Reading, lps int) {
	var executed, seconds float64
	m.committed = 0
	for i := range r.ISVs {
		isv := &r.ISVs[i]
		m.committed += float64(isv.Committed)
		executed, seconds = executed+float64(isv.Executed), seconds+float64(isv.Executed)*isv.EventSeconds
	}
	if m.latest = (mark{r.Now, m.committed, r.GVT}); m.committed == 0 {
		if executed == 0 {
			m.first = m.latest
		}
		return
	}
	// Caches are cold at first, and quanta and the slope have yet to find their size.
	warm := r.Now-m.first.at >= m.window()/8
	if warm && (m.count == 0 || r.Now-m.mark(0).at >= m.window()/16) {
		m.marks[m.count%len(m.marks)] = m.latest
		m.count++
	}
	if lps > 0 && seconds > 0 {
		m.eventSeconds = seconds / executed
	} else if lps == 0 {
		p, ok := m.over(m.window() / 2)
		if !ok || p.rate == 0 {
			p = m.whole()
		}
		m.eventSeconds, m.pending = 1/p.rate, max(float64(r.Pending), (m.pending+float64(r.Pending))/2)
	}
}

func (m *meter) mark(back int) mark { return m.marks[(m.count-1-back)%len(m.marks)] }

// restart forgets all but the latest mark.
func (m *meter) restart() { m.marks[0], m.count = m.latest, 1 }

// over returns the pace for at least so many seconds up to now. If there are not so many, it is for all that there are.
func (m *meter) over(seconds float64) (p pace, enough bool) {
	for back := 0; back < min(m.count, len(m.marks)) && !enough; back++ {
		if from := m.mark(back); from.at < m.latest.at {
			p, enough = m.latest.since(from), m.latest.at-from.at >= seconds
		}
	}
	return p, enough
}

func (m *meter) whole() pace { return m.latest.since(m.first) }

// final returns the rate of a leg that has stopped.
func (m *meter) final(stopped float64, committed uint64) float64 {
	if p, _ := m.over(2 * m.window()); p.rate*p.seconds >= 16 {
		return p.rate
	}
	return float64(committed) / (stopped - m.first.at)
}
