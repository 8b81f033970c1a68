package queueing

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/twrun/twrun/models/internal/tomlfile"
)

// networkFile is the TOML form of a network. A pointer is nil where the file leaves a key out.
type networkFile struct {
	End      *float64
	Warmup   float64
	Transit  float64
	Stations []stationTable `toml:"station"`
	Classes  []classTable   `toml:"class"`
}

type stationTable struct {
	Name         string
	Servers      *float64 // so that it can be inf
	Service      *float64
	ClassService map[string]float64 `toml:"class_service"`
	Distribution string
	Discipline   string
	Routes       map[string]float64
}

type classTable struct {
	Name     string
	Start    string
	Rate     *float64
	Jobs     *int
	Priority int
}

// The limits of a file. Times stay far from where sums of their squares would overflow.
const (
	maxStations, maxClasses = 100_000, 256
	maxJobs, maxPriority    = 100_000_000, 1_000_000
	leastTime, mostTime     = 1e-30, 1e30
	routeSlack              = 0.0011 // lets three routes of 0.333 pass
	exitName                = "exit"
)

// reader checks a decoded file. It keeps the first mistake and goes on, so its result counts only if there was none.
type reader struct {
	path, text        string
	stations, classes names
	longest           float64 // mean time
	err               error
}

// names gives the index of each station or class.
type names struct {
	of    string
	index map[string]int
}

func parse(path, text string) (*network, error) {
	var file networkFile
	if err := tomlfile.Decode(path, text, &file); err != nil {
		return nil, err
	}
	switch {
	case len(file.Stations) == 0:
		return nil, fmt.Errorf("%s: there are no stations: add a [[station]] with a name and a service time", path)
	case len(file.Classes) == 0:
		return nil, fmt.Errorf("%s: there are no jobs: add a [[class]] with a rate of arrivals or a number of jobs", path)
	case len(file.Stations) > maxStations || len(file.Classes) > maxClasses:
		return nil, fmt.Errorf("%s: a network may have at most %d stations and %d classes", path, maxStations, maxClasses)
	}
	r := &reader{path: path, text: text, stations: names{"station", map[string]int{}}, classes: names{"class", map[string]int{}}}
	n := r.network(&file)
	if r.err != nil {
		return nil, r.err
	}
	return n, nil
}

func (r *reader) network(file *networkFile) *network {
	if len(file.Classes) == 1 {
		file.Classes[0].Name = cmp.Or(file.Classes[0].Name, "all")
	}
	for i, table := range file.Stations {
		r.declare(r.stations, i, table.Name)
	}
	for i, table := range file.Classes {
		r.declare(r.classes, i, table.Name)
	}
	n := &network{
		warmup:  r.number(tomlfile.Key{"warmup"}, file.Warmup, 0, mostTime),
		transit: r.number(tomlfile.Key{"transit"}, file.Transit, 0, mostTime),
	}
	for i, table := range file.Stations {
		n.stations = append(n.stations, r.station(r.stations.key(i), table, len(file.Classes)))
	}
	for i, table := range file.Classes {
		r.addClass(n, r.classes.key(i), table)
	}
	n.end = max(defaultSpan*max(r.longest, n.transit), 10*n.warmup)
	if file.End != nil {
		if n.end = r.number(tomlfile.Key{"end"}, *file.End, leastTime, mostTime); n.end <= n.warmup {
			r.failf(tomlfile.Key{"warmup"}, "warmup is %v, but must be less than end, %v", n.warmup, n.end)
		}
	}
	return n
}

func (r *reader) failf(key tomlfile.Key, format string, args ...any) {
	if r.err == nil {
		r.err = tomlfile.Errorf(r.path, r.text, key, format, args...)
	}
}

func (r *reader) number(key tomlfile.Key, value, least, most float64) float64 {
	if !(value >= least && value <= most) {
		r.failf(key, "%s is %v, but must be from %v to %v", key[len(key)-1], value, least, most)
	}
	return value
}

func (r *reader) meanTime(key tomlfile.Key, value float64) float64 {
	r.longest = max(r.longest, value)
	return r.number(key, value, leastTime, mostTime)
}

func (n names) key(i int) tomlfile.Key { return tomlfile.Key{n.of, strconv.Itoa(i)} }

