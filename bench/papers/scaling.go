package main

import (
	"slices"
	"strconv"

	"gonum.org/v1/plot/plotter"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/workload"
)

// scaled is a preset that the thesis ran on larger systems. Simulating 64 LPs is slow, so the runs are short.
type scaled struct {
	name   string
	end    float64
	slopes []float64
}

var (
	scalingSizes = []int{9, 16, 36, 64}
	scalables    = []scaled{
		{"self-bias", 1e5, []float64{1e-7, 3e-7, 1e-6}},
		{"msg-bias", 2e3, []float64{1e-5, 3e-5, 1e-4}},
		{"echo", 4e4, []float64{1e-7, 1e-6, 1e-5}},
		{"chase", 6e3, []float64{1e-6, 1e-5, 1e-4}},
		{"logic-nw", 2e4, []float64{1e-7, 1e-6, 1e-5}},
	}
)

// pair is the same run under Time Warp and under ETA.
type pair struct{ plain, eta *engine.Result }

func (s scaled) measure(l *lab, lps int) pair {
	params := workload.Model.Defaults()
	params.Preset = s.name
	runs := each(s.slopes, func(slope float64) *engine.Result {
		return measure(l, workload.Model, params, engine.Options{LPs: lps, End: s.end, Slope: slope})
	})
	plain := measure(l, workload.Model, params, engine.Options{LPs: lps, End: s.end, Protocol: "timewarp"})
	return pair{plain, slices.MinFunc(runs, bySeconds)}
}

func scaling(l *lab, p *page) {
	speedUps, histories := panel{title: "Time Warp's time over ETA's", x: "LPs"}, panel{title: "Time Warp's longest history over ETA's", x: "LPs", logY: true}
	header, f := []string{"Preset"}, figure{name: "scaling", columns: 2}
	for _, lps := range scalingSizes {
		header = append(header, strconv.Itoa(lps)+" LPs")
	}
	var rows [][]string
	var faster verdict
	for _, s := range scalables {
		row, always := []string{s.name}, true
		var speedUp, history plotter.XYs
		for i, r := range each(scalingSizes, func(lps int) pair { return s.measure(l, lps) }) {
			x, ratio := float64(scalingSizes[i]), r.plain.Seconds()/r.eta.Seconds()
			speedUp = append(speedUp, plotter.XY{X: x, Y: ratio})
			history = append(history, plotter.XY{X: x, Y: max(maxHistory(r.plain), 1) / max(maxHistory(r.eta), 1)})
			row, always = append(row, fixed(ratio, 2)), always && ratio > 1.01
		}
		rows, f.legend = append(rows, row), append(f.legend, s.name)
		speedUps.series, histories.series = append(speedUps.series, speedUp), append(histories.series, history)
		faster.add(s.name, always)
	}
	f.panels = []panel{speedUps, histories}
	p.say("## Scaling to 64 LPs (thesis 6.3.6)")
	p.say("This tests whether ETA's gain lasts on larger machines. Each figure " +
		"is Time Warp's time divided by that of ETA at the best of three fixed slopes, on the 1995 profile, so above 1 ETA wins. " +
		"The work grows with the LPs, at a few hundred events each.")
	p.table(header, rows)
	p.show(f, "ETA's gain in time and history against the number of LPs")
	p.say("The thesis reports, in plots alone, that ETA's gain persists at every size. Here it gains over 1%% at every size on %v. "+
		"The thesis's figures came from a simulation too, but with the costs of a planned machine and a shared network. "+
		"Where Time Warp is unstable, the ratio depends on the length of the run. "+
		"The longest history of logic-nw is that of an LP with no predecessor, which ETA does not slow.", faster)
}
