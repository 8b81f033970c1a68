package protocol_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/kernel/protocol"
)

// skew is a PHOLD that is out of balance: the events of one entity in four cost more, and those are all on LP 0,
// so the other LPs run ahead of it.
type skew struct {
	Entities  int
	Events    float64 // of each entity, roughly
	Unit      float64 // of virtual time
	Lookahead float64 // in units
	Work      time.Duration
}

const slowdown = 4

var skewed = engine.Define("skewed", "", skew{}, func(b *engine.Builder, p skew) error {
	type state struct{ Sum float64 }
	b.End(p.Events * p.Unit)
	b.Lookahead(p.Lookahead * p.Unit)
	b.Partition(func(entity engine.ID, lps int) int { return int(entity) % 4 % lps })
	entities := engine.NewKind[state, struct{}](b, "entity", p.Entities)
	hop := func(c *engine.Context, to int) {
		entities.Send(c, to, (p.Lookahead+c.Exp(1-p.Lookahead))*p.Unit, struct{}{})
	}
	entities.OnStart(func(c *engine.Context, _ *state) { hop(c, c.Index()) })
	entities.OnEvent(func(c *engine.Context, s *state, _ struct{}) {
		s.Sum = s.Sum/2 + c.Now()
		if c.Work(p.Work); c.Index()%4 == 0 {
			c.Work((slowdown - 1) * p.Work)
		}
		if c.Chance(0.25) {
			hop(c, c.IntN(p.Entities))
		} else {
			hop(c, c.Index())
		}
	})
	return nil
})

func simulate(t *testing.T, p skew, v protocol.Variant, o engine.Options) *engine.Result {
	t.Helper()
	o.Protocol, o.Settings, o.Timeout = v.Name, v.Settings, time.Minute
	r, err := engine.Run(t.Context(), skewed, p, o)
	if err != nil {
		t.Fatalf("%v: %v", v, err)
	}
	return r
}

var (
	sequential = protocol.Variant{Name: protocol.Sequential}
	timeWarp   = protocol.Variant{Name: "timewarp"}
)

// checkAll runs every variant, and checks its result and what it promises of rollbacks and antimessages.
func checkAll(t *testing.T, p skew, o engine.Options) {
	t.Helper()
	want := simulate(t, p, sequential, engine.Options{Backend: "testbed"})
	var rollbacks, riskFreeRollbacks uint64
	for i, v := range protocol.Variants() {
		if protocol.NeedsLookahead(v.Name) && p.Lookahead == 0 {
			continue
		}
		if o.Chaos != 0 {
			o.Chaos += uint64(i)
		}
		got := simulate(t, p, v, o)
		if got.Digest != want.Digest || got.Committed != want.Committed {
			t.Errorf("%v, chaos %d: %d events with digest %s, want %d with %s", v, o.Chaos, got.Committed, got.Digest, want.Committed, want.Digest)
		}
		switch rollbacks += got.Rollbacks; {
		case protocol.NeedsLookahead(v.Name) && got.Rollbacks > 0:
			t.Errorf("%v rolled back %d times", v, got.Rollbacks)
		case v.Settings.Risk == "none":
			if riskFreeRollbacks += got.Rollbacks; got.Antimessages > 0 {
				t.Errorf("%v sent %d antimessages", v, got.Antimessages)
			}
		}
	}
	if rollbacks == riskFreeRollbacks || riskFreeRollbacks == 0 {
		t.Errorf("%d rollbacks, %d of them free of risk, so too little was tested", rollbacks, riskFreeRollbacks)
	}
}

func TestOnProcesses(t *testing.T) {
	checkAll(t, skew{Entities: 64, Events: 60, Unit: 1, Lookahead: 0.1, Work: time.Microsecond}, engine.Options{LPs: 2, Bind: "none"})
}

