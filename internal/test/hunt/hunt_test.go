package hunt

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/run"
)

var (
	first = flag.Uint64("first", 1, "the first seed")
	seeds = flag.Uint64("seeds", 400, "how many seeds the testbed runs")
	only  = flag.String("only", "", "draw only the protocol variants whose flags match this regular expression")
)

// outcome is everything about a run that must not depend on how it was run.
type outcome struct {
	Digest, Reason, Error, Results, Output, Trace, Series string
	Committed                                             uint64
	End                                                   float64
}

// trial is a model and a way to run it.
type trial struct {
	shape    shape
	options  engine.Options
	traced   bool
	steering func() *whim // nil if the run has one leg
	quitAt   int          // the steering's wish, counting from 1, with which the run is interrupted; 0 if none
	tamper   func(lp.Links) lp.Links
}

// recorded reports whether the trial writes its series.
func (tr trial) recorded() bool { return tr.shape.Seed%5 < 3 }

func (tr trial) run(options engine.Options) (outcome, *engine.Result, error) {
	var params, output, trace, series bytes.Buffer
	if err := gob.NewEncoder(&params).Encode(tr.shape); err != nil {
		return outcome{}, nil, err
	}
	if options.Seed, options.Timeout = cmp.Or(options.Seed, tr.shape.Seed), time.Minute; options.OutputFile == "" {
		options.Output = &output
	}
	if tr.traced && options.TraceFile == "" {
		options.Trace = &trace
	}
	if options.TraceMessages = tr.traced && tr.shape.Seed%2 == 0; tr.traced && tr.shape.Seed%7 < 2 {
		options.TraceEntities, options.TraceFrom, options.TraceUntil = fmt.Sprint("rich,0-", tr.shape.Entities/3), 1, 9
	}
	if tr.recorded() && options.SeriesFile == "" {
		options.Series = &series
	}
	if protocol.NeedsLookahead(options.Protocol) && !hasLookahead(tr.shape) {
		options.Protocol = "timewarp"
	}
	prepared, err := run.Prepare(catalog.Find(randomModel.Name(), ""), params.Bytes(), options)
	if err != nil {
		return outcome{}, nil, err
	}
	ctx, quit := context.WithCancel(context.Background())
	defer quit()
	if prepared.Testbed.Tamper = tr.tamper; tr.steering != nil && options.Protocol != protocol.Sequential {
		prepared.Steering = &quitter{tr.steering(), tr.quitAt, quit}
	}
	result, err := prepared.Run(ctx)
	if fault := new(engine.Fault); err != nil && !errors.As(err, &fault) {
		return outcome{}, nil, err
	}
	results, err := json.Marshal(result.Results)
	return outcome{result.Digest, string(result.StopReason), result.Error, string(results), output.String(), trace.String(), series.String(), result.Committed, result.EndTime}, result, err
}

// compare runs the trial, and the same model sequentially.
func (tr trial) compare() (*engine.Result, error) {
	want, _, err := tr.run(engine.Options{Protocol: "sequential"})
	if err != nil {
		return nil, err
	}
	got, result, err := tr.run(tr.options)
	if strings.Contains(fmt.Sprint(err, got.Error), "out of memory") && tr.outgrowsItsMemory() {
		tr.options.Memory *= 2
		got, result, err = tr.run(tr.options)
	}
	switch {
	case err != nil:
		return nil, err
	case got.Reason == "timeout":
		return nil, fmt.Errorf("the run did not end: it committed %d of %d events and ran %d, in %d cycles", got.Committed, want.Committed, result.Executed, result.Reducer.Cycles)
	case got != want:
		return nil, fmt.Errorf("got\n%.200s\nwant\n%.200s", fmt.Sprint(got), fmt.Sprint(want))
	case result.Executed != result.Committed+result.RolledBack:
		return nil, fmt.Errorf("%d executed, but %d committed and %d rolled back", result.Executed, result.Committed, result.RolledBack)
	}
	var inLegs uint64
	for _, leg := range result.Legs {
		inLegs += leg.Committed
	}
	if inLegs != result.Committed {
		return nil, fmt.Errorf("the legs committed %d events of %d", inLegs, result.Committed)
	}
	return result, nil
}

// outgrowsItsMemory reports whether the model does not fit the trial's limit even sequentially, as a rare one does not.
// An LP's rings may take a quarter of it.
func (tr trial) outgrowsItsMemory() bool {
	got, _, err := tr.run(engine.Options{Protocol: "sequential", Memory: tr.options.Memory * 3 / 4})
	return err == nil && strings.Contains(got.Error, "out of memory")
}

