package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/models/petri"
	"github.com/twrun/twrun/models/phold"
	"github.com/twrun/twrun/models/queueing"
	"github.com/twrun/twrun/models/workload"
)

// The machines of the comparison, in the order of its columns.
const (
	oldCluster = iota
	server
	twoCores
)

var machineNames = [...]string{"1995", "server", "real"}

// contest is a workload of the comparison.
type contest struct {
	name, command string
	lookahead     bool
	lps           int        // on the testbed
	ends          [3]float64 // by machine
	run           func(*lab, engine.Options) *engine.Result
}

func runner[P any](m *engine.Model[P], change func(*P)) func(*lab, engine.Options) *engine.Result {
	p := m.Defaults()
	change(&p)
	return func(l *lab, o engine.Options) *engine.Result { return measure(l, m, p, o) }
}

const queues, net = 1, 2 // among the contests

var contests = []contest{
	{"PHOLD", "phold", true, 4, [3]float64{3, 60, 400}, runner(phold.Model, func(*phold.Params) {})},
	{"Queues", "queueing --stations 16 --jobs 128 --transit 0.1 --work 5us", true, 4, [3]float64{250, 250, 400}, runner(queueing.Model, func(p *queueing.Params) {
		p.Stations, p.Jobs, p.Transit, p.Work = 16, 128, 0.1, 5*time.Microsecond
	})},
	{"Petri", "petri --case SS --work 20us", false, 2, [3]float64{3000, 3000, 3000}, runner(petri.Model, func(p *petri.Params) {
		p.Case, p.Work = "SS", 20*time.Microsecond
	})},
	{"Chase", "workload --preset chase --size 4", false, 4, [3]float64{20000, 20000, 2000}, runner(workload.Model, func(p *workload.Params) {
		p.Preset, p.Size = "chase", 4
	})},
}

// entrants are every protocol at its defaults, and the modes and mechanisms that make another of one.
func entrants() (all []protocol.Variant) {
	for _, name := range protocol.Names() {
		switch v := (protocol.Variant{Name: name}); name {
		case "npsi": // by default it is eta
			for _, m1 := range []string{"causal", "message", "direct", "active"} {
				all = append(all, protocol.Variant{Name: name, Settings: protocol.Settings{M1: m1}})
			}
		case "window":
			all = append(all, v, protocol.Variant{Name: name, Settings: protocol.Settings{WindowRule: "cost"}})
		default:
			all = append(all, v)
		}
	}
	for _, s := range []protocol.Settings{{Correct: "wolf"}, {Correct: "filter"}, {Rollback: "lazy"}} {
		all = append(all, protocol.Variant{Name: "timewarp", Settings: s})
	}
	return all
}

// seconds runs a contest once. It is NaN if the protocol needs a lookahead that the model lacks.
func (c contest) seconds(l *lab, v protocol.Variant, machine int) float64 {
	if protocol.NeedsLookahead(v.Name) && !c.lookahead {
		return math.NaN()
	}
	o := engine.Options{LPs: c.lps, Protocol: v.Name, Settings: v.Settings, End: c.ends[machine], Costs: [...]string{"cluster1995", "server", ""}[machine]}
	if machine == twoCores {
		o.Backend, o.LPs = "shm", 2
	}
	if v.Name == "local" { // none of these machines has two nodes
		o.ClusterSize = o.LPs / 2
	}
	return c.run(l, o).Seconds()
}

// standings has the seconds of each entrant, by contest and machine.
type standings map[string]*[4][3]float64

// compare must run alone.
func compare(l *lab) standings {
	s, all := standings{}, entrants()
	for i, times := range each(all, func(v protocol.Variant) (times [4][3]float64) {
		for c, contest := range contests {
			times[c] = [3]float64{contest.seconds(l, v, oldCluster), contest.seconds(l, v, server), math.NaN()}
		}
		return times
	}) {
		s[all[i].String()] = &times
	}
	if runtime.GOMAXPROCS(0) < 2 {
		return s
	}
	fmt.Fprintln(os.Stderr, "Comparing the protocols on two real cores.")
	for c, contest := range contests {
		runs := make([][]float64, len(all))
		for range max(min(int(repeats*l.length), repeats), 1) { // in rounds, so that a disturbance spoils only one run of each
			for i, v := range all {
				runs[i] = append(runs[i], contest.seconds(l, v, twoCores))
			}
		}
		for i, v := range all {
			s[v.String()][c][twoCores] = slices.Min(runs[i])
		}
	}
	return s
}

func (s standings) ratio(name, other string, contest, machine int) float64 {
	return s[name][contest][machine] / s[other][contest][machine]
}

// clearly is the ratio of times below which one protocol is said to be ahead of another.
const clearly = 0.95

