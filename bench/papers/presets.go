package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/workload"
)

// preset is a row of the thesis's Table 4, and how it is repeated.
type preset struct {
	name                  string
	timeWarp, auto, tuned float64 // the thesis's seconds; 0 where it has none
	end                   float64 // makes our best fixed slope take about as long as the thesis's
	leastSlope            float64
	unstable              bool // under Time Warp, so that only short runs are affordable
}

var table4 = []preset{
	{"lgrain", 1047, 901.5, 882, 6.4e6, 1e-7, false},
	{"self-sym", 870.67, 744.25, 742.67, 2.8e8, 1e-8, false},
	{"self-bias", 794, 639.67, 615.33, 2.4e8, 1e-8, false},
	{"msg-sym", 561.67, 396.33, 373.33, 1.2e6, 1e-6, false},
	{"msg-bias", 843.67, 419.75, 394.67, 1.2e6, 1e-6, false},
	{"asym", 614.33, 424.67, 397, 6.8e5, 1e-6, false},
	{"echo", 0, 120.33, 102.67, 1.15e7, 1e-7, true},
	{"chase", 810, 671.67, 663.33, 1.35e7, 1e-5, true},
	{"phases-msg", 557, 397.33, 373.33, 1.1e6, 1e-6, false},
	{"phases-self", 711.33, 593.33, 582, 1.7e8, 1e-8, false},
}

// The shares of a preset's whole length that the cheaper runs take.
const (
	sweepShare    = 1.0 / 50
	timeWarpShare = 1.0 / 8
	unstableShare = 1.0 / 200
)

func (p preset) run(l *lab, protocol string, slope, share float64) *engine.Result {
	params := workload.Model.Defaults()
	params.Preset = p.name
	return measure(l, workload.Model, params, engine.Options{Protocol: protocol, Slope: slope, End: p.end * share})
}

// sweep is a preset under one protocol, at slopes that are half a power of ten apart.
type sweep struct {
	slopes []float64
	runs   []*engine.Result
}

func (p preset) sweep(l *lab, protocol string) sweep {
	var s sweep
	for i := range 9 {
		s.slopes = append(s.slopes, p.leastSlope*math.Pow(10, float64(i)/2))
	}
	s.runs = each(s.slopes, func(slope float64) *engine.Result { return p.run(l, protocol, slope, sweepShare) })
	return s
}

func bySeconds(a, b *engine.Result) int { return cmp.Compare(a.Seconds(), b.Seconds()) }

func (s sweep) fastest() *engine.Result { return slices.MinFunc(s.runs, bySeconds) }

// bestSlope is the bottom of a parabola through the fastest run and its neighbours.
func (s sweep) bestSlope() float64 {
	i := slices.Index(s.runs, s.fastest())
	if i == 0 || i == len(s.runs)-1 {
		return s.slopes[i]
	}
	below, above := s.runs[i-1].Seconds()-s.runs[i].Seconds(), s.runs[i+1].Seconds()-s.runs[i].Seconds()
	return s.slopes[i] * math.Pow(s.slopes[i+1]/s.slopes[i], (below-above)/(2*(below+above)))
}

func (s sweep) curve(y func(*engine.Result) float64) plotter.XYs {
	var points plotter.XYs
	for i, r := range s.runs {
		points = append(points, plotter.XY{X: s.slopes[i], Y: y(r)})
	}
	return points
}

// outcome is all the runs of a preset.
type outcome struct {
	preset
	eta             sweep
	plain           *engine.Result // Time Warp
	plainShare      float64
	withAuto, fixed *engine.Result
}

// plainSeconds is Time Warp's time, scaled to the whole length.
func (o outcome) plainSeconds() float64 { return o.plain.Seconds() / o.plainShare }

// efficiency is the thesis's η: the share of the best fixed slope's gain that AutoSlope gets.
func efficiency(timeWarp, auto, tuned float64) float64 { return (timeWarp - auto) / (timeWarp - tuned) }

func (p preset) measure(l *lab) outcome {
	o := outcome{preset: p, eta: p.sweep(l, "eta"), plainShare: timeWarpShare}
	if p.unstable {
		o.plainShare = unstableShare
	}
	o.withAuto = p.run(l, "eta", 0, 1)
	o.fixed = p.run(l, "eta", o.eta.bestSlope(), 1)
	o.plain = p.run(l, "timewarp", 0, o.plainShare)
	return o
}

