package queueing

import (
	"errors"
	"math"
	"strconv"
)

// generate makes a network of equal stations, each of which sends a job to any of its neighbours with equal chance.
func generate(p Params) (*network, error) {
	open := p.Load > 0
	switch {
	case open && p.Jobs > 0:
		return nil, errors.New("--jobs makes a closed network and --load an open one: give only one of them")
	case !open && p.Visits != defaults.Visits:
		return nil, errors.New("--visits is for an open network: give --load too")
	case disciplines[p.Discipline] == fifo && p.Urgent != defaults.Urgent:
		return nil, errors.New("--urgent has no effect on FIFO queues: give --discipline priority or preemptive too")
	}
	n := &network{stations: make([]station, p.Stations), end: defaultSpan, transit: p.Transit}
	leaving := 0.0
	if open {
		leaving = 1 / p.Visits
	}
	for i := range n.stations {
		st := &n.stations[i]
		*st = station{name: strconv.Itoa(i), servers: p.Servers, discipline: disciplines[p.Discipline], service: 1}
		around := neighbours(p.Topology, i, p.Stations)
		for _, to := range around {
			st.addRoute(to, (1-leaving)/float64(len(around)))
		}
		st.addRoute(exit, leaving)
	}

	jobs := p.Jobs
	if jobs == 0 && !open {
		jobs = 4 * p.Servers * p.Stations
	}
	rate := p.Load * float64(p.Servers) * leaving
	if disciplines[p.Discipline] == fifo {
		n.spread(class{name: "all", closed: !open}, jobs, rate)
		return n, nil
	}
	urgent := int(math.Round(p.Urgent * float64(jobs)))
	n.spread(class{name: "urgent", closed: !open}, urgent, rate*p.Urgent)
	n.spread(class{name: "normal", closed: !open, priority: 1}, jobs-urgent, rate*(1-p.Urgent))
	return n, nil
}

// spread adds a class whose jobs start evenly over the stations, or arrive at each with a rate.
func (n *network) spread(c class, jobs int, rate float64) {
	count := len(n.stations)
	for i := range n.stations {
		if here := jobs*(i+1)/count - jobs*i/count; here > 0 || rate > 0 {
			n.stations[i].sources = append(n.stations[i].sources, source{len(n.classes), here, rate})
		}
	}
	n.classes = append(n.classes, c)
}

// neighbours lists where station i of count may send. In every topology each station receives as much as it sends,
// so all are equally loaded, whatever the count.
func neighbours(topology string, i, count int) []int {
	step := func(by int) int { return (i + count + by) % count }
	switch topology {
	case "ring":
		return []int{step(-1), step(1)}
	case "hypercube":
		around := make([]int, 0, 1)
		for bit := 1; bit < max(count, 2); bit *= 2 {
			if i^bit < count {
				around = append(around, i^bit)
			} else {
				around = append(around, i) // a missing corner
			}
		}
		return around
	}
	// The end of each row joins the start of the next, so the count need not be a square.
	row := int(math.Sqrt(float64(count)))
	return []int{step(-row), step(-1), step(1), step(row)}
}
