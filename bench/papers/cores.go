package main

import (
	"runtime"
	"slices"

	"github.com/klauspost/cpuid/v2"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/workload"
)

// twoLPs are the presets whose topology fits two LPs, with end times that take about a third of a second in sequence.
var twoLPs = []struct {
	name string
	end  float64
}{
	{"lgrain", 3e3}, {"self-sym", 6e5}, {"self-bias", 6e5}, {"msg-sym", 1.3e4}, {"msg-bias", 1.3e4},
	{"asym", 1.5e3}, {"phases-msg", 8e3}, {"phases-self", 4e5}, {"logic-nw", 6e4},
}

const repeats = 3

// realCores must run alone.
func realCores(l *lab, p *page) {
	p.say("## On two real cores")
	if runtime.GOMAXPROCS(0) < 2 {
		p.say("The machine that wrote this page had only one.")
		return
	}
	var rows [][]string
	var level verdict
	for _, preset := range twoLPs {
		params := workload.Model.Defaults()
		params.Preset = preset.name
		run := func(protocol string) *engine.Result {
			return measure(l, workload.Model, params, engine.Options{Backend: "shm", LPs: 2, Protocol: protocol, End: preset.end})
		}
		alone := run("sequential")
		var plains, etas []*engine.Result
		for range repeats {
			plains, etas = append(plains, run("timewarp")), append(etas, run("eta"))
		}
		plain, eta := median(plains), median(etas)
		rows = append(rows, []string{
			preset.name, fixed(alone.Seconds(), 3), fixed(plain.Seconds(), 3), fixed(eta.Seconds(), 3), undone(plain), undone(eta),
		})
		level.add(preset.name, eta.Seconds() < 1.05*plain.Seconds())
	}
	p.say("This shows whether ETA's gains carry over to present-day hardware. "+
		"The figures are wall seconds of the presets that fit two LPs, starting the processes included, on %s (%s). "+
		"A parallel figure is the median of %d runs. The sequential engine saves no states, and without lookahead these presets leave two LPs little to do side by side.", cpuid.CPU.BrandName, runtime.GOARCH, repeats)
	p.table([]string{"Preset", "Sequential", "Time Warp", "ETA with AutoSlope", "Events undone: Time Warp", "ETA"}, rows)
	p.say("ETA is faster than Time Warp, or within 5%% of it, on %v. The thesis's gains are not to be expected here. "+
		"On its machine an antimessage cost about ten short events, and through shared memory one costs almost nothing. "+
		"An LP that has its own core then loses little by running events that it must undo, and waiting has little to win.", level)
}

func median(runs []*engine.Result) *engine.Result {
	slices.SortFunc(runs, bySeconds)
	return runs[len(runs)/2]
}

func undone(r *engine.Result) string { return percent(float64(r.RolledBack) / float64(r.Executed)) }
