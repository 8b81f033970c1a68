package protocol

import (
	"math"

	"github.com/twrun/twrun/reduce"
)

// AutoSlope tunes the slope to the greatest rate of committed events (thesis 8.5): a scan by factors of ten,
// then a climb that never settles.
//
// Unlike the thesis it samples by the clock, so that a bad slope cannot last, and it works in multiples of a slope
// derived from the cost and spacing of events, so that it suits any unit of time.
type AutoSlope struct {
	last     sample
	unit     float64 // the slope at which being one quantum ahead costs as much as an event
	scanned  int
	bestRate float64
	level    float64 // log10 of the slope in units, around which the climb probes
	probe    float64 // the offset from level in force
	upper    float64 // the rate at the last upward probe
}

type sample struct {
	at, gvt   float64
	committed uint64
}

// scanLevels are tried in turn at the start.
var scanLevels = [...]float64{-1, 0, -2, 1}

const (
	leastPeriod  = 4e-3 // seconds
	periodEvents = 200  // a sample lasts as long as an LP takes for so many events
	probeWidth   = 0.15
	tolerance    = 0.03 // differences in rate below this share are noise
	lowestLevel  = -3
	highestLevel = 3
)

// Tune implements reduce.Tuner.
func (a *AutoSlope) Tune(now, gvt float64, isvs []reduce.ISV) (slope, next float64) {
	current := sample{at: now, gvt: gvt}
	var eventSeconds, quantum, busy float64
	for i := range isvs {
		if current.committed += isvs[i].Committed; isvs[i].Executed > 0 {
			eventSeconds, quantum, busy = eventSeconds+isvs[i].EventSeconds, quantum+float64(isvs[i].Quantum), busy+1
		}
	}
	if busy == 0 {
		a.last = current
		return 0, now + leastPeriod/2
	}
	eventSeconds, quantum = eventSeconds/busy, quantum/busy
	period := max(leastPeriod, periodEvents*eventSeconds)
	committed, advance := float64(current.committed-a.last.committed), gvt-a.last.gvt
	started := a.unit > 0
	if unit := eventSeconds / (quantum * advance * busy / committed); unit > 0 && unit <= math.MaxFloat64 {
		if started {
			unit = a.unit * math.Pow(unit/a.unit, 0.125)
		}
		a.unit = unit
	}
	if a.unit == 0 {
		return 0, now + max(leastPeriod/2, 2*eventSeconds)
	}
	if started {
		a.learn(committed / (now - a.last.at))
	}
	a.last = current
	if a.scanned < len(scanLevels) {
		return a.unit * math.Pow(10, scanLevels[a.scanned]), now + period
	}
	return a.unit * math.Pow(10, a.level+a.probe), now + period
}

// learn takes the rate under the slope that was in force.
func (a *AutoSlope) learn(rate float64) {
	switch {
	case a.scanned < len(scanLevels):
		if rate > a.bestRate*(1+tolerance) {
			a.bestRate, a.level = rate, scanLevels[a.scanned]
		}
		a.scanned++
		a.probe = probeWidth
	case a.probe > 0:
		a.upper, a.probe = rate, -probeWidth
	default:
		if sum := a.upper + rate; sum > 0 {
			gain := 2 * (a.upper - rate) / sum
			a.level = min(max(a.level+min(max(gain/tolerance/3, -1), 1)*probeWidth, lowestLevel), highestLevel)
		}
		a.probe = probeWidth
	}
}
