package main

import (
	"math"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/petri"
)

// timingCase is a block of PADOC's Table 2.
type timingCase struct {
	name    string
	seconds [4]float64 // the paper's: Time Warp, then with the first three forecasters
}

var (
	timingCases = []timingCase{
		{"DD", [4]float64{0.46, 0.60, 0.65, 0.62}},
		{"SD", [4]float64{0.66, 0.84, 0.96, 0.64}},
		{"DS", [4]float64{0.64, 1.51, 0.66, 1.17}},
		{"SS", [4]float64{0.91, 0.57, 1.03, 0.91}},
	}
	forecasters = []string{"mean", "smoothing", "median", "arima"}
)

// padocCosts make events about an eighth of an LP's time under Time Warp, as they are in the paper's table.
const padocCosts = "cluster1995,event=250us"

func (c timingCase) run(l *lab, protocol, forecaster string) *engine.Result {
	o := engine.Options{LPs: 2, Protocol: protocol, Cancel: "lazy", Costs: padocCosts, End: 20000}
	if o.Forecaster = forecaster; forecaster != "" {
		o.ForecastConfidence = 0.9
	}
	return measure(l, petri.Model, petri.Params{Case: c.name}, o)
}

func padoc(l *lab, p *page) {
	var rows [][]string
	var agree, fewer, cells int
	low, high := math.Inf(1), 0.0
	for _, c := range timingCases {
		plain := c.run(l, "timewarp", "")
		row := []string{c.name}
		for i, r := range each(forecasters, func(f string) *engine.Result { return c.run(l, "padoc", f) }) {
			ratio := r.Seconds() / plain.Seconds()
			cell := fixed(ratio, 2)
			if i+1 < len(c.seconds) {
				theirs := c.seconds[i+1] / c.seconds[0]
				cell += " (" + fixed(theirs, 2) + ")"
				cells, agree, fewer = cells+1, agree+count(ratio < 1 == (theirs < 1)), fewer+count(r.RolledBack < plain.RolledBack)
				low, high = min(low, ratio), max(high, ratio)
			}
			row = append(row, cell)
		}
		rows = append(rows, append(row, fixed(c.run(l, "eta", "").Seconds()/plain.Seconds(), 2)))
	}
	p.say("## PADOC's four timing cases (its Table 2)")
	p.say("[PADOC](protocols.md#padoc) makes an LP wait by a forecast of its "+
		"next message, and the columns are its four forecasters, then ETA. Each figure is a time divided by Time Warp's, with the "+
		"paper's ratio in brackets; below 1 is a gain. The model is a Petri net with two places and four tokens. Its two transitions "+
		"take 1 and 8 units of time, each deterministic (D) or exponential (S). As in the paper, cancellation is lazy and the confidence is 0.9. "+
		"The paper does not give the costs of its machine, a CM-5, so we use `%s`, on which messages likewise cost far more than events.", padocCosts)
	p.table([]string{"Case", "Mean", "Smoothing", "Median", "ARIMA", "ETA"}, rows)
	p.say("In the %d cells that the paper has, our ratios run from %.2f to %.2f, and its own from 0.63 to 2.36. "+
		"We agree on whether PADOC gains in %d of them, and PADOC undoes fewer events than Time Warp in %d. "+
		"A close match is not to be expected. The paper puts some of its losses down to the cost of forecasting, which the testbed does not charge. "+
		"Its runs lasted about a second. And its probability of waiting depends on the unit of virtual time, which ours does not.",
		cells, low, high, agree, fewer)
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}
