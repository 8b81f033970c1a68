package steer

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/reduce"
)

// machine is a made-up one, on which the rate of every count is known, and noisy.
type machine struct {
	rate    func(lps int, now float64) float64
	most    func(now float64) int
	abreast int
}

const eventSeconds = 100e-9

// run steers for some seconds, and returns the share that it achieved of the best possible, and the time at each count.
func (m machine) run(seed uint64, seconds float64) (achieved float64, times map[int]float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	s := New(Config{Count: true, Tick: 4e-3, Exchange: 0.5e-6, End: math.Inf(1), Timeout: seconds}, 0, 0)
	times = map[int]float64{}
	var lps int
	var now, began, inLeg, all, possible float64
	for next := 1e-3; now < seconds; {
		step, best := next-now, 0.0
		for n := range m.most(now) + 1 {
			best = max(best, m.rate(engineFor(n), now))
		}
		noise := 1 + 0.1*random.NormFloat64()
		if random.IntN(20) == 0 {
			noise = 0.2
		}
		events := step * m.rate(lps, now) * min(noise, 1.3) * min((next-began)/10e-3, 1) // a leg begins cold
		inLeg, all, possible, times[lps], now = inLeg+events, all+events, possible+0.96*step*best, times[lps]+step, next

		r := Reading{Now: now, GVT: all, Pending: m.abreast, Habits: load.Habits{Delay: float64(m.abreast), Crossing: 0.1}, Cut: 2e-3, Most: m.most(now)}
		for range max(lps, 1) {
			each := uint64(inLeg) / uint64(max(lps, 1))
			r.ISVs = append(r.ISVs, reduce.ISV{Committed: each, Executed: each, EventSeconds: 1.2 * eventSeconds})
		}
		var wish *Wish
		if wish, next = s.Look(&r); wish != nil {
			s.Begin(wish.LPs, now, uint64(inLeg), now+r.Cut)
			lps, inLeg, began, now, next, possible = wish.LPs, 0, now+r.Cut, now+r.Cut, now+r.Cut+1e-3, possible+r.Cut*best
		}
	}
	return all / possible, times
}

// peaked is the rate of a model that is fastest on so many LPs.
func peaked(peak float64) func(int, float64) float64 {
	return func(lps int, _ float64) float64 {
		n := float64(lps)
		return max(0.8*n/(1+n*n/(peak*peak)), 1-n) / eventSeconds
	}
}

func TestTheBestCountIsFound(t *testing.T) {
	for _, peak := range []float64{0.7, 2, 5, 16, 50, 1000} {
		for seed := range uint64(10) {
			// The model of costs expects every core to pay, and so is wrong of all but the last.
			m := machine{peaked(peak), func(float64) int { return 128 }, 1 << 20}
			if achieved, times := m.run(seed, 20); achieved < 0.85 {
				t.Errorf("peak %v, seed %d: %.2f of the best, with %v", peak, seed, achieved, times)
			}
		}
	}
}

func TestFailedTrialsCostAFewPercent(t *testing.T) {
	for seed := range uint64(20) {
		m := machine{peaked(1), func(float64) int { return 2 }, 1 << 20}
		if _, times := m.run(seed, 10); times[2] > 0.03*10 || times[2] == 0 {
			t.Errorf("seed %d: %v", seed, times)
		}
	}
}

func TestCoresThatAreTakenAndGivenBackAreFollowed(t *testing.T) {
	m := machine{peaked(1000), func(now float64) int { return []int{8, 1, 5, 8}[min(int(now/5), 3)] }, 1 << 20}
	for seed := range uint64(10) {
		if achieved, times := m.run(seed, 20); achieved < 0.9 || times[0] < 4.9 {
			t.Errorf("seed %d: %.2f of the best, with %v", seed, achieved, times)
		}
	}
}

func TestWatchingDoesNotAllocate(t *testing.T) {
	s, r := New(Config{Count: true, Balance: true, Tick: 4e-3, End: 1e18, Timeout: math.Inf(1)}, 0, 0), &Reading{ISVs: make([]reduce.ISV, 1), Most: 1}
	if allocs := testing.AllocsPerRun(1000, func() {
		r.Now, r.GVT, r.ISVs[0].Committed, r.ISVs[0].Executed = r.Now+1e-3, r.GVT+1, r.ISVs[0].Committed+1000, r.ISVs[0].Executed+1000
		s.Look(r)
	}); allocs > 0 {
		t.Errorf("%v allocations at each look", allocs)
	}
}
