package protocol_test

import (
	"bytes"
	"encoding/gob"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/run"
	"github.com/twrun/twrun/models/workload"
	"github.com/twrun/twrun/reduce"
)

// plant is a model of nodes that tick at random, once in a unit of time on average, and may then send a note.
type plant struct {
	Nodes          []node
	End, Lookahead float64
}

type node struct {
	LP     int
	Work   time.Duration
	To     []int
	Chance float64 // of a note at a tick
	Quiet  bool    // it never ticks
	Inert  bool    // a note does not change it
}

const fast, slow = 100 * time.Microsecond, time.Millisecond

// onEvent is told of every event that runs. The testbed has one thread, so it sees them in their real order.
var onEvent = func(node int, time float64, tick bool) {}

var plantModel = engine.Define("plant", "", plant{}, func(b *engine.Builder, p plant) error {
	b.End(p.End)
	b.Lookahead(p.Lookahead)
	b.Partition(func(entity engine.ID, _ int) int { return p.Nodes[entity].LP })
	nodes := engine.NewKind[float64, bool](b, "node", len(p.Nodes))
	for i, n := range p.Nodes {
		for _, to := range append([]int{i}, n.To...) {
			b.Link(nodes.ID(i), nodes.ID(to))
		}
	}
	nodes.OnStart(func(c *engine.Context, _ *float64) {
		if !p.Nodes[c.Index()].Quiet {
			nodes.Send(c, c.Index(), c.Exp(1), true)
		}
	})
	nodes.OnEvent(func(c *engine.Context, sum *float64, tick bool) {
		n := &p.Nodes[c.Index()]
		onEvent(c.Index(), c.Now(), tick)
		if c.Work(n.Work); tick || !n.Inert {
			*sum = *sum/2 + c.Now()
		}
		if tick {
			if nodes.Send(c, c.Index(), c.Exp(1), true); c.Chance(n.Chance) {
				nodes.Send(c, n.To[c.IntN(len(n.To))], p.Lookahead+c.Exp(0.1), false)
			}
		}
	})
	return nil
})

// spy stands between an LP and its links.
type spy struct {
	lp.Links
	sent      func(from, to int, anti bool)
	published func(isv *reduce.ISV)
}

func (s *spy) Send(to int, words []uint64) int {
	n := s.Links.Send(to, words)
	for record := range lp.Records(words[:n], event.Sizes{event.Words + 1}) {
		if from, to, marker := lp.Address(record); s.sent != nil && !marker {
			s.sent(from, to, record[event.Words-1]&1 != 0)
		}
	}
	return n
}

func (s *spy) Publish(isv *reduce.ISV) {
	if s.Links.Publish(isv); s.published != nil {
		s.published(isv)
	}
}

// spyOn runs the plant on the testbed, and checks its result against the sequential engine's.
func (p plant) spyOn(t *testing.T, name string, s protocol.Settings, newSpy func() spy) *engine.Result {
	t.Helper()
	watch := onEvent
	onEvent = func(int, float64, bool) {}
	want, err := engine.Run(t.Context(), plantModel, p, engine.Options{Backend: "testbed", Protocol: protocol.Sequential})
	var params bytes.Buffer
	if onEvent = watch; err != nil || gob.NewEncoder(&params).Encode(p) != nil {
		t.Fatal(err)
	}
	lps := 1 + slices.MaxFunc(p.Nodes, func(a, b node) int { return a.LP - b.LP }).LP
	prepared, err := run.Prepare(catalog.Find("plant", ""), params.Bytes(), engine.Options{Backend: "testbed", LPs: lps, Protocol: name, Settings: s, Memory: 64 << 20})
	if err != nil {
		t.Fatal(err)
	}
	prepared.Testbed.Tamper = func(links lp.Links) lp.Links {
		s := newSpy()
		s.Links = links
		return &s
	}
	got, err := prepared.Run(t.Context())
	if err != nil || got.Digest != want.Digest {
		t.Fatalf("%s %+v: error %v, or not the sequential result", name, s, err)
	}
	return got
}

func (p plant) run(t *testing.T, name string, s protocol.Settings) *engine.Result {
	t.Helper()
	return p.spyOn(t, name, s, func() spy { return spy{} })
}

func watchEvents(t *testing.T, watch func(node int, time float64, tick bool)) {
	before := onEvent
	onEvent = watch
	t.Cleanup(func() { onEvent = before })
}

// circle is four LPs that send round a ring. The first is slow.
func circle(lookahead float64) plant {
	p := plant{End: 150, Lookahead: lookahead}
	for i := range 4 {
		p.Nodes = append(p.Nodes, node{LP: i, Work: fast, To: []int{(i + 1) % 4}, Chance: 0.5})
	}
	p.Nodes[0].Work = slow
	return p
}