func hasLookahead(s shape) bool {
	var params bytes.Buffer
	_ = gob.NewEncoder(&params).Encode(s)
	model, err := catalog.Find(randomModel.Name(), "").Build(params.Bytes(), new(catalog.Inputs))
	return err == nil && model.Lookahead > 0
}

// anyVariant often draws a protocol first, so that one with few variants gets its share.
func anyVariant(r *rand.Rand) protocol.Variant {
	variants := protocol.Variants()
	if *only != "" {
		wanted := regexp.MustCompile(*only)
		variants = slices.DeleteFunc(variants, func(v protocol.Variant) bool { return !wanted.MatchString(v.String()) })
	} else if name := pick(r, protocol.Names()...); name != protocol.Sequential && r.IntN(3) > 0 {
		variants = slices.DeleteFunc(variants, func(v protocol.Variant) bool { return v.Name != name })
	}
	return pick(r, variants...)
}

// randomTrial draws a model, a protocol, the mechanisms and a schedule from a seed.
func randomTrial(seed uint64) trial {
	r := rand.New(rand.NewPCG(seed, 2))
	lps := pick(r, 2, 2, 2, 3, 3, 3, 4, 4, 5, 7, 1+r.IntN(8), 1+r.IntN(16))
	if r.IntN(32) == 0 {
		lps = 1 + r.IntN(64)
	}
	tr := trial{
		shape:  shape{Seed: seed, Entities: 1 + r.IntN(pick(r, 2*lps, 8*lps, 60))%100, Events: pick(r, 50, 150, 4000/(lps+6))},
		traced: r.IntN(3) == 0,
		options: engine.Options{
			Backend: "testbed", Chaos: seed, LPs: lps, Protocol: pick(r, "eta", "timewarp"),
			Reducer: pick(r, "dedicated", "shared"), Cancel: pick(r, "aggressive", "aggressive", "lazy"),
			SaveEvery: pick(r, 0, 0, 1, 2, 5), Quantum: pick(r, 0, 0, 1, 1, 3, 64), Memory: pick[units.Bytes](r, 0, 0, 256<<10),
			Costs: pick(r, "server", "server", "server,latency=20us", "server,read=3us", "cluster1995", "unit"),
		},
	}
	if seed%8 == 0 { // a crowd: only many pending events and long quanta lead an LP to leave buckets unsorted
		tr.shape.Entities, tr.shape.Events = 60+r.IntN(200), 6000
		tr.options.LPs, tr.options.Cancel = min(lps, 4), "aggressive"
		tr.options.Quantum, tr.options.Memory = pick(r, 16, 64, 300), 4*tr.options.Memory
	}
	if variant := anyVariant(r); r.IntN(3) > 0 || *only != "" {
		tr.options.Protocol, tr.options.Settings = variant.Name, variant.Settings
	}
	if o := &tr.options; r.IntN(4) == 0 && protocol.Reads(o.Protocol, "correct") {
		o.Correct = pick(r, "wolf", "filter")
	}
	if o := &tr.options; r.IntN(4) == 0 && protocol.Reads(o.Protocol, "rollback") {
		o.Rollback = "lazy"
	}
	if o := &tr.options; r.IntN(8) == 0 && protocol.Reads(o.Protocol, "risk") && o.RiskEvents == 0 {
		o.Risk = pick(r, "limited", "none")
	}
	if o := &tr.options; o.Protocol == "local" {
		o.ClusterSize = r.IntN(4)
	}
	if protocol.Sloped(tr.options.Protocol, tr.options.Settings) && r.IntN(2) == 0 {
		tr.options.Slope = math.Pow(10, -9+9*r.Float64())
	}
	return tr
}

// tally sums what the trials exercised.
type tally struct {
	rollbacks, antimessages, spared, coasted, preempted uint64
	nulls, signals, standing                            uint64
	cuts                                                cuts
	reasons                                             map[string]int
}

func (t *tally) add(r *engine.Result) {
	t.rollbacks, t.antimessages = t.rollbacks+r.Rollbacks, t.antimessages+r.Antimessages
	t.spared, t.coasted, t.preempted = t.spared+r.Spared, t.coasted+r.Coasted, t.preempted+r.Preempted
	t.nulls, t.signals, t.standing = t.nulls+r.NullMessages, t.signals+r.Signals-r.NullMessages, t.standing+r.Standing
	if t.cuts.add(r); t.reasons == nil {
		t.reasons = map[string]int{}
	}
	t.reasons[string(r.StopReason)]++
}

