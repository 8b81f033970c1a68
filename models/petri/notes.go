package petri

import (
	"fmt"
	"slices"
	"strconv"
)

func (n *net) notef(line int, format string, args ...any) {
	n.notes = append(n.notes, n.errorf(line, format, args...).Error())
}

// ignore puts something that is not read into the notes, the first time that it is met.
func (r *reader) ignore(what string, line int) {
	if !r.ignored[what] {
		r.ignored[what], r.partial = true, true
		r.unknown = append(r.unknown, fmt.Sprintf("%s (line %d)", what, line))
	}
}

// addNotes tells what was assumed, and what was not read.
func (r *reader) addNotes(top *element) {
	for _, e := range slices.Concat([]*element{top}, r.elements["page"], r.elements["place"], r.elements["arc"]) {
		for _, property := range e.tool("StochasticPetriNet") {
			switch key, l := property.attribute("key"), property.content(""); {
			case key == "timeUnit":
				r.notef(l.line, "the unit of time is %q", l.text)
			case key != "executionPolicy":
				r.ignore(fmt.Sprintf("<property key=%q>", key), l.line)
			case l.text != "race (enabling memory)":
				r.notef(l.line, "the execution policy %q is not supported: transitions have enabling memory, and compete as --choice says", l.text)
			}
		}
	}
	switch all := len(r.rateless) == len(r.transitions); {
	case all && r.partial:
		r.notef(0, "no rate was read, so every transition is exponential with rate 1")
	case all:
		r.notef(0, "the net has no rates, so every transition is exponential with rate 1")
	case len(r.rateless) > 0:
		r.notef(0, "no rate was read for these transitions, so they are exponential with rate 1: %s", some(r.rateless))
	}
	if len(r.weightless) > 0 {
		r.notef(0, "a weight of 0 is an open choice to Storm, but here these transitions fire only when no rival has more: %s", some(r.weightless))
	}
	// A user must be able to find every one of them, so the list is cut only where it is too long to read.
	for list := range slices.Chunk(r.unknown[:min(len(r.unknown), maxUnknown)], few) {
		r.notef(0, "these are not understood, and were ignored: %s", some(list))
	}
	if more := len(r.unknown) - maxUnknown; more > 0 {
		r.notef(0, "%d more names are not understood, and were ignored", more)
	}
}

const maxUnknown = 5 * few

// notePriorities names the transitions whose turn depends on a missing priority's being 1 and not 0. Each has a rival
// that states one of those two: a transition of its region that can be due at the same instant, and is of its rank.
func (n *net) notePriorities(regions []*region) {
	var names []string
	for _, region := range regions {
		for _, kind := range []shape{immediate, deterministic} {
			if !slices.ContainsFunc(region.rules, func(r *rule) bool { return r.delay.shape == kind && !r.unranked && r.priority <= 1 }) {
				continue
			}
			for _, r := range region.rules {
				if r.delay.shape == kind && r.unranked {
					names = append(names, strconv.Quote(r.id))
				}
			}
		}
	}
	if len(names) > 0 {
		n.notef(0, "these transitions have no <priority>, and are given 1, where Storm would give them 0: %s", some(names))
	}
}
