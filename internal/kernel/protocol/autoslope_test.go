package protocol

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/twrun/twrun/reduce"
)

// response stands in for a simulation whose best slope is known. As the level rises, waste fades and waiting sets in.
type response struct {
	waste, wasteLevel     float64 // with no slope, and where half of that is gone
	waiting, waitingLevel float64 // with an infinite slope, and where half of that has come
	idle                  float64 // waiting that no slope changes
}

var responses = map[string]response{
	"a peak":                  {waste: 0.5, wasteLevel: -0.5, waiting: 0.7, waitingLevel: 1},
	"a peak beside idle LPs":  {waste: 0.5, wasteLevel: -0.5, waiting: 0.7, waitingLevel: 1, idle: 0.4},
	"conservative is best":    {waste: 0.7, wasteLevel: 1, waiting: 0.4, waitingLevel: 1},
	"Time Warp is best":       {waste: 0.05, wasteLevel: 0.5, waiting: 0.4, waitingLevel: 0.5},
	"Time Warp is a disaster": {waste: 0.999, wasteLevel: 1, waiting: 0.3, waitingLevel: 1.5, idle: 0.5},
}

func (r response) at(level float64) sample {
	rising := func(middle float64) float64 { return 1 / (1 + math.Pow(10, middle-level)) }
	return sample{waste: r.waste * (1 - rising(r.wasteLevel)), waiting: r.idle + (1-r.idle)*r.waiting*rising(r.waitingLevel)}
}

func (r response) best() float64 {
	var best float64
	for level := -4.0; level <= 4; level += 0.01 {
		best = max(best, r.at(level).useful())
	}
	return best
}

// plant is one LP of 25 ns events on a machine whose speed varies by a tenth in 4 ms.
type plant struct {
	tuner    AutoSlope
	random   *rand.Rand
	spacing  float64
	now, gvt float64
	isv      reduce.ISV
	highest  float64 // of the slopes so far
}

func newPlant(seed uint64, spacing float64) *plant {
	return &plant{random: rand.New(rand.NewPCG(seed, 0)), spacing: spacing, isv: reduce.ISV{EventSeconds: 25e-9, Quantum: 64}}
}

// run returns the mean useful share of the time.
func (p *plant) run(r response, seconds float64) float64 {
	var useful float64
	for end := p.now + seconds; p.now < end; {
		slope, next := p.tuner.Tune(p.now, p.gvt, []reduce.ISV{p.isv})
		next, p.highest = min(next, end), max(p.highest, slope)
		period := next - p.now
		s := r.at(math.Log10(slope * float64(p.isv.Quantum) * p.spacing / p.isv.EventSeconds))
		events := period * (1 - s.waiting) / p.isv.EventSeconds * max(1+0.1*p.random.NormFloat64()*math.Sqrt(4e-3/max(period, 4e-3)), 0.1)
		committed, undone := uint64(events*(1-s.waste)), uint64(events*s.waste/2)
		p.isv.Committed += committed
		p.isv.RolledBack += undone
		p.isv.Executed += committed + undone
		p.isv.WaitSeconds += period * s.waiting
		p.now, p.gvt, useful = next, p.gvt+float64(committed)*p.spacing, useful+period*s.useful()
	}
	return useful / seconds
}

func TestAutoSlopeFindsTheBestInAnyUnitOfTime(t *testing.T) {
	for name, r := range responses {
		for i, spacing := range []float64{1e-12, 1, 1e12} {
			if got := newPlant(uint64(i), spacing).run(r, 20) / r.best(); got < 0.98 {
				t.Errorf("%s, events %g apart: %.3f of the best rate", name, spacing, got)
			}
		}
	}
}

