package petri

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// reader turns a PNML or PIPE document into a net.
type reader struct {
	*net
	params      Params
	elements    map[string][]*element // the objects of every page, by element name
	nodes       map[string]*node      // by id
	joined      map[[2]int]int        // for a transition and a place, the index of their arc
	definitions map[string]string     // PIPE's named rates, and TAPAAL's constants
	colour      string                // the one kind of PIPE token in use
	delays      map[*element]delay    // of transitions, from a tool's own labels
	weights     map[*element]float64  // likewise

	// For the notes:
	rateless, weightless, subprocesses []string        // transitions
	unknown                            []string        // what was ignored, and where first
	ignored                            map[string]bool // the same, without the lines
	partial                            bool            // something was ignored that may bear on timing
}

// node is a place or a transition, or a reference to one.
type node struct {
	*element
	isPlace bool
	index   int // in the net; -1 for a reference that has not been followed
}

// read returns the net in a file's text. It has at least one transition.
func read(text string, p Params) (*net, error) {
	r := &reader{
		net: &net{source: p.Net}, params: p, elements: map[string][]*element{}, nodes: map[string]*node{},
		joined: map[[2]int]int{}, definitions: map[string]string{}, ignored: map[string]bool{},
		delays: map[*element]delay{}, weights: map[*element]float64{},
	}
	document, err := r.parse(text)
	if err != nil {
		return nil, r.refuseText(text, err)
	}
	if err := r.refuseForeign(document); err != nil {
		return nil, err
	}
	root, nets := r.findNets(document)
	if len(nets) == 0 {
		return nil, r.refuseText(text, r.errorf(1, "there is no <net> in a <pnml>: this is not a PNML or PIPE file"))
	}
	top, err := r.chooseNet(root, nets)
	if err != nil {
		return nil, err
	}
	if isTAPAAL(top) {
		if err := r.translateTAPAAL(root, top); err != nil {
			return nil, err
		}
	}
	if err := r.collect(top); err != nil {
		return nil, err
	}
	if err := r.readWoPeD(); err != nil {
		return nil, err
	}
	// A node may be used before it is defined, so each kind of object waits for those that it refers to.
	for _, pass := range []struct {
		name string
		read func(*element) error
	}{
		{"definition", r.readDefinition}, {"place", r.readPlace}, {"transition", r.readTransition},
		{"referencePlace", r.readReference}, {"referenceTransition", r.readReference}, {"arc", r.readArc},
	} {
		for _, e := range r.elements[pass.name] {
			if err := pass.read(e); err != nil {
				return nil, err
			}
		}
	}
	if len(r.transitions) == 0 {
		return nil, r.errorf(top.line, "the net is dead: it has no transitions")
	}
	r.addNotes(top)
	return r.net, nil
}

// findNets looks in <pnml>, and in the <module> that ProM may put around a net. The root is what holds the last net.
func (r *reader) findNets(e *element) (root *element, nets []*element) {
	for _, c := range e.children {
		switch {
		case c.name == "net":
			root, nets = e, append(nets, c)
		case c.name == "pnml" || c.name == "module":
			inner, more := r.findNets(c)
			root, nets = cmp.Or(inner, root), append(nets, more...)
		case c.name == "toolspecific":
			r.vetBlock(c)
		case !rootWords.knows(c.name):
			r.ignore("<"+c.name+">", c.line)
		}
	}
	return root, nets
}