func TestUnderChaos(t *testing.T) {
	for i, o := range []engine.Options{
		{},
		{Cancel: "lazy", Quantum: 7, Reducer: "shared"},
		{SaveEvery: 3, Quantum: 1, LPs: 3},
		{Memory: 64 << 10, Quantum: 64, LPs: 2},
	} {
		o.Backend, o.Chaos = "testbed", uint64(10000*i+1)
		checkAll(t, skew{Entities: 16, Events: 25, Unit: 1, Lookahead: 0.1 * float64(i), Work: time.Microsecond}, o)
	}
}

// throttles reports whether a variant should undo less than Time Warp where one LP is slow. Mappings (viii) and (ix)
// look at other LPs' rollbacks and at memory, of which the slow LP has none and all have plenty. Some protocols never
// wait for a slow LP, and nullmessage pays for never rolling back. Those have tests of their own.
func throttles(v protocol.Variant) bool {
	if slices.Contains([]string{"mimdix", "elsa", "coop", "nullmessage"}, v.Name) || v.Name == "local" && v.Settings.ClusterSize == 0 ||
		v.Settings.Correct != "" || v.Settings.Rollback != "" || v.Settings.SpareBuffers != 0 {
		return false
	}
	return v != timeWarp && !slices.Contains([]string{"viii", "ix"}, v.Settings.M1) && v.Settings.TimeWindow == 0
}

func TestThrottlesUndoLessAtAnyScale(t *testing.T) {
	for _, p := range []skew{
		{Entities: 32, Events: 100, Unit: 1e-9, Lookahead: 0.1, Work: time.Second},
		{Entities: 32, Events: 100, Unit: 1e9, Lookahead: 0.1, Work: 100 * time.Microsecond},
	} {
		o := engine.Options{Backend: "testbed"}
		unthrottled := simulate(t, p, timeWarp, o)
		for _, v := range protocol.Variants() {
			if throttles(v) {
				checkThrottle(t, fmt.Sprint(v, " at ", p.Work), simulate(t, p, v, o), unthrottled, 1.25)
			}
		}
	}
}

// With small events LPs work in long quanta, and holding messages or waiting for safety has a price.
func TestThrottlesUndoLessWithSmallEvents(t *testing.T) {
	p, o := skew{Entities: 512, Events: 300, Unit: 1, Lookahead: 0.1, Work: 30}, engine.Options{Backend: "testbed", LPs: 2}
	unthrottled := simulate(t, p, timeWarp, o)
	for _, name := range protocol.Names() {
		if v := (protocol.Variant{Name: name}); v != sequential && throttles(v) {
			checkThrottle(t, name, simulate(t, p, v, o), unthrottled, 1.5)
		}
	}
}

func TestETAThrottlesBeforeAutoSlopeHasASample(t *testing.T) {
	p, o := skew{Entities: 256, Events: 60, Unit: 1, Lookahead: 0.1, Work: 60}, engine.Options{Backend: "testbed"}
	got, unthrottled := simulate(t, p, protocol.Variant{Name: "eta"}, o), simulate(t, p, timeWarp, o)
	if checkThrottle(t, "eta", got, unthrottled, 1.1); got.VirtualSeconds > 2e-3 {
		t.Errorf("the run took %v s, which is long enough for a sample", got.VirtualSeconds)
	}
}

func checkThrottle(t *testing.T, name string, got, unthrottled *engine.Result, slowest float64) {
	t.Helper()
	if got.Digest != unthrottled.Digest {
		t.Errorf("%s has another digest than timewarp", name)
	}
	if got.RolledBack >= unthrottled.RolledBack {
		t.Errorf("%s undid %d events, and timewarp only %d", name, got.RolledBack, unthrottled.RolledBack)
	}
	if ratio := got.VirtualSeconds / unthrottled.VirtualSeconds; ratio > slowest {
		t.Errorf("%s took %.2f times as long as timewarp", name, ratio)
	}
}

