package protocol

import (
	"math"
	"testing"
	"time"

	"github.com/twrun/twrun/internal/kernel/random"
	"github.com/twrun/twrun/reduce"
)

// ahead is the view of an LP that has just run an event, well ahead of the others.
func ahead() *View {
	return &View{
		OSV: reduce.OSV{
			GVT: reduce.Key{Time: 10}, TSVT: 12, Future: 15, Safe: 14, MeanTime: 20, RollingBack: Forever, Slope: 2, Memory: 250,
		},
		Counts: Counts{Executed: 20, Committed: 9, RolledBack: 4},
		Clock:  30, Next: 32, Unacknowledged: 25, Held: Forever,
		Batch: 1, Quantum: 1, EventSeconds: 0.5, Spacing: 3, MemoryLimit: 1000,
	}
}

func rule(t *testing.T, name string, s Settings) Protocol {
	t.Helper()
	return attached(t, name, s, Place{LPs: 3, Lookahead: 1, Seed: 1, Layout: allLinked(3)}).Protocol
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

func TestMappings(t *testing.T) {
	for name, want := range map[string]float64{
		"eta": 32 - 15, "i": 20 - 9 - 4, "ii": 25 - 10, "iii": 30 - 10, "iv": 32 - 10, "v": 30 - 12, "vi": 30 - 20,
		"vii": 30 - 12 - 1, "viii": 0, "ix": 0.25, "x": 4.0 / recordQuanta,
	} {
		near(t, "EP by mapping "+name, newMapping(name, Place{Lookahead: 1}).potential(ahead()), want, 0)
	}
}

func TestOnlyARollbackToBeforeTheClockStopsMappingVIII(t *testing.T) {
	for _, s := range []Settings{{M1: "viii"}, {M1: "viii", Risk: "none"}} {
		p, v := rule(t, "npsi", s), ahead()
		for to, wait := range map[float64]float64{29: Forever, 30: 0} {
			v.RollingBack = to
			near(t, "the wait", p.Decide(v).Wait, wait, 0)
		}
		if beacon := hooksOf(p).Beacon; !beacon(v, true) || beacon(v, false) {
			t.Errorf("%+v does not watch rollbacks", s)
		}
	}
	if hooksOf(rule(t, "zeta", Settings{Risk: "none"})).Beacon != nil {
		t.Error("zeta watches rollbacks")
	}
}

func TestMappingXFadesWithTime(t *testing.T) {
	m, v := newMapping("x", Place{}), ahead()
	first := m.potential(v)
	v.Now += recordQuanta * v.EventSeconds
	near(t, "EP after one time constant", m.potential(v), first/math.E, 1e-12)
}

func TestLinear(t *testing.T) {
	zeta, v := rule(t, "zeta", Settings{}), ahead()
	near(t, "the delay", zeta.Decide(v).Wait, 2*18, 0)
	near(t, "the delay for 7 events that are 3 apart", rule(t, "npsi", Settings{M1: "i"}).Decide(v).Wait, 2*7*3, 0)
	v.Waited = 30
	near(t, "the rest of it", zeta.Decide(v).Wait, 6, 0)
	v.RolledBack = true
	near(t, "the delay after a rollback", zeta.Decide(v).Wait, 0, 0)
	v = ahead()
	v.Quantum, v.Batch = 3, 3
	near(t, "the delay for a quantum", zeta.Decide(v).Wait, 3*2*(18-v.Staleness()), 0)
	v.TSVT = Forever
	near(t, "a source's delay", zeta.Decide(v).Wait, 0, 0)
}

func TestETAAllowsTheLeadThatTheRunGainsWhileItsNewsAges(t *testing.T) {
	for advance, waits := range map[float64]bool{0.1: true, 10: false} {
		p, v := rule(t, "eta", Settings{}), ahead()
		v.Quantum, v.Batch, v.Reach, v.Advance = 4, 4, v.Clock, advance
		if p.Decide(v); p.Decide(v).Wait > 0 != waits {
			t.Errorf("with GVT gaining %v a second, waiting is %v", advance, !waits)
		}
	}
}

func TestThreshold(t *testing.T) {
	for threshold, wait := range map[float64]float64{0: Forever, 17.9: Forever, 18: 0} {
		d := rule(t, "zeta", Settings{M2: "threshold", EPThreshold: threshold}).Decide(ahead())
		if near(t, "the wait", d.Wait, wait, 0); wait == 0 {
			near(t, "the horizon", d.Horizon, 30, 1e-9)
		}
	}
}

func TestDelayRelativeToTheGreatest(t *testing.T) {
	for delay, unit := range map[time.Duration]float64{0: 0.5, 3 * time.Second: 3} {
		p, v := rule(t, "zeta", Settings{M2: "max", EPDelay: delay}), ahead()
		for _, c := range []struct{ potential, share float64 }{{0, 0}, {2, 1}, {8, 1}, {2, 0.25}, {0, 0}} {
			v.TSVT = v.Clock - c.potential
			near(t, "the delay", p.Decide(v).Wait, c.share*unit, 0)
		}
	}
}

func TestConservativeStopsShortOfTheSafeTime(t *testing.T) {
	p, v := rule(t, "conservative", Settings{}), ahead()
	for safe, want := range map[float64]Decision{32: {Wait: Forever, InOrder: true}, 33: {Horizon: 33, InOrder: true}} {
		if v.Safe = safe; p.Decide(v) != want {
			t.Errorf("at a safe time of %v: %+v", safe, p.Decide(v))
		}
	}
}

func TestRisk(t *testing.T) {
	for _, c := range []struct {
		settings Settings
		safe     float64
		want     Decision
	}{
		{Settings{}, 14, Decision{Horizon: Forever}},
		{Settings{Risk: "none"}, 14, Decision{Horizon: Forever, Hold: true, Release: 14}},
		{Settings{Risk: "none"}, 40, Decision{Horizon: 32, Release: 32}},
		{Settings{Risk: "limited"}, 14, Decision{Horizon: Forever, Hold: true, Release: through(18)}},
		{Settings{Risk: "limited", RiskThreshold: 20}, 14, Decision{Horizon: through(35), Release: through(35)}},
	} {
		v := ahead()
		if v.Safe = c.safe; rule(t, "timewarp", c.settings).Decide(v) != c.want {
			t.Errorf("%+v: %+v, want %+v", c.settings, rule(t, "timewarp", c.settings).Decide(v), c.want)
		}
	}
	for name, want := range map[string]bool{"padoc": true, "eta": false} {
		if observes := len(hooksOf(rule(t, name, Settings{Risk: "none"})).Arrived) > 0; observes != want {
			t.Errorf("%s without risk: whether it hears of messages is %v", name, observes)
		}
	}
}

// work adds a period's events to a view.
func work(v *View, undoneShare float64) {
	events := reviewQuanta * uint64(v.Quantum)
	v.Executed += events
	v.Counts.RolledBack += uint64(math.Round(undoneShare * float64(events)))
}

func TestWindow(t *testing.T) {
	for width, want := range map[float64]Decision{22: {Wait: Forever}, 23: {Horizon: 33}} {
		if got := rule(t, "window", Settings{TimeWindow: width}).Decide(ahead()); got != want {
			t.Errorf("at a width of %v: %+v", width, got)
		}
	}
	p, v := rule(t, "window", Settings{}), ahead()
	after := func(periods int, undoneShare float64) Decision {
		for range periods {
			p.Decide(v)
			work(v, undoneShare)
		}
		return p.Decide(v)
	}
	if d := after(100, 0); d.Wait != 0 || d.Horizon > 10+22*windowStep {
		t.Errorf("with no rollbacks the window should just admit the next event: %+v", d)
	}
	if d := after(2, 0.5); d.Wait == 0 {
		t.Errorf("rollbacks did not narrow the window: %+v", d)
	}
}

func TestThePenaltyServedIsInProportionToTheEventsUndone(t *testing.T) {
	p, v := rule(t, "penalty", Settings{PenaltyWeight: 3}), ahead()
	v.Counts.RolledBack = 1000
	var served float64
	for ; v.Executed < 200; v.Executed++ {
		served += p.Decide(v).Wait
	}
	near(t, "the time served", served, 3*1000*v.EventSeconds, 4*v.EventSeconds)
	near(t, "the wait at last", p.Decide(v).Wait, 0, 0)
}

func TestATWFindsTheLeastOfALogisticResponse(t *testing.T) {
	odds := func(window float64) float64 { return math.Exp(2 - window/2) }
	cost := func(window float64) float64 { return window*(1+odds(window)) + faultWeight*odds(window) }
	least := math.Inf(1)
	for window := 0.0; window < 50; window += 0.01 {
		least = min(least, cost(window))
	}
	a, v := rule(t, "atw", Settings{}).(*atw), ahead()
	v.Quantum = 100
	for range 200 {
		window := a.Decide(v).Wait / v.EventSeconds
		work(v, odds(window)/(1+odds(window)))
	}
	near(t, "the cost of the window found", cost(a.window), least, least/20)
	for range 50 {
		a.Decide(v)
		work(v, 0)
	}
	near(t, "the wait once rollbacks have ceased", a.Decide(v).Wait, 0, 0)
}

func TestBreathing(t *testing.T) {
	for _, c := range []struct {
		settings Settings
		held     float64
		want     Decision
	}{
		{Settings{RiskEvents: 8}, Forever, Decision{Horizon: Forever, Release: Forever}},
		{Settings{RiskEvents: 7}, 35, Decision{Horizon: through(35), Hold: true, Release: 14}},
		{Settings{RiskEvents: 7}, 31, Decision{Wait: Forever, Hold: true, Release: 14}},
		{Settings{RiskEvents: 7, Risk: "limited"}, 31, Decision{Wait: Forever, Hold: true, Release: 14}},
	} {
		v := ahead()
		if v.Held = c.held; rule(t, "breathing", c.settings).Decide(v) != c.want {
			t.Errorf("%+v: %+v, want %+v", c.settings, rule(t, "breathing", c.settings).Decide(v), c.want)
		}
	}
}

// Views at the edges: nothing measured yet, no predecessors, and values of any size.
func TestEveryDecisionIsSoundAndAllocatesNothing(t *testing.T) {
	for _, variant := range Variants() {
		p, v, r := attached(t, variant.Name, variant.Settings, Place{LPs: 3, Lookahead: 1, Seed: 1, Layout: allLinked(3)}), ahead(), random.New(1, 1)
		size := func() float64 { return [...]float64{0, 1e-30, 1, 1e30}[r.Below(4)] * r.Float64() }
		bound := func() float64 { return [...]float64{v.GVT.Time + size(), Forever}[r.Below(4)/3] }
		allocs := testing.AllocsPerRun(1, func() {
			for range 1000 {
				work(v, r.Float64())
				v.Clock, v.Now, v.Waited = size(), v.Now+size(), size()
				v.Next, v.EventSeconds, v.Spacing, v.Slope = v.Clock+size(), size(), size(), size()
				v.TSVT, v.Future, v.Safe, v.RollingBack, v.Held, v.Unacknowledged = bound(), bound(), bound(), bound(), bound(), bound()
				v.Batch, v.Quantum = int(r.Below(3)), 1+int(r.Below(3))
				p.now, p.sent = v.Now, p.sent[:0]
				p.arrive(1+int(r.Below(2)), size(), size())
				p.stir(v, r.Below(2) == 0)
				if d := p.step(v); !(d.Wait >= 0 && d.Horizon >= 0 && d.Release >= 0 && d.Tolerance >= 0 && v.Doubt >= 0) {
					t.Fatalf("%v decided %+v on %+v", variant, d, *v)
				}
			}
		})
		if allocs != 0 {
			t.Errorf("%v allocates %v times", variant, allocs)
		}
	}
}
