package workload

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twrun/twrun/models/internal/tomlfile"
)

// file is a workload as TOML has it. A nil field was left out.
type file struct {
	End          *float64
	EventDelay   *string `toml:"event_delay"`
	SaveDelay    *string `toml:"save_delay"`
	Increment    *float64
	Deviation    *float64
	Distribution *string
	LP           []fileLP
	Route        []fileRoute

	// The thesis counts these among its parameters, so they get a better answer than "unknown key".
	SaveEvery   *int `toml:"save_every"`
	FossilEvery *int `toml:"fossil_every"`
}

type fileLP struct {
	EventDelay      *string `toml:"event_delay"`
	Phases          []filePhase
	Increment       *float64
	Jobs            int
	LocalEvents     *float64 `toml:"local_events"`
	Source, Sink    bool
	Self            bool
	SendProbability *float64 `toml:"send_probability"`
	To              []int
	Probabilities   []float64
}

type filePhase struct {
	Events     int
	EventDelay *string `toml:"event_delay"`
}

type fileRoute struct {
	LPs  []int
	Jobs *int
}

const (
	mostJobs        = 1e6
	mostLocalEvents = 1e5
	mostIncrement   = 1e100
)

// reader checks a file's values, and keeps the first fault.
type reader struct {
	path, text string
	lps        int
	err        error
}

func parse(path, text string) (*spec, error) {
	var f file
	if err := tomlfile.Decode(path, text, &f); err != nil {
		return nil, err
	}
	r := &reader{path: path, text: text, lps: len(f.LP)}
	var top tomlfile.Key
	r.require(len(f.LP) > 0, top, "there is no [[lp]] table: add one for each LP")
	r.require(f.End != nil, top, "end is missing: put the time to simulate before the first table, as in end = 100000")
	r.require(f.SaveEvery == nil, top.With("save_every"), "save_every is an option of the engine: use --save-every")
	r.require(f.FossilEvery == nil, top.With("fossil_every"), "the engine collects fossils once a quantum: use --quantum")
	distribution := strings.ToLower(*cmp.Or(f.Distribution, new("exponential")))
	r.require(distribution == "exponential" || distribution == "uniform", top.With("distribution"),
		`distribution is %q, but must be "exponential" or "uniform"`, distribution)
	w := &spec{
		end:       r.number(top.With("end"), f.End, 0, math.MaxFloat64),
		saveDelay: r.duration(top.With("save_delay"), f.SaveDelay, defaultSaveDelay),
		deviation: r.number(top.With("deviation"), f.Deviation, defaultDeviation, 1),
		uniform:   distribution == "uniform",
	}
	delay := r.duration(top.With("event_delay"), f.EventDelay, defaultDelay)
	increment := r.increment(top, f.Increment, defaultIncrement)
	for i, lp := range f.LP {
		w.nodes = append(w.nodes, r.node(element(top, "lp", i), lp, delay, increment))
	}
	for i, route := range f.Route {
		w.routes = append(w.routes, r.route(element(top, "route", i), route))
	}
	if r.err == nil {
		r.checkFlow(w)
	}
	return w, r.err
}

func element(key tomlfile.Key, name string, index int) tomlfile.Key {
	return key.With(name, strconv.Itoa(index))
}

func (r *reader) require(ok bool, key tomlfile.Key, format string, args ...any) {
	if !ok && r.err == nil {
		r.err = tomlfile.Errorf(r.path, r.text, key, format, args...)
	}
}

func (r *reader) number(key tomlfile.Key, value *float64, absent, most float64) float64 {
	if value == nil {
		return absent
	}
	bounds := fmt.Sprintf("from 0 to %g", most)
	if most == math.MaxFloat64 {
		bounds = "finite and not negative"
	}
	r.require(*value >= 0 && *value <= most, key, "%s is %v, but must be %s", key[len(key)-1], *value, bounds)
	return *value
}

func (r *reader) jobs(table tomlfile.Key, jobs int) int {
	return int(r.number(table.With("jobs"), new(float64(jobs)), 0, mostJobs))
}

func (r *reader) increment(table tomlfile.Key, value *float64, absent float64) float64 {
	increment := r.number(table.With("increment"), value, absent, mostIncrement)
	r.require(increment != 0, table.With("increment"), "increment is 0, so time would never advance")
	return increment
}