// A power of two changes no rounding, so a protocol with no unit of its own makes the very same decisions.
func TestTheUnitOfTimeChangesNothing(t *testing.T) {
	for _, v := range protocol.Variants() {
		if v.Settings.TimeWindow != 0 || v.Settings.LPDistance != 0 || v.Settings.Risk == "none" {
			continue
		}
		p, o := skew{Entities: 16, Events: 50, Unit: 0x1p-40, Lookahead: 0.125, Work: time.Millisecond}, engine.Options{Backend: "testbed"}
		small := simulate(t, p, v, o)
		p.Unit = 0x1p40
		if large := simulate(t, p, v, o); small.RolledBack != large.RolledBack {
			t.Errorf("%v undid %d events in a small unit and %d in a large one", v, small.RolledBack, large.RolledBack)
		}
	}
}

func TestLessRiskMeansFewerAntimessages(t *testing.T) {
	p, o := skew{Entities: 32, Events: 100, Unit: 1, Work: time.Millisecond}, engine.Options{Backend: "testbed"}
	var antimessages []uint64
	for _, s := range []protocol.Settings{{Risk: "none"}, {Risk: "limited"}, {Risk: "limited", RiskThreshold: 5}, {}} {
		r := simulate(t, p, protocol.Variant{Name: "timewarp", Settings: s}, o)
		if antimessages = append(antimessages, r.Antimessages); r.Rollbacks == 0 {
			t.Errorf("%+v never rolled back", s)
		}
	}
	if antimessages[0] != 0 || !slices.IsSorted(antimessages) || len(slices.Compact(slices.Clone(antimessages))) < 4 {
		t.Errorf("antimessages by growing risk are %v", antimessages)
	}
}

func TestAWindowWithinTheLookaheadIsConservative(t *testing.T) {
	p, o := skew{Entities: 32, Events: 50, Unit: 1, Lookahead: 0.25, Work: time.Millisecond}, engine.Options{Backend: "testbed"}
	rollbacks := func(width float64) uint64 {
		return simulate(t, p, protocol.Variant{Name: "window", Settings: protocol.Settings{TimeWindow: width}}, o).Rollbacks
	}
	if narrow, wide := rollbacks(0.25), rollbacks(2); narrow != 0 || wide == 0 {
		t.Errorf("%d rollbacks in a narrow window and %d in a wide one", narrow, wide)
	}
}

// Where rollbacks cascade and antimessages are slow, mapping (viii) has something to see.
func TestWatchingRollbacksMakesLPsWait(t *testing.T) {
	p, o := skew{Entities: 32, Events: 100, Unit: 1, Work: 100 * time.Microsecond}, engine.Options{Backend: "testbed", Costs: "cluster1995"}
	watching := protocol.Variant{Name: "npsi", Settings: protocol.Settings{M1: "viii"}}
	checkThrottle(t, watching.String(), simulate(t, p, watching, o), simulate(t, p, timeWarp, o), 1.25)
}

// An LP that is held back must go back to running its events in order, as it always does under lazy cancellation.
func TestShortQuantaCostNoMoreThanWithSortedBuckets(t *testing.T) {
	p := skew{Entities: 8192, Events: 10, Unit: 1, Lookahead: 0.1}
	for name, c := range map[string]struct {
		variant protocol.Variant
		options engine.Options
	}{
		"a narrow window": {variant: protocol.Variant{Name: "window", Settings: protocol.Settings{TimeWindow: 0.01}}},
		"little memory":   {variant: timeWarp, options: engine.Options{Memory: 360 << 10}},
	} {
		c.options.Backend, c.options.LPs = "testbed", 2
		got := simulate(t, p, c.variant, c.options)
		c.options.Cancel = "lazy"
		if ratio := got.VirtualSeconds / simulate(t, p, c.variant, c.options).VirtualSeconds; ratio > 1.2 {
			t.Errorf("with %s it took %.2f times as long", name, ratio)
		}
	}
}