func presets(l *lab, p *page) {
	outcomes := each(table4, func(p preset) outcome { return p.measure(l) })
	autoSlope(outcomes, p)
	againstSlope(outcomes, p)
	againstZETA(l, outcomes, p)
}

func autoSlope(outcomes []outcome, p *page) {
	var rows [][]string
	var faster, efficient, near verdict
	for _, o := range outcomes {
		plain, auto, best := o.plainSeconds(), o.withAuto.Seconds(), o.fixed.Seconds()
		row := []string{
			o.name, fixed(plain, 0), fixed(auto, 1), fixed(best, 1), fmt.Sprintf("%.1e", o.fixed.Slope),
			fixed(plain/auto, 2), "", percent(efficiency(plain, auto, best)), "",
		}
		if o.timeWarp > 0 {
			row[6], row[8] = fixed(o.timeWarp/o.auto, 2), percent(efficiency(o.timeWarp, o.auto, o.tuned))
			near.add(o.name, math.Abs(plain/auto/(o.timeWarp/o.auto)-1) <= 0.15)
		}
		rows = append(rows, row)
		faster.add(o.name, auto < plain)
		efficient.add(o.name, efficiency(plain, auto, best) >= 0.9)
	}
	p.say("## AutoSlope (thesis, Table 4)")
	p.say("ETA slows an LP by its lead times a slope. " +
		"[AutoSlope](protocols.md#autoslope) should find a slope as good as the best fixed one. Each preset is one of the thesis's " +
		"workloads, and times are seconds on the 1995 profile. Speed-up is Time Warp's time divided by AutoSlope's. The efficiency η " +
		"(eta) is the time that AutoSlope saves over Time Warp, as a share of what the best fixed slope saves.")
	p.table([]string{"Preset", "Time Warp", "AutoSlope", "Best fixed", "Its slope", "Speed-up", "Thesis", "η", "Thesis"}, rows)
	p.say("AutoSlope beats Time Warp on %v, and gets at least 90%% of the gain on %v. "+
		"Of the presets for which the thesis has a speed-up, ours is within 15%% of it on %v.", faster, efficient, near)
	p.say("The thesis gives no end times, so ours were chosen to make the best fixed slope take about as long as it did there: "+
		"only the ratios are findings. The best slope comes from the shorter runs of the next section, so η can exceed 100%%. "+
		"Time Warp's time is scaled up from a run of 1/%.0f of the length, or from 1/%.0f on echo and chase, where its rollbacks feed on each other. "+
		"On those two its time is only a rough figure, and η says little: compare AutoSlope's time with the best.", 1/timeWarpShare, 1/unstableShare)
	p.say("Why we differ:")
	p.say("%s", `- The topologies, the distributions and most of the machine's costs are rebuilt from prose. The speed-up depends above all on what a rollback costs compared with an event.
- Waiting gains only where undoing would have held up useful work. With lgrain's long events, a rollback that costs a millisecond or two seldom does, so its gain is small and its η sensitive to noise. The testbed also charges nothing for a long history or a busy Ethernet, both of which would count against Time Warp.
- In chase, antimessages pursue wrong messages round a cycle of three LPs. The thesis found that cycle too short to keep the pursuit going, whereas ours keeps it going. A likely cause is that our LP sends a rollback's antimessages together at its end, which gives the wrong messages a head start. The thesis could not finish echo under Time Warp at all.`)
}