func increasing[T uint64 | float64](values []T) bool {
	return slices.IsSorted(values) && len(slices.Compact(slices.Clone(values))) == len(values)
}

func TestNullMessagesGrowAsLookaheadShrinks(t *testing.T) {
	var nulls []uint64
	for _, lookahead := range []float64{4, 1, 0.25, 0.06} {
		r := circle(lookahead).run(t, "nullmessage", protocol.Settings{})
		if nulls = append(nulls, r.NullMessages); r.Rollbacks != 0 {
			t.Errorf("%d rollbacks at a lookahead of %v", r.Rollbacks, lookahead)
		}
	}
	if nulls[0] == 0 || !increasing(nulls) {
		t.Errorf("null messages by shrinking lookahead are %v", nulls)
	}
	// Null messages alone would take 1e12 rounds from each event to the next.
	p := circle(1e-12)
	p.End = 10
	p.run(t, "nullmessage", protocol.Settings{})
}

func TestLAPSendsNullMessages(t *testing.T) {
	lap, plain := circle(0).run(t, "lap", protocol.Settings{}), circle(0).run(t, "timewarp", protocol.Settings{})
	if lap.NullMessages == 0 || lap.Rollbacks == 0 || 2*lap.RolledBack > plain.RolledBack {
		t.Errorf("%d null messages and %d events undone, against timewarp's %d", lap.NullMessages, lap.RolledBack, plain.RolledBack)
	}
}

// Eight fast sources flood a slow sink. A sequential run holds one event for each, and a note or two.
func TestCancelbackNeedsLittleMoreThanTheSequentialMemory(t *testing.T) {
	const buffers, bytesEach = 16, 300 // an event, its record, and its message at both ends
	p := plant{End: 300, Nodes: []node{{Work: slow, Quiet: true}}}
	for i := range 8 {
		p.Nodes = append(p.Nodes, node{LP: 1 + i, Work: fast, To: []int{0}, Chance: 1})
	}
	growth := func(name string, s protocol.Settings) (sumOfPeaks int64, r *engine.Result) {
		r = p.spyOn(t, name, s, func() spy {
			var peak int64
			return spy{published: func(isv *reduce.ISV) {
				if peak > 0 {
					sumOfPeaks += max(isv.Memory-peak, 0)
				}
				peak = max(peak, isv.Memory)
			}}
		})
		return sumOfPeaks, r
	}
	plain, unlimited := growth("timewarp", protocol.Settings{})
	got, r := growth("cancelback", protocol.Settings{SpareBuffers: buffers})
	if got > int64(len(p.Nodes))*buffers*bytesEach || plain < 10*got {
		t.Errorf("the LPs took %d bytes more than at their start, and under timewarp %d", got, plain)
	}
	// Nothing is sent to a source, so only a returned message can roll one back.
	if r.Signals == 0 || r.PerLP[1].RolledBack == 0 || unlimited.PerLP[1].RolledBack != 0 {
		t.Errorf("%d returns undid %d events of a source", r.Signals, r.PerLP[1].RolledBack)
	}
	if adapted, _ := growth("cancelback", protocol.Settings{}); 2*adapted > plain {
		t.Errorf("with an adaptive limit they took %d bytes more, and under timewarp %d", adapted, plain)
	}
}

// These LPs have no links, so only a resynchronisation can roll one back.
func TestMIMDIXTakesAllLPsBackToNearGVT(t *testing.T) {
	p := plant{End: 200, Nodes: []node{{Work: slow}}}
	for i := range 7 {
		p.Nodes = append(p.Nodes, node{LP: 1 + i, Work: fast})
	}
	var syncs []uint64
	for _, interval := range []time.Duration{40 * slow, 8 * slow} {
		clocks, backs := make([]float64, len(p.Nodes)), make([]int, len(p.Nodes))
		watchEvents(t, func(node int, time float64, _ bool) {
			if time < clocks[node] {
				if backs[node]++; math.Abs(time-clocks[0]) > 15 {
					t.Errorf("LP %d went back from %v to %v, and GVT is near %v", node, clocks[node], time, clocks[0])
				}
			}
			clocks[node] = time
		})
		r := p.run(t, "mimdix", protocol.Settings{SyncInterval: interval})
		if syncs = append(syncs, r.Signals/7); slices.Min(backs[1:]) < max(int(r.Signals/7)-2, 1) {
			t.Errorf("in %d resynchronisations the LPs went back %v times", r.Signals/7, backs)
		}
	}
	if !increasing(syncs) {
		t.Errorf("resynchronisations by shrinking interval are %v", syncs)
	}
}

