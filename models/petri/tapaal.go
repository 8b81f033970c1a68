package petri

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// isTAPAAL reports whether a net is in TAPAAL's own format, where places have invariants and input arcs are timed.
func isTAPAAL(net *element) bool {
	return slices.ContainsFunc(net.children, func(e *element) bool {
		return e.name == "place" && e.label("invariant").text != "" || e.name == "arc" && e.label("type").text == "timed"
	})
}

// joinComponents makes one net of the active nets of a TAPAAL file. Shared places and transitions go by their names,
// and the others by their net's id and their own.
func (r *reader) joinComponents(root *element, nets []*element) *element {
	nets = slices.DeleteFunc(slices.Clone(nets), func(e *element) bool { return e.attribute("active") == "false" })
	if len(nets) == 1 {
		return nets[0]
	}
	shared, placed := map[string]bool{}, map[string]bool{}
	for _, e := range root.children {
		if kind, ok := strings.CutPrefix(e.name, "shared-"); ok {
			shared[kind+" "+e.attribute("name")] = true
		}
	}
	whole := &element{name: "net", line: root.line}
	for _, net := range nets {
		ids := map[string]string{}
		for _, e := range net.children {
			id, key := e.attribute("id"), e.name+" "+e.attribute("name")
			if shared[key] {
				ids[id] = e.attribute("name")
			} else if id != "" && (e.name == "place" || e.name == "transition") {
				ids[id] = net.attribute("id") + "." + id
			}
			if !placed[key] {
				whole.children, placed[key] = append(whole.children, e), shared[key]
			}
		}
		for _, e := range net.children {
			for _, name := range []string{"id", "source", "target"} {
				if id := ids[e.attribute(name)]; id != "" {
					e.set(name, id)
				}
			}
		}
	}
	return whole
}

// translateTAPAAL rewrites a net of TAPAAL in the labels that the reader knows.
func (r *reader) translateTAPAAL(root, net *element) error {
	for _, e := range slices.Concat(root.children, net.children) {
		if e.name == "constant" {
			r.definitions[e.attribute("name")] = e.attribute("value")
		}
	}
	net.drop("constant")
	feature := cmp.Or(root.child("feature"), &element{})
	// Every transition is saved with a distribution, which is a constant 1 until the net is made stochastic.
	stochastic := feature.attribute("isStochastic") == "true" || slices.ContainsFunc(net.children, func(e *element) bool {
		name := e.attribute("distribution")
		return name != "" && (name != "constant" || e.attribute("value") != "1.0")
	})
	var ages []string
	limit := func(l label, none string) {
		if text := strings.ReplaceAll(l.text, " ", ""); text != "" && text != none {
			ages = append(ages, fmt.Sprintf("%q (line %d)", l.text, l.line))
		}
	}
	for _, e := range net.children {
		if feature.attribute("isColored") == "false" { // these then repeat the plain labels, for tokens of the one colour
			e.drop("hlinitialMarking", "hlinscription")
		}
		switch e.name {
		case "place":
			limit(e.label("invariant"), "<inf")
			e.drop("invariant", "type")
		case "transition":
			if err := r.translateTransition(e, stochastic); err != nil {
				return err
			}
		case "arc":
			limit(r.translateArc(e), "[0,inf)")
		}
	}
	if len(ages) > 0 {
		r.partial = true
		r.notef(0, "tokens have no age here, so these intervals and invariants were ignored: %s", some(ages))
	}
	return nil
}

// translateArc returns the arc's interval, if it has one.
func (r *reader) translateArc(e *element) label {
	interval, weight := e.label("inscription"), r.defined(e.label("weight"))
	if strings.IndexAny(interval.text, "[(") != 0 {
		weight, interval.text = either(weight, interval), ""
	}
	interval.text, _, _ = strings.Cut(interval.text, ":") // what follows pairs the two halves of a transport arc
	e.drop("inscription", "transportID")
	e.set("weight", weight.text)
	switch e.label("type").text {
	case "timed", "transport":
		e.set("type", "normal")
	case "tapnInhibitor":
		e.set("type", "inhibitor")
	}
	return interval
}

// tapaalReadings name their parameters by the attributes that hold them.
var tapaalReadings = map[string]reading{
	"constant":    {"value", readings["DETERMINISTIC"][""].delay},
	"exponential": {"rate", readings["EXPONENTIAL"]["pm4py"].delay},
	"uniform":     {"a;b", readings["UNIFORM"]["prom"].delay},
	"normal":      {"mean;stddev", readings["NORMAL"][""].delay},
	"log normal":  {"logMean;logStddev", readings["LOGNORMAL"]["prom"].delay},
	"gamma":       {"shape;scale", readings["GAMMA"]["prom"].delay},
	"erlang":      {"shape;scale", readings["GAMMA"]["prom"].delay},
}

func (r *reader) translateTransition(e *element, stochastic bool) (err error) {
	if weight := r.defined(e.label("weight")); weight.text == "inf" {
		e.set("priority", "2")
	} else if r.weights[e], err = r.number(weight, 0); err != nil {
		return err
	}
	name := e.attribute("distribution")
	meaning, known := tapaalReadings[name]
	var values []string
	for parameter := range strings.SplitSeq(meaning.parameters, ";") {
		values = append(values, r.defined(e.label(parameter)).text)
		e.drop(parameter)
	}
	switch {
	case e.attribute("urgent") == "true":
		r.delays[e] = fixed(0)
	case name == "" || !stochastic:
	case !known:
		return r.errorf(e.line, "the distribution is %q, but must be constant, exponential, uniform, normal, log normal, gamma or erlang", name)
	default:
		d, err := r.fit(name, meaning, label{text: strings.Join(values, ";"), line: e.line})
		if err != nil {
			return err
		}
		d.clamped = true
		r.delays[e] = d
	}
	e.drop("weight", "distribution", "urgent", "firingMode", "player") // the last two choose among ages, and sides in a game
	return nil
}
