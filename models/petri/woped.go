package petri

import (
	"slices"
	"strconv"
)

// wopedMinutes is the length of each of WoPeD's units of time, from the second to the year.
var wopedMinutes = []float64{1.0 / 60, 1, 60, 24 * 60, 7 * 24 * 60, 30 * 24 * 60, 360 * 24 * 60}

// xorSplits are the types of operator that WoPeD saves as one transition for each way out.
var xorSplits = []string{"104", "106", "108"}

// woped returns an element that holds what is in e's WoPeD blocks.
func woped(e *element) *element { return &element{line: e.line, children: e.tool("WoPeD")} }

// expandSubprocesses puts the net of each of a page's subprocesses in place of its transition. That net is in a page
// with the transition's id, and repeats the places to which the transition is joined.
func (r *reader) expandSubprocesses(page *element) {
	subprocesses := map[string]*element{}
	for _, e := range page.children {
		if net := e.child("net"); e.name == "page" && net != nil && net.child("transition") != nil {
			subprocesses[e.attribute("id")] = e
		}
	}
	if len(subprocesses) == 0 {
		return
	}
	arcs, replaced := map[string][]*element{}, map[*element]bool{}
	for _, e := range page.children {
		for _, end := range []string{e.attribute("source"), e.attribute("target")} {
			arcs[end] = append(arcs[end], e)
		}
	}
	for _, e := range page.children {
		id := e.attribute("id")
		inner := subprocesses[id]
		if e.name != "transition" || inner == nil {
			continue
		}
		if time := woped(e).label("time"); time.text != "" && time.text != "0" {
			r.ignore("the <time> of a subprocess", time.line)
		}
		inner.children, replaced[e] = inner.child("net").children, true
		for _, a := range arcs[id] {
			r.fuse(a, inner)
			replaced[a] = true
		}
		r.subprocesses = append(r.subprocesses, strconv.Quote(id))
	}
	page.children = slices.DeleteFunc(page.children, func(e *element) bool { return replaced[e] })
}

// fuse removes a subprocess's copy of the place of an outer arc. The arcs from that place take on its probability.
func (r *reader) fuse(outer, inner *element) {
	source, target := outer.attribute("source"), outer.attribute("target")
	inner.children = slices.DeleteFunc(inner.children, func(e *element) bool {
		return e.name == "place" && (e.attribute("id") == source || e.attribute("id") == target)
	})
	for _, e := range inner.children {
		if e.name == "arc" && e.attribute("source") == source {
			e.children = append(e.children, outer.blocks("WoPeD")...)
		}
	}
	if weight := outer.label("inscription"); weight.text != "" && weight.text != "1" {
		r.ignore("the weight of a subprocess's arc", weight.line)
	}
}

// readWoPeD reads the times and the probabilities. WoPeD saves both even if they were never set, as 0 and 1.
func (r *reader) readWoPeD() error {
	if err := r.readProbabilities(); err != nil {
		return err
	}
	// An operator that joins and splits is saved as two stages, with a place between them and its time on both.
	joining := map[string]bool{}
	for _, a := range r.elements["arc"] {
		if to := r.nodes[a.attribute("target")]; to != nil && to.isPlace && woped(to.element).child("operator") != nil {
			joining[a.attribute("source")] = true
		}
	}
	minutes, timed := map[*element]float64{}, false
	for _, e := range r.elements["transition"] {
		block := woped(e)
		if block.label("time").text == "" {
			continue
		}
		time, err := r.number(block.label("time"), 0)
		if err != nil {
			return err
		}
		unit, err := r.whole(block.label("timeUnit"), 1)
		if err != nil || unit >= int64(len(wopedMinutes)) {
			return r.errorf(block.label("timeUnit").line, "timeUnit is %q, but must be from 0, for seconds, to 6, for years", block.label("timeUnit").text)
		}
		if minutes[e] = time * wopedMinutes[unit]; joining[e.attribute("id")] {
			minutes[e] = 0
		}
		timed = timed || minutes[e] > 0
	}
	if timed {
		for e, mean := range minutes {
			if r.delays[e] = withMean(max(mean, minParameter)); mean == 0 {
				r.delays[e] = fixed(0)
			}
		}
		r.routed = true
		r.notef(0, "WoPeD's times are taken as the means of exponential delays, and a time of 0 as immediate; the unit of time is the minute")
	}
	if len(r.subprocesses) > 0 {
		r.notef(0, "these subprocesses run as the nets within them, and have no results of their own: %s", some(r.subprocesses))
	}
	return nil
}

// readProbabilities weighs each transition by its input arcs, and by its output arc if it is a branch of an XOR split.
func (r *reader) readProbabilities() error {
	var zero label
	for _, a := range r.elements["arc"] {
		from, to := r.nodes[a.attribute("source")], r.nodes[a.attribute("target")]
		for _, e := range a.tool("WoPeD") {
			if e.name != "probability" || from == nil || to == nil {
				continue
			}
			l := e.content(e.name)
			p, err := r.number(l, 0)
			if err != nil || p > 1 {
				return r.errorf(l.line, "probability is %q, but must be a number from 0 to 1%s", l.text, hint(l.text))
			}
			t, operator := to.element, woped(from.element).child("operator")
			if !from.isPlace {
				t = from.element
			}
			switch {
			case p == 0:
				zero = l
			case p == 1:
			case from.isPlace || operator != nil && slices.Contains(xorSplits, operator.attribute("type")):
				if before, ok := r.weights[t]; ok {
					p *= before
				}
				r.weights[t], r.routed = p, true
			default:
				r.ignore("the <probability> of an arc that is no choice", l.line)
			}
		}
	}
	if zero.line > 0 {
		r.notef(zero.line, "a probability of 0 counts as 1, as in WoPeD's simulator: to close a way, remove its arc")
	}
	return nil
}