func TestNoLPPassesABoundUntilAllHaveReachedIt(t *testing.T) {
	const width = 10
	for name, want := range map[string]bool{"bounded": true, "window": false} {
		var intervals []float64
		watchEvents(t, func(_ int, time float64, _ bool) { intervals = append(intervals, math.Floor(time/width)) })
		if r := circle(0).run(t, name, protocol.Settings{TimeWindow: width}); slices.IsSorted(intervals) != want || r.Rollbacks == 0 {
			t.Errorf("%s, with %d rollbacks: whether it ran the intervals in turn is %v", name, r.Rollbacks, !want)
		}
	}
}

func TestFilteredRollsBackAsDistancesAreOverestimated(t *testing.T) {
	var undone []uint64
	for _, distance := range []float64{0.5, 1.5, 4, 12} {
		undone = append(undone, circle(0.5).run(t, "filtered", protocol.Settings{LPDistance: distance}).RolledBack)
	}
	if undone[0] != 0 || !increasing(undone) {
		t.Errorf("events undone by growing distance are %v", undone)
	}
	// No LP can affect these, so only the lag holds the fast one back.
	const lag = 5
	var clocks [2]float64
	watchEvents(t, func(node int, time float64, _ bool) {
		if clocks[node] = time; node == 0 && clocks[1] > time+lag {
			t.Errorf("the fast LP is at %v, and the slow one at %v", clocks[1], time)
		}
	})
	plant{End: 50, Nodes: []node{{Work: slow}, {LP: 1, Work: fast}}}.run(t, "filtered", protocol.Settings{TimeWindow: lag})
}

func TestNoAntimessageLeavesACluster(t *testing.T) {
	p := plant{End: 150}
	for i := range 4 {
		p.Nodes = append(p.Nodes, node{LP: i, Work: fast + time.Duration(i%3)*slow, To: []int{i ^ 1, i ^ 1, i ^ 2}, Chance: 0.8})
	}
	for name, s := range map[string]protocol.Settings{"local": {ClusterSize: 2}, "timewarp": {}} {
		var within, across int
		p.spyOn(t, name, s, func() spy {
			return spy{sent: func(from, to int, anti bool) {
				if anti && from/2 == to/2 {
					within++
				} else if anti {
					across++
				}
			}}
		})
		if within == 0 || (across == 0) != (name == "local") {
			t.Errorf("%s sent %d antimessages within clusters and %d across", name, within, across)
		}
	}
}

func TestELSASavesOnlyForEventsThatAreNotSafe(t *testing.T) {
	pair := func(source, sink time.Duration) (r *engine.Result, saved uint64) {
		r = plant{End: 300, Nodes: []node{{Work: source, To: []int{1}, Chance: 0.5}, {LP: 1, Work: sink}}}.run(t, "elsa", protocol.Settings{})
		return r, r.Executed - r.Unsaved
	}
	// Behind a fast source all is safe. One state in 32 is still saved, in case the run is stopped.
	if r, saved := pair(fast, slow); r.Rollbacks > 1 || saved > r.Executed/32+8 {
		t.Errorf("behind the source: %d rollbacks, and %d states saved for %d events", r.Rollbacks, saved, r.Executed)
	}
	// Ahead of a slow one the sink guesses, and every guess has its state to go back to.
	if r, saved := pair(slow, fast); r.Rollbacks == 0 || saved < r.RolledBack || r.Coasted != 0 || r.Unsaved < r.PerLP[0].Committed*9/10 {
		t.Errorf("ahead of it: %d events undone, %d states saved, %d not, and %d events coasted", r.RolledBack, saved, r.Unsaved, r.Coasted)
	}
}

// harbour is a slow source, and a faster LP with one node that the source sends to and seven that nothing does.
func harbour() plant {
	p := plant{End: 200, Nodes: []node{{Work: slow, To: []int{1}, Chance: 1}}}
	for range 8 {
		p.Nodes = append(p.Nodes, node{LP: 1, Work: fast})
	}
	return p
}

// exposure runs the harbour, and returns how far its sheltered nodes were ahead of the exposed one on average.
func exposure(t *testing.T, name string, s protocol.Settings) (lead float64, r *engine.Result) {
	var sheltered, ticks float64
	watchEvents(t, func(node int, time float64, tick bool) {
		if node > 1 {
			sheltered = max(sheltered, time)
		} else if node == 1 && tick {
			lead, ticks = lead+sheltered-time, ticks+1
		}
	})
	r = harbour().run(t, name, s)
	return lead / ticks, r
}

func TestCoOpPrefersTheEventsLikeliestToBeRight(t *testing.T) {
	plain := harbour().run(t, "timewarp", protocol.Settings{})
	lead, r := exposure(t, "coop", protocol.Settings{})
	if lead < 1 || r.Rollbacks == 0 || r.RolledBack >= plain.RolledBack {
		t.Errorf("the sheltered led by %v, and %d events were undone against timewarp's %d", lead, r.RolledBack, plain.RolledBack)
	}
}