func (r *reader) chooseNet(root *element, nets []*element) (*element, error) {
	components := len(nets) > 1 && slices.ContainsFunc(nets, isTAPAAL)
	if components && r.params.NetID == "" {
		return r.joinComponents(root, nets), nil
	} else if components {
		r.notef(0, "only the component %q runs, without the others' use of what they share: leave out --net-id to run them together", r.params.NetID)
	}
	var ids []string
	for _, e := range nets {
		ids = append(ids, strconv.Quote(e.attribute("id")))
	}
	chosen := 0
	if r.params.NetID != "" {
		if chosen = slices.Index(ids, strconv.Quote(r.params.NetID)); chosen < 0 {
			return nil, r.errorf(nets[0].line, "--net-id is %q, but the file has only %s", r.params.NetID, some(ids))
		}
	} else if len(nets) > 1 {
		return nil, r.errorf(nets[1].line, "the file has %d nets: choose one of %s with --net-id", len(nets), some(ids))
	}
	kind := nets[chosen].attribute("type")
	for _, sign := range []string{"symmetricnet", "highlevel", "hlpn", "hlcore"} {
		if strings.Contains(strings.ToLower(kind), sign) {
			return nil, r.coloured(nets[chosen].line, "its type is "+strconv.Quote(kind))
		}
	}
	return nets[chosen], nil
}

// collect gathers the objects of a net or a page, and of the pages within.
func (r *reader) collect(page *element) error {
	r.expandSubprocesses(page)
	if err := r.vetNames(page, pageWords); err != nil {
		return err
	}
	for _, e := range page.children {
		var err error
		switch e.name {
		case "page":
			err = r.collect(e)
		case "place", "transition":
			err = r.name(&node{e, e.name == "place", len(r.elements[e.name])})
		case "referencePlace", "referenceTransition":
			err = r.name(&node{e, e.name == "referencePlace", -1})
		}
		if err != nil {
			return err
		}
		r.elements[e.name] = append(r.elements[e.name], e)
	}
	return nil
}

func (r *reader) name(n *node) error {
	switch id := n.attribute("id"); {
	case id == "":
		return r.errorf(n.line, "<%s> needs an id", n.name)
	case strings.ContainsFunc(id, unicode.IsControl):
		return r.errorf(n.line, "the id %q has a control character: remove it", id)
	case r.nodes[id] != nil:
		return r.errorf(n.line, "the id %q is already used on line %d: give each place and transition its own", id, r.nodes[id].line)
	default:
		r.nodes[id] = n
		return nil
	}
}

func (r *reader) readDefinition(e *element) error {
	r.definitions[cmp.Or(e.attribute("name"), e.attribute("id"))] = e.attribute("expression")
	return nil
}

// defined replaces the name of a definition with its value.
func (r *reader) defined(l label) label {
	l.text = cmp.Or(r.definitions[l.text], l.text)
	return l
}

func (r *reader) readPlace(e *element) (err error) {
	if err := r.vetLabels(e, placeWords); err != nil {
		return err
	}
	p := place{id: e.attribute("id")}
	if p.tokens, err = r.tokens(e.label("initialMarking"), 0); err != nil {
		return err
	}
	if p.capacity, err = r.tokens(e.label("capacity"), 0); err != nil {
		return err
	}
	if l := e.label("capacity"); p.capacity == 0 && strings.Contains(l.text, ",") { // only Storm writes it so
		r.ignore("a <capacity> of 0", l.line)
	}
	if p.capacity > 0 && p.tokens > p.capacity {
		return r.errorf(e.line, "place %q starts with %d tokens, but its capacity is %d", p.id, p.tokens, p.capacity)
	}
	r.places = append(r.places, p)
	return nil
}

// readReference follows a chain of references, and points them all at the node where it ends.
func (r *reader) readReference(e *element) error {
	var chain []*node
	at := r.nodes[e.attribute("id")]
	for at.index < 0 {
		to := r.nodes[at.attribute("ref")]
		if to == nil || to.isPlace != at.isPlace {
			return r.errorf(at.line, "<%s> refers to %q, which is not a %s of the net",
				at.name, at.attribute("ref"), strings.ToLower(strings.TrimPrefix(at.name, "reference")))
		}
		if chain, at = append(chain, at), to; len(chain) > len(r.nodes) {
			return r.errorf(e.line, "the references from %q go round in a circle", e.attribute("id"))
		}
	}
	for _, n := range chain {
		n.index = at.index
	}
	return nil
}