func TestTestbedGivesTheSequentialResult(t *testing.T) {
	var seen tally
	for seed, failures := *first, 0; seed < *first+*seeds && failures < 5; seed++ {
		tr := randomTrial(seed)
		if seed%3 != 0 {
			tr = tr.withCuts(seed, 0)
		}
		if result, err := tr.compare(); err != nil {
			t.Errorf("seed %d: %+v\n%v", seed, tr, err)
			failures++
		} else {
			seen.add(result)
		}
	}
	t.Logf("%+v", seen)
	if *seeds >= 200 && *only == "" && (min(seen.rollbacks, seen.antimessages, seen.spared, seen.coasted, seen.preempted, seen.nulls, seen.signals, seen.standing) == 0 || len(seen.reasons) < 4) {
		t.Error("some mechanism or ending was never exercised")
	}
	if c := seen.cuts; *seeds >= 200 && min(c.toSequential, c.toLPs, c.resized, c.moved, c.withinAnInstant) == 0 {
		t.Error("some kind of cut was never made")
	}
}

// In this trial the filter lets a whole period of an LP's quanta pass without an event, so there is nothing to size them by.
func TestQuantaWithoutEventsDoNotStallAnLP(t *testing.T) {
	result, err := randomTrial(2020398).compare()
	if err != nil {
		t.Fatal(err)
	}
	for i, each := range result.PerLP {
		if each.Quantum < 1 || result.RolledBack == 0 {
			t.Errorf("LP %d has a quantum of %d, and %d events were undone", i, each.Quantum, result.RolledBack)
		}
	}
}

func TestTestbedRepeatsItself(t *testing.T) {
	for seed := range uint64(20) {
		tr := randomTrial(seed + 1)
		if seed%2 == 0 {
			tr = tr.withCuts(seed, 0)
		}
		_, a, errA := tr.run(tr.options)
		_, b, errB := tr.run(tr.options)
		if err := errors.Join(errA, errB); err != nil {
			t.Fatal(err)
		}
		if a.VirtualSeconds != b.VirtualSeconds || a.Executed != b.Executed || a.Reducer.Cycles != b.Reducer.Cycles {
			t.Errorf("seed %d ran differently the second time:\n%+v\n%+v", seed+1, a, b)
		}
	}
}

// naive makes the cycle count seem to grow at every look, so a sender drops a message as soon as it is consumed.
type naive struct {
	lp.Links
	looks uint64
}

func (n *naive) Cycles() uint64 {
	n.looks++
	return n.Links.Cycles() + n.looks
}

func TestAuditFindsTheNaiveAcknowledgement(t *testing.T) {
	for seed := range uint64(300) {
		tr := randomTrial(seed + 1)
		tr.tamper = func(links lp.Links) lp.Links { return &naive{Links: links} }
		if _, _, err := tr.run(tr.options); err != nil && strings.Contains(err.Error(), "GVT was too high") {
			t.Logf("seed %d: %v", seed+1, err)
			return
		}
	}
	t.Error("the audit found nothing wrong")
}

// TestRealDrivers runs each of several models on every LP count, protocol and reducer mode.
func TestRealDrivers(t *testing.T) {
	for _, backend := range []string{"shm", "goroutines"} {
		t.Run(backend, func(t *testing.T) {
			var seen tally
			seed := uint64(0)
			for _, lps := range []int{1, 2, 3, 7} {
				for _, name := range []string{"eta", "timewarp"} {
					for _, reducer := range []string{"shared", "dedicated"} {
						for range 3 {
							seed++
							tr := randomTrial(seed)
							o := tr.options
							tr.shape.Events, tr.traced = 5000, true
							tr.options = engine.Options{Backend: backend, LPs: lps, Protocol: name, Reducer: reducer, Cancel: o.Cancel, SaveEvery: o.SaveEvery}
							result, err := tr.compare()
							if err != nil {
								t.Fatalf("%+v\n%v", tr, err)
							}
							seen.add(result)
						}
					}
				}
			}
			if seen.rollbacks == 0 || seen.antimessages == 0 {
				t.Errorf("nothing was rolled back: %+v", seen)
			}
		})
	}
}
