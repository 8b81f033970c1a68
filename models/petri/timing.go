package petri

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/twrun/twrun/internal/base/portable"
)

// readTransition reads a transition's timing: that of TAPAAL or WoPeD, over it PIPE's labels, and over them
// the block of pm4py and ProM.
func (r *reader) readTransition(e *element) error {
	if err := r.vetLabels(e, transitionWords); err != nil {
		return err
	}
	block, err := r.readBlock(e)
	if err != nil {
		return err
	}
	t := transition{id: e.attribute("id"), line: e.line}
	timed, err := r.boolean(e.label("timed"), true)
	if err != nil {
		return err
	}
	rate, weight := r.defined(e.label("rate")), block["weight"]
	own, hasOwn := r.delays[e]
	switch {
	case block["distributionType"].text+block["distributionParameters"].text != "":
		t.delay, err = r.distribution(e, block["distributionType"], block["distributionParameters"])
	case !timed:
		weight = either(weight, rate) // PIPE keeps an immediate transition's weight as its rate
		if x, err := r.number(rate, 0); err == nil && x == 0 {
			r.weightless = append(r.weightless, strconv.Quote(t.id))
		}
	case hasOwn && rate.text == "":
		t.delay = own
	default:
		if rate.text == "" {
			r.rateless = append(r.rateless, strconv.Quote(t.id))
		}
		var x float64
		x, err = r.number(rate, minParameter)
		t.delay = withMean(1 / x)
	}
	if err != nil {
		return err
	}
	if t.weight, err = r.number(weight, 0); err != nil {
		return err
	}
	if own, ok := r.weights[e]; ok && weight.text == "" {
		t.weight = own
	}
	priority := either(block["priority"], e.label("priority"))
	t.unranked = priority.text == ""
	if t.priority, err = r.whole(priority, 1); err != nil {
		return err
	}
	if t.infinite, err = r.boolean(e.label("infiniteServer"), r.params.Server == "infinite"); err != nil {
		return err
	}
	t.infinite = t.infinite && t.delay.shape != immediate
	r.transitions = append(r.transitions, t)
	return nil
}

var propertyKeys = []string{"distributionType", "distributionParameters", "priority", "weight", "invisible", "trainingData"}

func (r *reader) readBlock(e *element) (map[string]label, error) {
	block := map[string]label{}
	for _, property := range e.tool("StochasticPetriNet") {
		key := property.attribute("key")
		if property.name != "property" || !slices.Contains(propertyKeys, key) {
			return nil, r.errorf(property.line, "<%s key=%q> is unknown: a transition has <property> with the keys %s", property.name, key, some(propertyKeys))
		}
		if _, twice := block[key]; twice {
			return nil, r.errorf(property.line, "the transition has a second %s: remove one", key)
		}
		block[key] = property.content(key)
	}
	return block, nil
}

// reading is the meaning that a tool gives to a distribution's parameters.
type reading struct {
	parameters string
	delay      func(x []float64) delay
}

// readings are by distribution, and then by the tool, or by "" where no choice is needed.
var readings = map[string]map[string]reading{
	"DETERMINISTIC": {"": {"delay", func(x []float64) delay { return delay{shape: deterministic, shift: x[0]} }}},
	"NORMAL":        {"": {"mean;deviation", func(x []float64) delay { return delay{shape: normal, shift: x[0], scale: x[1]} }}},
	"BETA":          {"": {"alpha;beta", func(x []float64) delay { return delay{shape: beta, scale: 1, a: x[0], b: x[1]} }}},
	"EXPONENTIAL": {
		"pm4py": {"rate", func(x []float64) delay { return withMean(1 / x[0]) }},
		"prom":  {"mean", func(x []float64) delay { return withMean(x[0]) }},
	},
	"UNIFORM": {
		"pm4py": {"start;width", func(x []float64) delay { return delay{shape: uniform, shift: x[0], scale: x[1]} }},
		"prom":  {"lower;upper", func(x []float64) delay { return delay{shape: uniform, shift: x[0], scale: x[1] - x[0]} }},
	},
	"LOGNORMAL": {
		"pm4py": {"sigma;shift;scale", func(x []float64) delay { return delay{shape: logNormal, a: x[0], shift: x[1], scale: x[2]} }},
		"prom":  {"mu;sigma", func(x []float64) delay { return delay{shape: logNormal, scale: portable.Exp(x[0]), a: x[1]} }},
	},
	"GAMMA": {
		"pm4py": {"shape;shift;scale", func(x []float64) delay { return delay{shape: gamma, a: x[0], shift: x[1], scale: x[2]} }},
		"prom":  {"shape;scale", func(x []float64) delay { return delay{shape: gamma, a: x[0], scale: x[1]} }},
	},
}