func (r *reader) readArc(e *element) error {
	if err := r.vetLabels(e, arcWords); err != nil {
		return err
	}
	var ends [2]*node
	for i, name := range []string{"source", "target"} {
		if ends[i] = r.nodes[e.attribute(name)]; ends[i] == nil {
			return r.errorf(e.line, "the arc's %s is %q, which is not the id of a place or a transition", name, e.attribute(name))
		}
	}
	from, to := ends[0], ends[1]
	if from.isPlace == to.isPlace {
		return r.errorf(e.line, "the arc from %q to %q must join a place and a transition", from.attribute("id"), to.attribute("id"))
	}
	inscription := either(e.label("inscription"), e.label("weight"))
	weight, err := r.tokens(inscription, 1)
	if err != nil {
		return err
	}
	if weight == 0 {
		return r.errorf(inscription.line, "the arc's weight is 0: make it at least 1, or remove the arc")
	}

	var a *arc
	switch kind := either(e.label("type"), e.label("arctype")); strings.ToLower(kind.text) {
	case "", "normal":
		if from.isPlace {
			a = r.join(to, from)
			a.take += weight
		} else {
			a = r.join(from, to)
			a.give += weight
		}
	case "inhibitor", "inhibition":
		if !from.isPlace {
			return r.errorf(e.line, "an inhibitor arc must go from a place to a transition: swap its source and target")
		}
		a = r.join(to, from)
		a.inhibit = min(cmp.Or(a.inhibit, weight), weight)
	default:
		return r.errorf(kind.line, "the arc's type is %q, but only normal and inhibitor arcs are supported", kind.text)
	}
	if max(a.take, a.give) > maxCount {
		return r.errorf(e.line, "the weights of parallel arcs add up to more than %v", maxCount)
	}
	return nil
}

// join returns the one arc of a transition and a place.
func (r *reader) join(transition, place *node) *arc {
	t, key := &r.transitions[transition.index], [2]int{transition.index, place.index}
	if _, ok := r.joined[key]; !ok {
		r.joined[key], t.arcs = len(t.arcs), append(t.arcs, arc{place: place.index})
	}
	return &t.arcs[r.joined[key]]
}

func either(first, second label) label {
	if first.text != "" {
		return first
	}
	return second
}

// tokens reads a number of tokens. PIPE writes one for each colour, as in Default,1,Red,0, and Storm writes Default,1.
func (r *reader) tokens(l label, missing int64) (int64, error) {
	parts := strings.Split(l.text, ",")
	if _, err := strconv.ParseFloat(strings.TrimSpace(parts[0]), 64); err == nil || len(parts)%2 == 1 {
		return r.whole(l, missing)
	}
	total := int64(0)
	for pair := range slices.Chunk(parts, 2) {
		colour := strings.TrimSpace(pair[0])
		count, err := r.whole(label{l.name, strings.TrimSpace(pair[1]), l.line}, missing)
		switch {
		case err != nil:
			return 0, err
		case count == 0:
		case r.colour != "" && colour != r.colour:
			return 0, r.coloured(l.line, fmt.Sprintf("it uses tokens %q and %q", r.colour, colour))
		case total > 0:
			return 0, r.errorf(l.line, "%s is %q, which counts the same tokens twice", l.name, l.text)
		default:
			r.colour, total = colour, count
		}
	}
	return total, nil
}

func (r *reader) whole(l label, missing int64) (int64, error) {
	if l.text == "" {
		return missing, nil
	}
	x, err := strconv.ParseFloat(l.text, 64)
	if err != nil || !(x >= 0 && x <= maxCount) || x != math.Floor(x) {
		return 0, r.errorf(l.line, "%s is %q, but must be a whole number from 0 to %v%s", l.name, l.text, maxCount, hint(l.text))
	}
	return int64(x), nil
}

// hint explains the likely reason why a text is not a number.
func hint(text string) string {
	switch {
	case strings.ContainsAny(text, "#(*/"):
		return "; expressions, such as those that depend on the marking, are not supported"
	case strings.Contains(text, ","):
		return "; write numbers without commas, and with a decimal point if any"
	default:
		return ""
	}
}
