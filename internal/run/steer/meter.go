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

// spacing is the model's time between events, which does not depend on the engine. It is 0 if that is not known.
func (p pace) spacing() float64 {
	if p.rate > 0 && p.speed > 0 {
		return p.speed / p.rate
	}
	return 0
}

// phaseFactor is how many times the spacing must differ for the model to be in another phase.
const phaseFactor = 4

func otherPhase(a, b float64) bool { return a > 0 && b > 0 && max(a/b, b/a) > phaseFactor }

// meter measures a leg.
type meter struct {
	tick         float64
	eventSeconds float64 // what an event costs, by this leg or else the last
	crossing     float64 // in a sequential leg; see load.Habits
	abreast      float64 // in a sequential leg, about how many events are under way at once

	leftAt  float64 // when the last leg stopped
	first   mark    // the last moment at which this one had run nothing, or that of a restart
	cut     float64 // how long the run stood still before it
	latest  mark
	begunAt float64
	waste   float64  // the share of its events that the leg has undone
	marks   [64]mark // a ring
	count   int

	// excess is how many times its share of the committed work the busiest LP has had: in the last half window that
	// was compared, and in the one before. It is 0 until known.
	excess, excessBefore float64
	comparedAt           float64
	loads                []uint64 // each LP's committed events then
}

func (m *meter) begin(tick, leftAt, now float64) {
	*m = meter{tick: tick, eventSeconds: m.eventSeconds, leftAt: leftAt, first: mark{at: now}, begunAt: now, loads: m.loads[:0]}
	if leftAt > 0 {
		m.cut = now - leftAt
	}
}

// window is how long a leg must be watched before it is judged.
func (m *meter) window() float64 { return max(8*m.tick, 24*m.eventSeconds, 2*m.cut) }

// tuning reports whether the leg undoes much, and is so young that AutoSlope may yet mend that.
// It cannot mend a very uneven load, or the lack of any parallelism.
func (m *meter) tuning() bool {
	const seconds = 60e-3
	return m.waste > 0.2 && m.latest.at-m.begunAt < seconds && m.excess < 2 && m.lately().rate*m.eventSeconds > 0.1
}

func (m *meter) read(r *Reading, lps int) {
	var committed, executed, undone, seconds float64
	for i := range r.ISVs {
		isv := &r.ISVs[i]
		committed, undone = committed+float64(isv.Committed), undone+float64(isv.RolledBack)
		executed, seconds = executed+float64(isv.Executed), seconds+float64(isv.Executed)*isv.EventSeconds
	}
	if m.latest = (mark{r.Now, committed, r.GVT}); committed == 0 {
		if executed == 0 {
			if m.first = m.latest; m.leftAt > 0 {
				m.cut = r.Now - m.leftAt
			}
		}
		return
	}
	if m.waste = undone / executed; m.count == 0 || r.Now-m.mark(0).at >= m.window()/16 {
		m.marks[m.count%len(m.marks)] = m.latest
		m.count++
	}
	if lps > 0 && seconds > 0 {
		if m.eventSeconds = seconds / executed; r.Now >= m.comparedAt+m.window()/2 {
			m.compare(r)
		}
	} else if lps == 0 && committed > m.first.committed {
		// By Little's law. The pending events alone would count those that wait for another phase.
		p, abreast := m.lately(), float64(r.Pending)
		m.crossing = r.Habits.Crossing
		if p.spacing() > 0 {
			abreast = min(abreast, r.Habits.Instant*abreast+r.Habits.Delay/p.spacing())
		}
		if fastest := m.best(m.tick/2, m.window()/2); fastest.rate*fastest.seconds >= 64 {
			p = fastest
		}
		m.eventSeconds, m.abreast = 1/p.rate, max(abreast, (m.abreast+abreast)/2)
	}
}

// compare updates excess. An LP's load is in its own seconds, so a slow core counts for more, and work that was undone for nothing.
func (m *meter) compare(r *Reading) {
	var greatest, sum float64
	for i, before := range m.loads {
		load := (float64(r.ISVs[i].Committed) - float64(before)) * r.ISVs[i].EventSeconds
		greatest, sum = max(greatest, load), sum+load
	}
	if m.comparedAt, m.loads = r.Now, m.loads[:0]; sum > 0 {
		m.excess, m.excessBefore = greatest*float64(len(r.ISVs))/sum, m.excess
	}
	for i := range r.ISVs {
		m.loads = append(m.loads, r.ISVs[i].Committed)
	}
}

// uneven returns the excess if it is beyond doubt, and else 1. A small one that shows once may be a stall of the machine.
func (m *meter) uneven() float64 {
	if twice := min(m.excess, m.excessBefore); twice > lopsided {
		return twice
	} else if m.excess > plain {
		return m.excess
	}
	return 1
}

func (m *meter) mark(back int) mark { return m.marks[(m.count-1-back)%len(m.marks)] }

func (m *meter) kept() int { return min(m.count, len(m.marks)) }

// restart forgets all but the latest mark.
func (m *meter) restart() { m.marks[0], m.first, m.count = m.latest, m.latest, 1 }

// watched is for how long there are marks.
func (m *meter) watched() float64 {
	if m.count == 0 {
		return 0
	}
	return m.latest.at - m.mark(m.kept()-1).at
}

// sparse reports whether the latest marks are too far apart to be compared with a trial's.
func (m *meter) sparse() bool {
	const marks = 8
	return m.kept() > marks && m.latest.at-m.mark(marks).at > 2.5*m.window()
}

// over returns the pace for so many seconds up to now, or for as many as there are marks.
func (m *meter) over(seconds float64) (p pace) {
	for back := 0; back < m.kept() && p.seconds < seconds; back++ {
		if from := m.mark(back); from.at < m.latest.at {
			p = m.latest.since(from)
		}
	}
	return p
}

// lately is the pace of the last half window, or of the whole leg if that has too few events to go by.
func (m *meter) lately() pace {
	if p := m.over(m.window() / 2); p.rate*p.seconds >= 8 {
		return p
	}
	return m.latest.since(m.first)
}

// best returns the fastest pace that has held for a span, within so many seconds up to now. Cold caches, page faults and
// stalls of the machine only ever lower a rate, so this is steadier than the mean.
func (m *meter) best(span, within float64) pace {
	fastest, start := m.over(span), 0
	for end := range m.kept() {
		for start < m.kept() && m.mark(end).at-m.mark(start).at < span {
			start++
		}
		if start == m.kept() || m.latest.at-m.mark(start).at > within {
			break
		}
		if p := m.mark(end).since(m.mark(start)); p.rate > fastest.rate {
			fastest = p
		}
	}
	return fastest
}

// final returns the pace of a leg that has stopped.
func (m *meter) final(stopped float64, committed uint64) pace {
	if p := m.best(m.window()/2, 3*m.window()); p.rate*p.seconds >= 8 {
		return p
	}
	return mark{stopped, float64(committed), m.first.gvt}.since(m.first)
}
