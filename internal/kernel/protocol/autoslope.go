package protocol

import (
	"math"

	"github.com/twrun/twrun/reduce"
)

// AutoSlope tunes the slope to the greatest rate of committed events (thesis 8.5). It runs one trial after another,
// each of which samples two slopes. Most lie just either side of the present one, and make a climb that never
// settles. A few, ever rarer, try a distant slope, and stand for the thesis's first scan.
//
// Unlike the thesis it samples by the clock, so that a bad slope cannot last, and works in multiples of a slope
// derived from the cost and spacing of events, so that it suits any unit of time. And as a short sample's rate is noisy,
// it leans at first on the LPs' own counts of rolled-back events and of time spent waiting.
type AutoSlope struct {
	unit  float64 // the slope at which being one quantum ahead costs as much as an event
	first float64 // the unit by the first sample alone
	level float64 // log10 of the slope in units

	trials     int
	confidence float64 // grows with each trial and halves at a leap; with it samples lengthen and steps shrink
	noise      float64 // how far a near trial's two rates have differed lately, as a logarithm
	scans      int
	scanAt     int // the trial from which the next distant slope is due

	resuming bool // a leg has begun at a cut, and its GVT is not known yet
	trial    trial
	last     totals
}

// trial compares two levels.
type trial struct {
	levels  [2]float64 // the lower first
	samples [2]sample
	taken   int
	distant bool
}

// totals are the sums over all LPs at one time.
type totals struct {
	at, gvt                                float64
	committed, executed, rolledBack, waits float64
	lps, eventSeconds, quantum             float64 // the LPs that have run anything, and their means
}

// sample is how the run went between two totals.
type sample struct {
	rate    float64 // events committed per second
	waste   float64 // the share of the LPs' work that was rolled back, or went on that
	waiting float64 // the share of their time
	unit    float64 // 0 if virtual time stood still

	thrashing bool // so much is wasted that more slope is the safer bet
}

const (
	leastPeriod     = 4e-3 // seconds
	periodEvents    = 80   // the shortest sample lasts as long as an LP takes for so many events
	periodHistories = 8    // and up to so many times longer, to last so many times as long as an event stays in history
	longestPeriod   = 64   // times the shortest

	firstLevel, lowestLevel, highestLevel = -1, -3, 5

	distance = 1 // of a distant level: no slope is tried that is much over ten times one that has run
	// At this level any lead is dear. Waste that outlasts it does not come of leads, so from here only a gain is a reason to rise.
	dearLevel = 1

	curvature = 0.14 // the share of the rate that is lost a factor of ten from the peak, in the thesis's workloads
	tolerance = 0.04 // a share of the rate that is not worth a leap
)

// Tune implements reduce.Tuner.
func (a *AutoSlope) Tune(now, gvt float64, isvs []reduce.ISV) (slope, next float64) {
	current := total(now, gvt, isvs)
	period := max(leastPeriod, periodEvents*current.eventSeconds) * min(1+a.confidence/16, longestPeriod)
	latest, longer := current.since(&a.last), period
	// A sample commits what the last one ran, which flatters a higher slope unless it lasts much longer than history does.
	if run := current.executed - a.last.executed; a.unit > 0 && run > 0 {
		history := current.executed - current.committed - current.rolledBack
		longer = min(max(period, periodHistories*history/run*(now-a.last.at)), periodHistories*period)
	}
	switch {
	case current.lps == 0 || a.resuming:
		a.last, a.resuming = current, a.resuming && current.committed == 0 // the LPs are starting
		return a.slope(), now + leastPeriod/2
	case a.unit == 0:
		// One sample in which time nearly stood still would make the unit far too high, so it takes two.
		if unit := latest.unit; unit > 0 {
			a.unit, a.first, a.last = min(unit, a.first), unit, current
		}
		if a.unit == 0 {
			return 0, now + max(leastPeriod/4, 2*current.eventSeconds)
		}
		a.level = firstLevel
		if current.quantum < 2 {
			a.scanAt = 4 // a sample of long events takes long, and a short run cannot spare one
		}
		a.plan(sample{})
	case current.executed > a.last.executed && now > a.last.at: // else the sample goes on
		a.trial.samples[a.turn()], a.last = latest, current
		if a.trial.taken++; a.trial.taken == len(a.trial.samples) {
			a.conclude()
		}
	}
	if latest.thrashing && a.trial.levels[a.turn()] <= dearLevel { // that costs more than flattery of such a slope could
		return a.slope(), now + period
	}
	return a.slope(), now + longer
}