func TestAutoSlopeInShortNoisyRuns(t *testing.T) {
	const seeds = 200
	for name, r := range responses {
		var mean float64
		for seed := range uint64(seeds) {
			mean += newPlant(seed, 1).run(r, 0.2) / seeds
		}
		floor := 0.93
		if r.at(firstLevel).useful() < r.best()/2 {
			floor = 0.8 // the first trials are all but lost
		}
		if plain := r.at(math.Inf(-1)).useful(); mean < 0.97*plain || mean < floor*r.best() {
			t.Errorf("%s: %.3f of Time Warp's rate and %.3f of the best", name, mean/plain, mean/r.best())
		}
	}
}

func TestAutoSlopeFollowsAChange(t *testing.T) {
	for before, first := range responses {
		for after, second := range responses {
			p := newPlant(1, 1)
			p.run(first, 10)
			p.spacing *= 100
			p.run(second, 20)
			if got := p.run(second, 10) / second.best(); got < 0.95 {
				t.Errorf("from %q to %q: %.3f of the best rate", before, after, got)
			}
		}
	}
}

// highestLevel is that of the highest slope so far, at the present spacing.
func (p *plant) highestLevel() float64 {
	return math.Log10(p.highest * float64(p.isv.Quantum) * p.spacing / p.isv.EventSeconds)
}

func TestAutoSlopeRisesOnlyAsFarAsHelps(t *testing.T) {
	const never = 100 // a level that is not reached
	for name, r := range map[string]response{
		"a peak":                          responses["a peak"],
		"waste that no slope mends":       {waste: 0.2, wasteLevel: never},
		"thrashing that no slope mends":   {waste: 0.8, wasteLevel: never},
		"thrashing of LPs that just wait": {waste: 0.8, wasteLevel: never, waiting: 0.99},
	} {
		for seed := range uint64(20) {
			p := newPlant(seed, 1)
			if p.run(r, 1); p.highestLevel() > 2.5 {
				t.Errorf("%s, seed %d: a slope of level %.1f", name, seed, p.highestLevel())
			}
		}
	}
}

func TestAutoSlopeIgnoresASampleInWhichTimeNearlyStandsStill(t *testing.T) {
	for still := 1; still < 8; still++ {
		p := newPlant(1, 1)
		for i := range 30 {
			slope, next := p.tuner.Tune(p.now, p.gvt, []reduce.ISV{p.isv})
			events := uint64((next - p.now) / p.isv.EventSeconds)
			p.isv.Committed, p.isv.Executed = p.isv.Committed+events, p.isv.Executed+events
			if p.now, p.highest = next, max(p.highest, slope); i == still {
				p.gvt += float64(events) * 1e-9
			} else if i > 0 {
				p.gvt += float64(events)
			} else {
				p.isv.Committed, p.isv.Executed = 0, 0 // the LP has yet to start
			}
		}
		if p.highestLevel() > firstLevel+1 {
			t.Errorf("after sample %d: a slope of level %.1f", still, p.highestLevel())
		}
	}
}

// LPs stall, time stands still or runs out, and events take no time by a coarse clock.
func TestAutoSlopeIsAlwaysFinite(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	some := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	for range 200 {
		var tuner AutoSlope
		var now, gvt float64
		isvs := make([]reduce.ISV, 2)
		for range 200 {
			v := &isvs[random.IntN(len(isvs))]
			committed, undone := uint64(some(0, 0, 1, 1e6)), uint64(some(0, 0, 1, 1e6))
			v.Committed, v.RolledBack, v.Executed = v.Committed+committed, v.RolledBack+undone, v.Executed+committed+undone
			v.EventSeconds, v.Quantum, v.WaitSeconds = some(0, 1e-9, 10), uint32(some(1, 1024)), v.WaitSeconds+some(0, 1e-3, 100)
			if gvt += some(0, 1e-300, 1, 1e300); random.IntN(300) == 0 {
				gvt = math.Inf(1)
			}
			slope, next := tuner.Tune(now, gvt, isvs)
			if !(slope >= 0 && slope <= math.MaxFloat64 && next > now && next <= math.MaxFloat64) {
				t.Fatalf("slope %v until %v, at %v", slope, next, now)
			}
			now = next
		}
	}
}
