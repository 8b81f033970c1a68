package petri

import (
	"fmt"
	"slices"
	"strings"
)

// vocabulary is what an element may hold, as children or as attributes.
type vocabulary struct {
	meaningful []string // these are read
	harmless   []string // these are known not to affect a run
}

var (
	rootWords = vocabulary{nil, []string{"finalmarkings", "declaration", "feature", "constant", "shared-place", "shared-transition", "query", "k-bound"}}
	pageWords = vocabulary{
		[]string{"page", "place", "transition", "arc", "referencePlace", "referenceTransition", "definition"},
		[]string{"type", "token", "labels", "stategroup", "finalmarkings"},
	}
	placeWords      = vocabulary{[]string{"initialMarking", "capacity"}, []string{"parameter"}}
	transitionWords = vocabulary{[]string{"rate", "timed", "priority", "infiniteServer"}, []string{"orientation", "parameter"}}
	arcWords        = vocabulary{[]string{"source", "target", "inscription", "weight", "type", "arctype"}, nil}

	harmlessAnywhere = []string{"id", "name", "toolspecific", "tagged"}
	colouredLabels   = []string{"hlinitialMarking", "hlinscription", "condition", "declaration"}

	// harmlessAttributes are mostly TAPAAL's drawing.
	harmlessAttributes = []string{
		"xmlns", "active", "invisible", "x", "y", "angle", "displayName",
		"positionX", "positionY", "nameOffsetX", "nameOffsetY", "markingOffsetX", "markingOffsetY",
	}

	// harmlessTools write blocks that never affect a run.
	harmlessTools = []string{"org.pnml.tool", "org.pnml.tools.epnk.diagraminfo", "nupn", "greatspn-tags"}

	// toolWords are what the blocks of other tools may hold, whether it is read or harmless.
	toolWords = map[string][]string{
		"stochasticpetrinet": {"property"},
		"prom":               {"logevent"},
		"woped": {
			"time", "timeUnit", "probability", "operator", "subprocess", "resources", "simulations", "partnerLinks", "variables",
			"orientation", "route", "displayProbabilityOn", "displayProbabilityPosition", "bounds", "scale", "verticalLayout",
			"treeWidth", "treeWidthRight", "treeHeightOverview", "treePanelVisible", "overviewPanelVisible",
		},
	}
)

// vetNames refuses a name that looks like a slip for a meaningful one. Tools add labels of their own, so any other
// unknown name is only noted.
func (r *reader) vetNames(e *element, words vocabulary) error {
	for _, a := range e.attributes {
		if meant := words.meant(a.Name.Local); meant != "" {
			return r.errorf(e.line, "<%s> has no attribute %s: did you mean %s?", e.name, a.Name.Local, meant)
		}
		if name := a.Name.Local; a.Name.Space == "" && a.Value != "" && !words.knows(name) && !slices.Contains(harmlessAttributes, name) {
			r.ignore("the attribute "+name, e.line)
		}
	}
	for _, c := range e.children {
		switch meant := words.meant(c.name); {
		case slices.Contains(colouredLabels, c.name) && len(c.children) > 0:
			return r.coloured(c.line, "it has <"+c.name+">")
		case meant != "":
			return r.errorf(c.line, "<%s> has no element <%s>: did you mean <%s>?", e.name, c.name, meant)
		case c.name == "toolspecific":
			r.vetBlock(c)
		case words.knows(c.name):
		case c.attribute("source") != "":
			return r.errorf(c.line, "<%s> is a kind of arc that is not supported: write it as <arc>", c.name)
		default:
			r.ignore("<"+c.name+">", c.line)
		}
	}
	return nil
}

// vetBlock notes what is not read of a <toolspecific>.
func (r *reader) vetBlock(block *element) {
	tool := block.attribute("tool")
	words, known := toolWords[strings.ToLower(tool)]
	switch {
	case known:
		for _, c := range block.children {
			if !slices.Contains(words, c.name) {
				r.ignore(tool+"'s <"+c.name+">", c.line)
			}
		}
	case !slices.Contains(harmlessTools, strings.ToLower(tool)):
		r.ignore(fmt.Sprintf("<toolspecific tool=%q>", tool), block.line)
	}
}

// vetLabels is vetNames for a place, transition or arc. Each of its labels must also hold one value that can be found.
func (r *reader) vetLabels(e *element, words vocabulary) error {
	for _, c := range e.children {
		switch {
		case !slices.Contains(words.meaningful, c.name):
		case c != e.child(c.name):
			return r.errorf(c.line, "<%s> has a second <%s>: remove one", e.name, c.name)
		case e.label(c.name).text == "":
			for _, inner := range c.children {
				if !slices.Contains([]string{"text", "value", "toolspecific"}, inner.name) {
					return r.errorf(inner.line, "<%s> holds <%s>, but its value must be in <text> or <value>", c.name, inner.name)
				}
			}
			if len(c.attributes) > 0 && c.attributes[0].Name.Local != "value" {
				return r.errorf(c.line, "<%s> has no attribute %s: did you mean value?", c.name, c.attributes[0].Name.Local)
			}
		}
	}
	return r.vetNames(e, words)
}

func (r *reader) coloured(line int, sign string) error {
	return r.errorf(line, "this is a coloured net (%s), and only plain tokens are supported: unfold it into a place/transition net", sign)
}

func (v vocabulary) knows(name string) bool {
	return slices.Contains(v.meaningful, name) || slices.Contains(v.harmless, name) || slices.Contains(harmlessAnywhere, name)
}

// meant returns the meaningful word of which an unknown name is a misspelling, or "".
func (v vocabulary) meant(name string) string {
	if v.knows(name) {
		return ""
	}
	for _, word := range append(slices.Clip(v.meaningful), "toolspecific") {
		if within(strings.ToLower(name), strings.ToLower(word), 1+len(word)/8) {
			return word
		}
	}
	return ""
}

// within reports whether so many slips turn a into b. A slip adds, drops or changes a letter, or swaps two.
func within(a, b string, slips int) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if a == "" || b == "" || slips == 0 {
		return len(a)+len(b) <= slips
	}
	slips--
	swapped := len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0]
	return within(a[1:], b, slips) || within(a, b[1:], slips) || within(a[1:], b[1:], slips) || swapped && within(a[2:], b[2:], slips)
}