func comparison(l *lab) *page {
	p, s := new(page), compare(l)
	p.say("# The protocols compared")
	p.say("A [protocol](protocols.md) decides when each process of a parallel " +
		"run (an LP) waits, and so affects only speed. To help you choose one, this page times them all on the same four workloads " +
		"and three machines. " +
		"`go run ./bench/papers --only comparison` writes this page, so edit that program and not this file.")
	l.noteLength(p)
	p.say("Each figure is a run's time divided by that of Time Warp, the "+
		"protocol that never waits. So below 1 is faster, and the fastest parallel run in a column is bold. "+
		"The columns *1995* and *server* are simulated on the [testbed](testing.md#costs), as workstations of "+
		"1995 with slow messages (`cluster1995`) and as a present-day multicore machine (`server`). "+
		"*Real* is wall time with two LPs on %s (%s), starting the processes included, and the best of %d runs. "+
		"A dash means that the protocol needs a [lookahead](architecture.md#the-problem) which the model lacks.", cpuid.CPU.BrandName, runtime.GOARCH, repeats)
	s.table(p)
	var rows [][]string
	for _, c := range contests {
		rows = append(rows, []string{c.name, "`" + c.command + "`", fmt.Sprint(c.lps), fmt.Sprintf("%g, %g, %g", c.ends[0], c.ends[1], c.ends[2])})
	}
	p.table([]string{"Workload", "`twrun run`", "Simulated LPs", "`--end`, by machine"}, rows)
	p.say("In PHOLD events hop between entities at random, Queues is a closed " +
		"queueing network, Petri is a stochastic Petri net, and Chase is built to make rollbacks chase each other round a cycle. " +
		"Every protocol has its defaults, except that `local` is given two clusters. All runs of a column give the same result. They " +
		"are short, which counts against the protocols that learn, and each has one seed, so a difference of a few percent means nothing. The real columns move by a tenth from one run to the next, and by a third when the host is busy. " +
		"Starting the processes is a good part of a real run, which flatters `sequential` and narrows the other differences. " +
		"The testbed counts as much time for a protocol's own signals as for " +
		"messages. It counts none for a protocol's arithmetic, or for the records of dependencies that `--correct filter` adds to " +
		"messages. The real columns include both.")
	s.againstTheSurvey(p)
	s.againstETA(p)
	return p
}

func (s standings) table(p *page) {
	header, last, rows := []string{"`--protocol`"}, []string{"Time Warp's seconds"}, [][]string{}
	for _, v := range entrants() {
		rows = append(rows, []string{"`" + v.String() + "`"})
	}
	for c, contest := range contests {
		for m, machine := range machineNames {
			header, last = append(header, contest.name+" "+machine), append(last, strings.Replace(fmt.Sprintf("%.3g", s["timewarp"][c][m]), "NaN", "–", 1))
			best := s.ranking(c, m)
			for i, v := range entrants() {
				cell := strings.Replace(fixed(s.ratio(v.String(), "timewarp", c, m), 2), "NaN", "–", 1)
				if len(best) > 0 && best[0] == v.String() {
					cell = "**" + cell + "**"
				}
				rows[i] = append(rows[i], cell)
			}
		}
	}
	p.table(header, append(rows, last))
}

// ranking lists the parallel entrants that ran, the fastest first.
func (s standings) ranking(contest, machine int) (names []string) {
	for _, v := range entrants() {
		if v.Name != protocol.Sequential && !math.IsNaN(s[v.String()][contest][machine]) {
			names = append(names, v.String())
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(s[a][contest][machine], s[b][contest][machine]) })
	return names
}

func (s standings) againstTheSurvey(p *page) {
	p.say("## Beside the survey")
	p.say("Das's survey of adaptive protocols reports these findings of others, without figures. Each cell is our time for the protocol divided by its rival's, and "+
		"agrees with the finding if that is below %v. The survey's machines were of the kind of *1995*, and our protocols follow only its short accounts.", clearly)
	var rows [][]string
	for _, claim := range []struct {
		words, name, rival string
		contest            int
	}{
		{"LAP is ahead of Time Warp on closed queueing networks", "lap", "timewarp", queues},
		{"LAP is ahead of a conservative protocol (here `nullmessage`) on them", "lap", "nullmessage", queues},
		{"PCEF is ahead of Time Warp on stochastic Petri nets", "pcef", "timewarp", net},
		{"So is PADOC", "padoc", "timewarp", net},
	} {
		row := []string{claim.words}
		for m := range machineNames {
			switch ratio := s.ratio(claim.name, claim.rival, claim.contest, m); {
			case ratio < clearly:
				row = append(row, fixed(ratio, 2)+", agrees")
			case ratio >= clearly:
				row = append(row, fixed(ratio, 2)+", **disagrees**")
			default:
				row = append(row, "–")
			}
		}
		rows = append(rows, row)
	}
	p.table(append([]string{"The survey"}, machineNames[:]...), rows)
	p.say("Waiting can save no more time than rollbacks would have cost. Where an antimessage is cheap and each LP has a core that would otherwise idle, there is little to win. " +
		"Where messages are dear, the null messages that `lap` sends are as dear.")
}

func (s standings) againstETA(p *page) {
	p.say("## Against ETA on present-day costs")
	p.say("ETA is the default protocol. This table shows where another beats it: "+
		"up to three of the fastest that take under %s of ETA's time, each with its time as a share of ETA's.", percent(clearly))
	var rows [][]string
	for c, contest := range contests {
		row := []string{contest.name}
		for _, m := range []int{server, twoCores} {
			var ahead []string
			for _, name := range s.ranking(c, m) {
				if ratio := s.ratio(name, "eta", c, m); ratio < clearly && len(ahead) < 3 {
					ahead = append(ahead, "`"+name+"` "+percent(ratio))
				}
			}
			row = append(row, cmp.Or(strings.Join(ahead, ", "), "none"))
		}
		rows = append(rows, row)
	}
	p.table([]string{"Workload", machineNames[server], machineNames[twoCores]}, rows)
}