func (r *reader) distribution(e *element, kind, parameters label) (delay, error) {
	name := strings.ToUpper(kind.text)
	if name == "IMMEDIATE" {
		return delay{shape: immediate}, nil
	}
	byTool, ok := readings[name]
	if !ok {
		return delay{}, r.errorf(cmp.Or(kind.line, e.line), "distributionType is %q, but must be IMMEDIATE, DETERMINISTIC, EXPONENTIAL, "+
			"UNIFORM, NORMAL, LOGNORMAL, GAMMA or BETA", kind.text)
	}
	meaning, ok := byTool[""]
	if !ok {
		if meaning, ok = byTool[r.params.Dialect]; !ok {
			return delay{}, r.errorf(kind.line, "%s takes %q in pm4py but %q in ProM, and the file does not say which wrote it: "+
				"add --dialect pm4py or --dialect prom", name, byTool["pm4py"].parameters, byTool["prom"].parameters)
		}
	}
	if len(byTool) > 1 {
		name += " under --dialect " + r.params.Dialect
	}
	parameters.line = cmp.Or(parameters.line, kind.line)
	return r.fit(name, meaning, parameters)
}

// fit returns the delay that a distribution's parameters describe.
func (r *reader) fit(name string, meaning reading, parameters label) (delay, error) {
	refuse := func(problem string) (delay, error) {
		return delay{}, r.errorf(parameters.line, "%s takes %q, but %q %s", name, meaning.parameters, parameters.text, problem)
	}
	var numbers []float64
	for part := range strings.SplitSeq(strings.TrimSuffix(parameters.text, ";"), ";") {
		x, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil {
			return refuse("is not made of numbers" + hint(part))
		}
		numbers = append(numbers, x)
	}
	if len(numbers) != strings.Count(meaning.parameters, ";")+1 {
		return refuse("has another count of numbers")
	}
	d := meaning.delay(numbers)
	if d.scale == 0 && d.shift >= 0 { // tools fit these to samples that are all alike
		d = fixed(d.shift)
	}
	if !d.valid() {
		return refuse("is out of range")
	}
	return d, nil
}

func (d *delay) valid() bool {
	positive := func(x float64) bool { return x >= minParameter && x <= maxParameter }
	spread := positive(d.scale) && math.Abs(d.shift) <= maxParameter
	switch d.shape {
	case immediate:
		return true
	case deterministic:
		return positive(d.shift)
	case uniform:
		return spread && d.shift+d.scale > 0
	case logNormal, gamma:
		return spread && positive(d.a)
	case beta:
		return positive(d.a) && positive(d.b)
	default:
		return spread
	}
}

// number reads a rate or a weight, which is 1 if it is missing.
func (r *reader) number(l label, least float64) (float64, error) {
	if l.text == "" {
		return 1, nil
	}
	x, err := strconv.ParseFloat(l.text, 64)
	if err != nil || !(x >= least && x <= maxParameter) {
		return 0, r.errorf(l.line, "%s is %q, but must be a number from %v to %v%s", l.name, l.text, least, maxParameter, hint(l.text))
	}
	return x, nil
}

func (r *reader) boolean(l label, missing bool) (bool, error) {
	if l.text == "" {
		return missing, nil
	}
	value, err := strconv.ParseBool(strings.ToLower(l.text))
	if err != nil {
		return false, r.errorf(l.line, "%s is %q, but must be true or false", l.name, l.text)
	}
	return value, nil
}
