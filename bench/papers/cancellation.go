package main

import (
	"math"
	"strconv"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/queueing"
)

// network is one of Figures 12 to 15 of Reiher et al.
type network struct {
	discipline string
	jobs       int
	paper      string
}

var (
	networks = []network{
		{"fifo", 256, "aggressive a little ahead"},
		{"fifo", 4096, "aggressive slightly ahead"},
		{"preemptive", 256, "lazy ahead by almost 10% on many nodes"},
		{"preemptive", 4096, "lazy ahead by nearly as much"},
	}
	networkSizes = []int{4, 16, 64}
)

// lazyGain is aggressive cancellation's time over lazy's.
func (n network) lazyGain(l *lab, lps int) float64 {
	params := queueing.Model.Defaults()
	params.Stations, params.Topology, params.Work = 64, "hypercube", 100*time.Microsecond
	params.Discipline, params.Jobs = n.discipline, n.jobs
	runs := each([]string{"aggressive", "lazy"}, func(cancel string) *engine.Result {
		return measure(l, queueing.Model, params, engine.Options{LPs: lps, Protocol: "timewarp", Cancel: cancel, End: 150})
	})
	return runs[0].Seconds() / runs[1].Seconds()
}

func cancellation(l *lab, p *page) {
	header := []string{"Queues", "Jobs"}
	for _, lps := range networkSizes {
		header = append(header, strconv.Itoa(lps)+" LPs")
	}
	var rows [][]string
	low, high, within := math.Inf(1), 0.0, 0
	for _, n := range networks {
		row := []string{n.discipline, strconv.Itoa(n.jobs)}
		for _, gain := range each(networkSizes, func(lps int) float64 { return n.lazyGain(l, lps) }) {
			row, low, high = append(row, fixed(gain, 2)), min(low, gain), max(high, gain)
			within += count(math.Abs(gain-1) < 0.105)
		}
		rows = append(rows, append(row, n.paper))
	}
	p.say("## Lazy against aggressive cancellation (Reiher et al., section 5)")
	p.say("After a rollback, aggressive cancellation takes messages back at " +
		"once, and [lazy cancellation](protocols.md#lazy-cancellation) only if they are not sent again. Each figure is the aggressive " +
		"time divided by the lazy one under Time Warp, so above 1 lazy wins. The model is a closed queueing network of 64 stations, " +
		"linked as a hypercube. " +
		"The paper's machine shared its memory, so we use the `server` profile, with events of 100 µs.")
	p.table(append(header, "Paper"), rows)
	p.say("The paper finds the two within 10%% of each other. Our ratios run from %.2f to %.2f, and %d of the %d are that close. "+
		"The paper describes neither its topology nor its service times. Our jobs carry their own random streams, so a straggler changes only the "+
		"departures that it delays, with either kind of queue. And the testbed does not charge lazy cancellation for comparing messages. "+
		"With one station to an LP, there is no other work to do while a message that was needlessly cancelled is sent again.", low, high, within, len(networks)*len(networkSizes))
}