func (r *reader) duration(key tomlfile.Key, value *string, absent time.Duration) time.Duration {
	if value == nil {
		return absent
	}
	d, err := time.ParseDuration(strings.Join(strings.Fields(*value), ""))
	r.require(err == nil && d >= 0 && d <= time.Hour, key,
		`%s is %q, but must be a duration from 0 to 1h with its unit, such as "100us"`, key[len(key)-1], *value)
	return d
}

func (r *reader) checkLPs(key tomlfile.Key, lps []int) {
	for i, lp := range lps {
		r.require(lp >= 0 && lp < r.lps, key.With(strconv.Itoa(i)),
			"there is no LP %d: the [[lp]] tables count from 0 to %d", lp, r.lps-1)
	}
}

func (r *reader) node(key tomlfile.Key, f fileLP, delay time.Duration, increment float64) node {
	n := node{
		phases:    steady(r.duration(key.With("event_delay"), f.EventDelay, delay)),
		increment: r.increment(key, f.Increment, increment),
		jobs:      r.jobs(key, f.Jobs), source: f.Source, sink: f.Sink, self: f.Self, to: f.To,

		localEvents:     r.number(key.With("local_events"), f.LocalEvents, 0, mostLocalEvents),
		sendProbability: r.number(key.With("send_probability"), f.SendProbability, 0, 1),
	}
	if len(f.Phases) > 0 {
		r.require(f.EventDelay == nil, key.With("event_delay"), "each phase has its own event_delay, so the LP cannot have one too")
		n.phases = nil
	}
	for i, p := range f.Phases {
		at := element(key, "phases", i)
		r.require(p.Events > 0, at.With("events"), "a phase needs events, of at least 1")
		n.phases = append(n.phases, phase{p.Events, r.duration(at.With("event_delay"), p.EventDelay, delay)})
	}
	r.require(f.Self || n.sendProbability == 0, key.With("send_probability"), "send_probability is for an LP with self = true")
	r.require(len(f.To) > 0 || n.sendProbability == 0, key.With("send_probability"), "this LP sends to nobody: list its receivers, as in to = [1]")
	r.require(!f.Source || f.Jobs > 0, key.With("source"), "a source needs a first job: add jobs = 1")
	r.checkLPs(key.With("to"), f.To)
	n.probabilities = r.probabilities(key.With("probabilities"), f.Probabilities, len(f.To))
	return n
}

func (r *reader) probabilities(key tomlfile.Key, given []float64, receivers int) []float64 {
	if given == nil {
		return slices.Repeat([]float64{1 / float64(receivers)}, receivers)
	}
	r.require(len(given) == receivers, key, "there are %d probabilities, but to has %d receivers", len(given), receivers)
	var sum float64
	for _, p := range given {
		sum += r.number(key, &p, 0, 1)
	}
	const rounding = 0.011 // three times 0.33 will do
	r.require(receivers == 0 || math.Abs(sum-1) < rounding, key, "the probabilities add up to %.4g, but must add up to 1", sum)
	return given
}

func (r *reader) route(key tomlfile.Key, f fileRoute) route {
	r.require(len(f.LPs) > 0, key.With("lps"), "a route needs the LPs that its jobs go round, as in lps = [0, 1]")
	r.checkLPs(key.With("lps"), f.LPs)
	return route{stops: f.LPs, jobs: r.jobs(key, *cmp.Or(f.Jobs, new(1)))}
}

// checkFlow finds a workload that has no events, or a job that would have nowhere to go.
func (r *reader) checkFlow(w *spec) {
	var reached []int
	seen, active := make([]bool, len(w.nodes)), slices.ContainsFunc(w.routes, func(r route) bool { return r.jobs > 0 })
	for i, n := range w.nodes {
		if active = active || n.self || n.jobs > 0; n.jobs > 0 {
			reached, seen[i] = append(reached, i), true
		}
	}
	r.require(active, nil, "the workload has no events: give an LP jobs or self = true, or add a [[route]]")
	for ; len(reached) > 0; reached = reached[1:] {
		i, n := reached[0], &w.nodes[reached[0]]
		r.require(n.sink || len(n.to) > 0, element(nil, "lp", i), "jobs at LP %d have nowhere to go: list its receivers in to, or add sink = true", i)
		for _, to := range n.to {
			if !n.sink && !seen[to] {
				reached, seen[to] = append(reached, to), true
			}
		}
	}
}