// With a threshold of next to nothing, only an event with no error potential may run.
func TestMappingsForSingleEventsLetSoundOnesPass(t *testing.T) {
	strict := func(m1 string) protocol.Settings {
		return protocol.Settings{M1: m1, M2: "threshold", EPThreshold: 1e-9}
	}
	if lead, r := exposure(t, "npsi", strict("eta")); lead > 0 || r.Rollbacks != 0 {
		t.Errorf("by time alone the sheltered led by %v, with %d rollbacks", lead, r.Rollbacks)
	}
	if lead, r := exposure(t, "npsi", strict("causal")); lead < 1 || r.Rollbacks != 0 {
		t.Errorf("by causality the sheltered led by %v, with %d rollbacks", lead, r.Rollbacks)
	}
	// Each node may run the event that a sure one sent, however far ahead that is, and no more: a tick and a note.
	if lead, r := exposure(t, "npsi", strict("message")); lead <= 0 || r.Rollbacks == 0 || r.RolledBack > 2*r.Rollbacks {
		t.Errorf("by message the sheltered led by %v, and %d events were undone in %d rollbacks", lead, r.RolledBack, r.Rollbacks)
	}
}

// A slow LP has a path to a fast one, but never sends.
func TestHeuristicSetsLeaveOutPredecessors(t *testing.T) {
	for _, c := range []struct {
		m1       string
		through  bool // an idle LP lies between
		throttle bool
	}{{"vii", true, true}, {"direct", true, false}, {"direct", false, true}, {"active", false, false}} {
		p := plant{End: 300, Nodes: []node{{Work: slow, To: []int{2}}, {LP: 1, Quiet: true, To: []int{2}}, {LP: 2, Work: fast}}}
		if c.through {
			p.Nodes[0].To = []int{1}
		}
		if r := p.run(t, "npsi", protocol.Settings{M1: c.m1, M2: "threshold", EPThreshold: 5}); r.PerLP[2].MaxHistory < 50 != c.throttle {
			t.Errorf("%+v: the fast LP ran %d events ahead", c, r.PerLP[2].MaxHistory)
		}
	}
}

func TestCorrectionsCutTheChaseShort(t *testing.T) {
	params := workload.Model.Defaults()
	params.Preset = "chase"
	chase := func(correct string) *engine.Result {
		r, err := engine.Run(t.Context(), workload.Model, params, engine.Options{
			Backend: "testbed", Protocol: "timewarp", End: 10000, Settings: protocol.Settings{Correct: correct},
		})
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	plain := chase("none")
	for _, correct := range []string{"wolf", "filter"} {
		// Each hop of a false chain is a message that has to be cancelled.
		if r := chase(correct); r.Digest != plain.Digest || r.Signals == 0 || r.Antimessages == 0 || 2*r.Antimessages > plain.Antimessages {
			t.Errorf("%s: %d false messages after %d signals, and without it %d", correct, r.Antimessages, r.Signals, plain.Antimessages)
		}
	}
}

// Slow LP 0 sends stragglers to LP 1, whose notes to LP 2 are cancelled if it rolls back.
func TestLazyRollbackRunsNoLaterEventAgain(t *testing.T) {
	again := func(rollback string, inert1, inert2 bool) (ticks [3]int, r *engine.Result) {
		seen := map[[2]float64]bool{}
		watchEvents(t, func(node int, time float64, tick bool) {
			if key := [2]float64{float64(node), time}; tick && seen[key] {
				ticks[node]++
			} else {
				seen[key] = true
			}
		})
		r = plant{End: 40, Nodes: []node{
			{Work: slow, To: []int{1}, Chance: 0.5}, {LP: 1, Work: fast, To: []int{2}, Chance: 0.5, Inert: inert1}, {LP: 2, Work: fast / 2, Inert: inert2},
		}}.run(t, "timewarp", protocol.Settings{Rollback: rollback})
		return ticks, r
	}
	for _, c := range []struct {
		rollback       string
		inert1, inert2 bool
		again1, again2 bool
	}{{"aggressive", true, true, true, true}, {"lazy", true, true, false, false}, {"lazy", false, true, true, false}, {"lazy", false, false, true, true}} {
		ticks, r := again(c.rollback, c.inert1, c.inert2)
		if ticks[1] > 0 != c.again1 || ticks[2] > 0 != c.again2 || r.Standing > 0 == c.again2 {
			t.Errorf("%+v: ticks run again are %v, and %d events were left standing", c, ticks, r.Standing)
		}
	}
}