func (a *AutoSlope) slope() float64 {
	return a.unit * math.Pow(10, a.trial.levels[a.turn()])
}

// FirstSlope is the slope that AutoSlope would begin with, given these measures of a run. It is 0 if they are not known.
func FirstSlope(eventSeconds, quantum, spacing float64) float64 {
	return unitSlope(eventSeconds, quantum, spacing) * math.Pow10(firstLevel)
}

func unitSlope(eventSeconds, quantum, spacing float64) float64 {
	if unit := eventSeconds / (quantum * spacing); unit > 1e-250 && unit < 1e250 {
		return unit
	}
	return 0
}

// Resume readies the tuner for a leg that follows a cut, whose clock and counts begin at 0. The leg may be on trial
// itself, so its first trials are near ones.
func (a *AutoSlope) Resume() {
	if a.scanAt, a.resuming = max(a.scanAt, a.trials+4), true; a.unit > 0 {
		a.plan(sample{})
	}
}

// turn is which of the trial's levels is in force. The order alternates, so that a trend in the rate cancels out.
func (a *AutoSlope) turn() int { return (a.trials + a.trial.taken) % 2 }

func total(now, gvt float64, isvs []reduce.ISV) totals {
	t := totals{at: now, gvt: gvt}
	for i := range isvs {
		if v := &isvs[i]; v.Executed > 0 {
			t.committed += float64(v.Committed)
			t.executed += float64(v.Executed)
			t.rolledBack += float64(v.RolledBack)
			t.waits += v.WaitSeconds
			t.eventSeconds += v.EventSeconds
			t.quantum += float64(v.Quantum)
			t.lps++
		}
	}
	t.eventSeconds, t.quantum = t.eventSeconds/max(t.lps, 1), t.quantum/max(t.lps, 1)
	return t
}

func (t *totals) since(last *totals) sample {
	seconds, committed, undone := t.at-last.at, t.committed-last.committed, t.rolledBack-last.rolledBack
	s := sample{
		rate:    (committed + 1) / seconds, // never 0, so that it has a logarithm
		waiting: min((t.waits-last.waits)/(seconds*t.lps), 0.99),
	}
	// Undoing a small event costs about as much as running it did. Undoing a long one may cost next to nothing, so it
	// is put down only for the busy time that events do not explain, and even much waste may be the fastest way to run.
	undoing, tolerable := undone, 2.0/3
	if t.quantum < 2 && t.eventSeconds > 0 {
		unexplained := seconds*t.lps*(1-s.waiting)/t.eventSeconds - (t.executed - last.executed)
		undoing, tolerable = min(max(unexplained, 0), undone), 0.9
	}
	s.waste = (undone + undoing) / (committed + undone + undoing + 1)
	s.thrashing = s.waste > max(tolerable, s.waiting) // LPs that hardly run and still waste need something else
	s.unit = unitSlope(t.eventSeconds, t.quantum, (t.gvt-last.gvt)*t.lps/committed)
	return s
}

// useful is the share of the LPs' time that went on committed events. Unlike the rate, it does not depend on how
// fast the machine happened to be.
func (s sample) useful() float64 { return (1 - s.waste) * (1 - s.waiting) }

// wasted is the share of the LPs' time that went on waste, and so the most that a higher slope could save.
func (s sample) wasted() float64 { return s.waste * (1 - s.waiting) }

// gain is the logarithm of how much faster the trial's higher level is. The counts give an estimate that is steady
// but rough. The rate corrects it, the more so the longer the samples are, but by no more than the slope can
// change: it only trades waste against waiting.
func (a *AutoSlope) gain() float64 {
	low, high := a.trial.samples[0], a.trial.samples[1]
	estimate := math.Log(high.useful() / low.useful())
	most := min(max(low.waste, high.waste), max(low.waiting, high.waiting))
	correction := min(max(math.Log(high.rate/low.rate)-estimate, -most), most)
	return estimate + correction*(a.confidence+8)/(a.confidence+24)
}