func (r *reader) declare(n names, i int, name string) {
	switch _, taken := n.index[name]; {
	case name == "":
		r.failf(n.key(i).With("name"), "this %s needs a name", n.of)
	case taken:
		r.failf(n.key(i).With("name"), "there is already a %s named %q", n.of, name)
	case name == exitName && n.of == r.stations.of:
		r.failf(n.key(i).With("name"), "in routes, %q means leaving the network: give the station another name", name)
	}
	n.index[name] = i
}

func (r *reader) find(key tomlfile.Key, n names, name string) int {
	i, found := n.index[name]
	if !found && r.err == nil {
		choices := slices.Sorted(maps.Keys(n.index))
		if slices.Contains(key, "routes") {
			choices = append(choices, exitName)
		}
		r.failf(key, "there is no %s named %q%s", n.of, name, tomlfile.Suggest(name, choices))
	}
	return i
}

func (r *reader) station(key tomlfile.Key, table stationTable, classes int) station {
	table.Discipline, table.Distribution = strings.ToLower(table.Discipline), strings.ToLower(table.Distribution)
	st := station{name: table.Name, servers: 1, constant: table.Distribution == "constant"}
	switch servers := table.Servers; {
	case servers == nil:
	case *servers >= 1 && *servers == math.Trunc(*servers):
		st.servers = int(min(*servers, unlimited))
	default:
		r.failf(key.With("servers"), "servers is %v, but must be a whole number from 1 up, or inf", *servers)
	}
	var known bool
	if st.discipline, known = disciplines[table.Discipline]; !known {
		r.failf(key.With("discipline"), `discipline is %q, but must be "fifo", "priority" or "preemptive"`, table.Discipline)
	}
	if st.servers == unlimited {
		st.discipline = fifo // nobody ever waits
	}
	if !slices.Contains([]string{"", "exponential", "constant"}, table.Distribution) {
		r.failf(key.With("distribution"), `distribution is %q, but must be "exponential" or "constant"`, table.Distribution)
	}
	if table.Service == nil {
		r.failf(key, "station %q needs a mean service time, such as service = 0.5", table.Name)
		return st
	}
	st.service = r.meanTime(key.With("service"), *table.Service)
	if len(table.ClassService) > 0 {
		st.classService = slices.Repeat([]float64{st.service}, classes)
	}
	for _, name := range slices.Sorted(maps.Keys(table.ClassService)) {
		key := key.With("class_service", name)
		st.classService[r.find(key, r.classes, name)] = r.meanTime(key, table.ClassService[name])
	}
	r.addRoutes(&st, key.With("routes"), table.Routes)
	return st
}

func (r *reader) addRoutes(st *station, key tomlfile.Key, routes map[string]float64) {
	if len(routes) == 0 {
		st.addRoute(exit, 1)
		return
	}
	total := 0.0
	for _, name := range slices.Sorted(maps.Keys(routes)) {
		to := exit
		if name != exitName {
			to = r.find(key.With(name), r.stations, name)
		}
		total += r.number(key.With(name), routes[name], 0, 1)
		st.addRoute(to, routes[name])
	}
	if _, exits := routes[exitName]; total < 1-routeSlack && !exits {
		r.failf(key, "the routes from %q add up to %.6g, not 1: if the other jobs leave, add exit = %.6g", st.name, total, 1-total)
	} else if math.Abs(total-1) > routeSlack {
		r.failf(key, "the routes from %q add up to %.6g, not 1", st.name, total)
	}
	for i := range st.routes {
		st.routes[i].bound /= total
	}
}

func (r *reader) addClass(n *network, key tomlfile.Key, table classTable) {
	c := class{name: table.Name, closed: table.Jobs != nil}
	c.priority = int(r.number(key.With("priority"), float64(table.Priority), -maxPriority, maxPriority))
	if table.Start != "" {
		c.home = r.find(key.With("start"), r.stations, table.Start)
	}
	from := source{class: len(n.classes)}
	switch {
	case c.closed == (table.Rate != nil):
		r.failf(key, "class %q needs either a rate of arrivals, if it is open, or a number of jobs, if it is closed", c.name)
	case c.closed:
		from.jobs = int(r.number(key.With("jobs"), float64(*table.Jobs), 1, maxJobs))
	default:
		from.rate = r.number(key.With("rate"), *table.Rate, leastTime, mostTime)
		r.longest = max(r.longest, 1/from.rate)
	}
	n.stations[c.home].sources = append(n.stations[c.home].sources, from)
	n.classes = append(n.classes, c)
}
