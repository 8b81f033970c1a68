package petri

import "slices"

// preselect rewrites a net so that weights alone settle every conflict, before any delay starts. A timed transition
// that has rivals gets a hidden immediate one, which sets its tokens aside in a hidden place. The statistics go on
// counting them where they were. It reports whether there was such a transition.
func (n *net) preselect() bool {
	users, count := make([]int, len(n.places)), len(n.transitions)
	for _, t := range n.transitions {
		for _, a := range t.arcs {
			if a.take > 0 {
				users[a.place]++
			}
		}
	}
	for i := range count {
		t := &n.transitions[i]
		t.priority, t.unranked = 0, false
		if t.delay.shape == immediate || !slices.ContainsFunc(t.arcs, func(a arc) bool { return a.take > 0 && users[a.place] > 1 }) {
			continue
		}
		aside := len(n.places)
		n.places = append(n.places, place{id: "set aside for " + t.id, hidden: true})
		choice := transition{id: t.id, line: t.line, weight: t.weight, hidden: true, arcs: []arc{{place: aside, give: 1}}}
		t.shown, t.arcs = t.arcs, []arc{{place: aside, take: 1}}
		for _, a := range t.shown {
			if a.take > 0 || a.inhibit > 0 {
				choice.arcs = append(choice.arcs, arc{place: a.place, take: a.take, inhibit: a.inhibit})
			}
			if a.give > 0 {
				t.arcs = append(t.arcs, arc{place: a.place, give: a.give})
			}
		}
		n.transitions = append(n.transitions, choice)
	}
	return len(n.transitions) > count
}