// conclude moves the level by what the trial found, and starts the next.
func (a *AutoSlope) conclude() {
	t := &a.trial
	low, high, gain := t.samples[0], t.samples[1], a.gain()
	present := sample{waste: (low.waste + high.waste) / 2, waiting: (low.waiting + high.waiting) / 2}
	a.trials++
	a.confidence = min(a.confidence+1+16*a.noise*a.noise, 16*longestPeriod) // noise calls for longer samples sooner
	if !t.distant {
		a.noise += (min(math.Abs(math.Log(high.rate/low.rate)), 1) - a.noise) / 3
	}
	// Far from its peak the rate is level, or lost in noise, and shows no way to climb. The counts do.
	switch {
	case t.distant:
		present = a.consider(gain)
	case a.level < 0 && high.thrashing:
		a.leap(a.level + distance)
		a.scanAt = max(a.scanAt, a.trials+1) // that was as far as one step may go
	case a.level < dearLevel && low.thrashing && high.thrashing || a.level < 0 && high.waste > max(2*tolerance, 8*high.waiting):
		a.leap(min(a.level+0.5, dearLevel))
	case low.wasted() < tolerance/4 && low.waiting > tolerance:
		a.leap(a.level - 0.3)
	default:
		// Newton's step towards the top of a parabola, of which ever less is taken, so that the noise averages out.
		span := t.levels[1] - t.levels[0]
		step := min(max(gain/(2*curvature*span), -1), 1)
		a.level += step * max(2/(a.confidence+2), 1.0/24)
	}
	a.level = min(max(a.level, lowestLevel), highestLevel)
	if low.unit > 0 && high.unit > 0 {
		down, up := min(low.unit, high.unit)/a.unit, max(low.unit, high.unit)/a.unit
		up = min(up, 4*max(down, 1)) // a great rise takes both samples
		a.unit *= math.Pow(math.Sqrt(down)*math.Sqrt(up), max(1/float64(a.trials), 0.125))
	}
	a.plan(present)
}

// consider leaps to the trial's distant level if that did better, by a margin that grows with the noise. When the
// machine stalls, the noise is at its worst and too low a slope costs most, so thrashing needs no such evidence.
// A leap upwards is followed by a try of the next at once, if what it returns shows that much is still wasted.
func (a *AutoSlope) consider(gain float64) (present sample) {
	low, high, levels := a.trial.samples[0], a.trial.samples[1], a.trial.levels
	rescues, doubt := levels[1] <= dearLevel && low.thrashing && 1-high.waste > (1+tolerance)*(1-low.waste), 2*a.noise*a.noise
	switch {
	case a.level < levels[1] && (rescues || gain > tolerance && math.Log(high.rate/low.rate) > doubt):
		if a.leap(levels[1]); high.waste > high.waiting {
			a.scans, a.scanAt, present = 0, a.trials, high
		}
	case a.level > levels[0] && !rescues && gain < -tolerance-doubt:
		a.leap(levels[0])
	default: // the more that this try cost, the longer until the next
		a.scanAt += int(100 * min(math.Abs(gain), 1))
	}
	return present
}

func (a *AutoSlope) leap(level float64) { a.level, a.confidence = level, a.confidence/2 }

// plan chooses the next trial, given how the run goes at the present level.
func (a *AutoSlope) plan(present sample) {
	if a.trials >= a.scanAt {
		for i := range 2 { // up and down in turn
			far, loss := a.level+distance, present.wasted()
			if (a.scans+i)%2 == 1 {
				far, loss = a.level-distance, present.waiting
			}
			if loss > 2*tolerance {
				a.scans, a.scanAt = a.scans+i+1, a.trials+min(3*a.trials, 512)
				a.trial = trial{levels: [2]float64{min(far, a.level), max(far, a.level)}, distant: true}
				return
			}
		}
	}
	width := max(0.3/math.Pow(a.confidence+1, 0.25), 0.15)
	a.trial = trial{levels: [2]float64{a.level - width, a.level + width}}
}