func againstSlope(outcomes []outcome, p *page) {
	times := figure{name: "slope-time", columns: 4, legend: []string{"completion time (s)", "rollback time of an LP (s)"}}
	histories := figure{name: "slope-history", columns: 4, legend: []string{"most uncommitted events at an LP"}}
	var rows [][]string
	var smaller, little verdict
	for _, o := range outcomes {
		times.panels = append(times.panels, panel{title: o.name, x: "slope", logX: true,
			series: []plotter.XYs{o.eta.curve((*engine.Result).Seconds), o.eta.curve(rollbackSeconds)}})
		histories.panels = append(histories.panels, panel{title: o.name, x: "slope", logX: true,
			series: []plotter.XYs{o.eta.curve(maxHistory)}})
		plainShare, bestShare := rollbackSeconds(o.plain)/o.plain.Seconds(), rollbackSeconds(o.fixed)/o.fixed.Seconds()
		rows = append(rows, []string{o.name, percent(plainShare), percent(bestShare), fixed(maxHistory(o.plain), 0), fixed(maxHistory(o.fixed), 0)})
		smaller.add(o.name, maxHistory(o.fixed) < maxHistory(o.plain))
		little.add(o.name, bestShare < 0.1)
	}
	p.say("## Against the slope (thesis 6.3.5)")
	p.say("A greater slope trades rollbacks for waiting, and these plots show "+
		"how that changes a run. They are of runs of 1/%.0f of the length above. Slopes are in seconds per unit of virtual time. "+
		"The thesis does not give the unit of its own, so only the shapes compare. It finds a dip in completion time for lgrain and the presets whose LPs schedule their own events (self), a slight one for phases-msg, and for the others a fall that levels off.", 1/sweepShare)
	p.show(times, "Completion time and rollback time against slope")
	p.show(histories, "History size against slope")
	p.table([]string{"Preset", "Time in rollback: Time Warp", "Best slope", "Longest history: Time Warp", "Best slope"}, rows)
	p.say("The thesis finds that at the best slope rollback time is very low and the history much shorter. "+
		"Here rollback takes under a tenth of the time on %v, and the history is shorter on %v. "+
		"Where the curve has a dip, removing the last rollbacks costs more in waiting than it saves. "+
		"ETA never slows an LP that has no predecessor, so as in the thesis it does not bound the history of the LP that feeds chase's cycle. The engine's [own "+
		"limit](architecture.md#staying-alive) does.", little, smaller)
}

func againstZETA(l *lab, outcomes []outcome, p *page) {
	outcomes = slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool {
		return !slices.Contains([]string{"lgrain", "msg-sym", "echo"}, o.name)
	})
	rollbacks := func(r *engine.Result) float64 { return float64(r.Rollbacks) }
	var rows [][]string
	var times, counts []panel
	var fewer, faster verdict
	for i, zeta := range each(outcomes, func(o outcome) sweep { return o.sweep(l, "zeta") }) {
		name, eta, last := outcomes[i].name, outcomes[i].eta, len(zeta.runs)-1
		times = append(times, panel{title: name + ": seconds", x: "slope", logX: true,
			series: []plotter.XYs{eta.curve((*engine.Result).Seconds), zeta.curve((*engine.Result).Seconds)}})
		counts = append(counts, panel{title: name + ": rollbacks", x: "slope", logX: true,
			series: []plotter.XYs{eta.curve(rollbacks), zeta.curve(rollbacks)}})
		rows = append(rows, []string{
			name, fixed(eta.fastest().Seconds(), 2), fixed(zeta.fastest().Seconds(), 2),
			fixed(rollbacks(eta.runs[last]), 0), fixed(rollbacks(zeta.runs[last]), 0),
		})
		fewer.add(name, eta.runs[last].Rollbacks < zeta.runs[last].Rollbacks)
		faster.add(name, eta.fastest().Seconds() < zeta.fastest().Seconds())
	}
	p.say("## ETA against ZETA (thesis 6.4)")
	p.say("[ZETA](protocols.md#zeta-and-npsi) is ETA's forerunner. It measures an LP's lead by the events that have run, where ETA " +
		"goes by those that will run next.")
	p.table([]string{"Preset", "Least seconds: ETA", "ZETA", "Rollbacks at the greatest slope: ETA", "ZETA"}, rows)
	p.show(figure{name: "zeta", columns: 3, legend: []string{"ETA", "ZETA"}, panels: append(times, counts...)},
		"Completion time and rollbacks against slope, for ETA and ZETA")
	p.say("The thesis finds that ZETA cannot bring the number of rollbacks down as ETA can, since it ignores when the next events are, "+
		"and that ETA is in general the faster. Here ETA has fewer rollbacks on %v, and the shorter time on %v.", fewer, faster)
}
