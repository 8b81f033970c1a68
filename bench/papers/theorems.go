package main

import (
	"strconv"
	"time"

	"gonum.org/v1/plot/plotter"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/beaggressive"
	"github.com/twrun/twrun/models/belazy"
	"github.com/twrun/twrun/models/echo"
)

// claim is a closed form for the time that a run of size n takes. The page and the tests both use it.
type claim struct {
	model, how  string
	paper, ours string
	form        func(n float64) float64
	slack       float64 // the share by which a run may exceed the form, besides the profile's microseconds
	run         func(l *lab, n int) *engine.Result
}

func runEcho(o engine.Options) func(*lab, int) *engine.Result {
	return func(l *lab, n int) *engine.Result { return measure(l, echo.Model, echo.Params{Steps: n}, o) }
}

func timeWarp(cancel string, lps int) engine.Options {
	return engine.Options{Protocol: "timewarp", Cancel: cancel, LPs: lps}
}

func runBeLazy(cancel string) func(*lab, int) *engine.Result {
	return func(l *lab, n int) *engine.Result {
		return measure(l, belazy.Model, belazy.Params{Work: time.Second}, timeWarp(cancel, n))
	}
}

func runBeAggressive(cancel string) func(*lab, int) *engine.Result {
	return func(l *lab, n int) *engine.Result {
		return measure(l, beaggressive.Model, beaggressive.Params{Work: time.Second, Late: time.Second / 10}, timeWarp(cancel, n))
	}
}

func runGuess(p guessParams, cancel string) func(*lab, int) *engine.Result {
	return func(l *lab, n int) *engine.Result { return measure(l, guess, p, timeWarp(cancel, n)) }
}

func runChain(o engine.Options) func(*lab, int) *engine.Result {
	return func(l *lab, n int) *engine.Result { return measure(l, falseChain, chainParams{Hops: n}, o) }
}

func zetaMax() engine.Options {
	o := engine.Options{Protocol: "zeta"}
	o.M2 = "max"
	return o
}

func line(slope, offset float64) func(float64) float64 {
	return func(n float64) float64 { return slope*n + offset }
}

var claims = []claim{
	{"EchoSystem", "Time Warp", "n(n+1)/2", "n(n+1)/2", func(n float64) float64 { return n * (n + 1) / 2 }, 0, runEcho(timeWarp("", 0))},
	{"EchoSystem", "ZETA with EP/MaxEP", "2n − 1", "2n − 1", line(2, -1), 0, runEcho(zetaMax())},
	{"EchoSystem", "ETA at slope 1", "believed linear", "2n", line(2, 0), 0, runEcho(engine.Options{Slope: 1})},
	{"BeLazy", "lazy", "2", "2", line(0, 2), 0, runBeLazy("lazy")},
	{"BeLazy", "aggressive", "n", "n, or up to 1% more", line(1, 0), 0.01, runBeLazy("aggressive")},
	{"BeAggressive", "lazy", "n", "n + 0.1", line(1, 0.1), 0, runBeAggressive("lazy")},
	{"BeAggressive", "aggressive", "1", "1.1", line(0, 1.1), 0, runBeAggressive("aggressive")},
	{"Guessing", "lazy, guessing right", "constant", "2", line(0, 2), 0, runGuess(guessParams{}, "lazy")},
	{"Guessing", "lazy, guessing wrong", "", "n", line(1, 0), 0, runGuess(guessParams{North: true}, "lazy")},
	{"False chain", "Time Warp", "constant", "4", line(0, 4), 0, runChain(timeWarp("", 0))},
	{"False chain", "ETA at slope 0.004", "linear", "n + 5.08", line(1, 5.08), 0, runChain(engine.Options{Slope: chainSlope})},
}

func theorems(l *lab, p *page) {
	sizes := []int{4, 8, 12, 16, 20}
	f := figure{name: "theorems", columns: 3, legend: []string{"Time Warp, aggressive", "ZETA with EP/MaxEP", "Time Warp, lazy"}}
	var rows [][]string
	var curves []plotter.XYs
	for _, c := range claims {
		row, curve := []string{c.model, c.how, c.paper, c.ours}, plotter.XYs{}
		for i, r := range each(sizes, func(n int) *engine.Result { return c.run(l, n) }) {
			curve = append(curve, plotter.XY{X: float64(sizes[i]), Y: r.Seconds()})
			if i == 0 || i == len(sizes)-1 {
				row = append(row, fixed(r.Seconds(), 2))
			}
		}
		rows, curves = append(rows, row), append(curves, curve)
	}
	f.panels = []panel{
		{title: "EchoSystem: time", x: "steps", series: curves[:2]},
		{title: "BeLazy: time", x: "LPs", series: []plotter.XYs{curves[4], nil, curves[3]}},
		{title: "BeAggressive: time", x: "LPs", series: []plotter.XYs{curves[6], nil, curves[5]}},
	}

	p.say("## Theorems and extreme cases")
	p.say("These small models are built so that a protocol does as well or as " +
		"badly as it can, and their running time follows a formula in their size n. The unit is the time of one of the model's long " +
		"events, on the testbed's `unit` profile. Lazy and aggressive are the two kinds of " +
		"[cancellation](protocols.md#lazy-cancellation). `go test ./bench/papers` asserts each of our formulas, " +
		"to within the profile's microseconds of overhead.")
	p.table([]string{"Model", "Run", "Paper", "Ours", "n = " + strconv.Itoa(sizes[0]), "n = " + strconv.Itoa(sizes[len(sizes)-1])}, rows)
	p.show(f, "Time against size for EchoSystem, BeLazy and BeAggressive")
	p.say("%s", `- **EchoSystem** (thesis 7.3), for n steps. Two LPs roll each other back ever further, unless a protocol slows them. EP/MaxEP is the rule that the flag --m2 calls max. ETA takes one unit more than ZETA, because its last wait ends just before the run does and it starts one more event.
- **BeLazy** (Reiher et al.), on n LPs, is the best case for lazy cancellation. The paper's system at once interrupts an event that will be undone. Ours checks for that every hundredth of an event.
- **BeAggressive**, on n LPs, is its worst case. The paper starts its clock when the straggler arrives, which here is at 0.1.
- **Guessing** (thesis 3.4), on n LPs. Each process depends on the one before, so the longest chain of dependent events, the critical path, is n. Each also guesses its input and runs ahead. If the guesses are right, lazy cancellation keeps that work, and the run takes less than the critical path.
- **False chain** (thesis 7.2), of n hops. This shows that waiting can do harm. ETA's wait of half an event makes one message late, which starts a chain of wrong events that can be of any length.`)
}
