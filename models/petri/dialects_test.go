package petri

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

const loop = `<arc source="p" target="t"/><arc source="t" target="p"/>`

func notesOf(t *testing.T, text string, p Params) string {
	t.Helper()
	p.Net = save(t, text)
	return strings.Join(run(t, p, sequential(1)).Notes, "\n")
}

func TestStormCapacity(t *testing.T) {
	text := document(`<place id="p"><capacity><value>Default,1</value></capacity></place><transition id="in" rate="2"/><transition id="out" rate="6"/>
		<arc source="in" target="p"/><arc source="p" target="out"/>`)
	near(t, "the throughput", throughput(run(t, Params{Net: save(t, text)}, sequential(1e4)), "out"), 1/(1/2.0+1/6.0), 0.03)
}

func TestMissingPriorityIsNotedWhenItMatters(t *testing.T) {
	for _, c := range []struct {
		rival, place, choice string
		noted                bool
	}{
		{`timed="false" priority="1"`, "p", "", true}, {`timed="false" priority="0"`, "p", "", true},
		{`timed="false" priority="2"`, "p", "", false}, {`timed="false"`, "p", "", false}, {`rate="1" priority="1"`, "p", "", false},
		{`timed="false" priority="1"`, "q", "", false}, {`timed="false" priority="1"`, "p", "weight", false},
	} {
		notes := notesOf(t, document(fmt.Sprintf(`<place id="p"/><place id="q"/><transition id="in" rate="1"/><transition id="t" timed="false"/>
			<transition id="u" %s/><arc source="in" target="p"/><arc source="p" target="t"/><arc source="%s" target="u"/>`, c.rival, c.place)), Params{Choice: c.choice})
		if strings.Contains(notes, `are given 1, where Storm would give them 0: "t"`) != c.noted {
			t.Errorf("%+v has the notes %q", c, notes)
		}
	}
}

func TestUnreadTimingIsNamed(t *testing.T) {
	for want, text := range map[string]string{
		"<delay> (line 2)":             document(`<transition id="t"><delay><interval/></delay></transition>`),
		"the attribute guard":          document(`<transition id="t" guard="x &gt; 1"/>`),
		`<toolspecific tool="Yasper">`: document(`<transition id="t"><toolspecific tool="Yasper"><processingTime/></toolspecific></transition>`),
		"WoPeD's <trigger>":            document(`<transition id="t">` + wopedBlock(`<trigger type="202"/>`) + `</transition>`),
		"<rates>":                      `<pnml><rates/><net><transition id="t"/></net></pnml>`,
		`<property key="speed">`:       document(`<page><toolspecific tool="StochasticPetriNet"><property key="speed"/></toolspecific><transition id="t"/></page>`),
		"<i9> (line 2)":                document(`<transition id="t"><a1/><b1/><c1/><d1/><e1/><f1/><g1/><h1/><i9/></transition>`),
		"a <capacity> of 0":            document(`<place id="p" capacity="Default,0"/><transition id="t"/>`),
		`"<= 5" (line 2), "[2,4]"`:     document(`<place id="p" initialMarking="1" invariant="&lt;= 5"/><transition id="t"/><arc source="p" target="t" type="timed" inscription="[2,4]"/>`),
		"that is no choice":            document(pt + wopedArc("t", "p", 0.5)),
	} {
		if notes := notesOf(t, text, Params{}); !strings.Contains(notes, want) || strings.Contains(notes, "has no rates") {
			t.Errorf("the notes are %q, want %q", notes, want)
		}
	}
}

func TestNotesOnWhatIsAssumed(t *testing.T) {
	for want, body := range map[string]string{
		`the unit of time is "hours"`: pt + `<toolspecific tool="StochasticPetriNet"><property key="timeUnit">hours</property></toolspecific>`,
		`no rival has more: "u"`:      pt + `<transition id="u" timed="false" rate="0"/><arc source="p" target="u"/>`,
		"0 counts as 1":               pt + wopedArc("p", "t", 0),
	} {
		if notes := notesOf(t, document(body), Params{}); !strings.Contains(notes, want) {
			t.Errorf("the notes are %q, want %q", notes, want)
		}
	}
}

func TestForeignFormatsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`<project name="a"><gspn name="b"><nodes/></gspn></project>`: "PNPRO project of GreatSPN",
		`<archive><sim/></archive>`:                                  "JMT",
		`<model><parameters/></model>`:                               "JMT",
		`<Snoopy version="2"/>`:                                      "Snoopy",
		`<net><place id="p"/><exponentialTransition id="t"/></net>`:  "TimeNET",
		`<workspaceElements/>`:                                       "CPN Tools",
		"|0|\n|\nf 0 2":                                              "GreatSPN",
		"net a\ntr t [1,2] p -> q\npr t < u":                         "Tina",
		`{"jani-version": 1}`:                                        "JSON",
		" \n":                                                        "the file is empty",
		`<html/>`:                                                    "not a PNML or PIPE file",
	} {
		if _, err := engine.Run(t.Context(), Model, Params{Net: save(t, text)}, sequential(1)); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func TestTAPAALComponents(t *testing.T) {
	r := run(t, Params{Net: "testdata/packing.tapn"}, sequential(9000.5))
	// Three items take a unit each. The full belt then holds the maker up while they are packed.
	near(t, "make", throughput(r, "Line.make"), 3/5.0, 1e-3)
	near(t, "pack", throughput(r, "Dock.pack"), 1/5.0, 1e-3)
	near(t, "boxes sent by road", throughput(r, "Dock.road"), 2*0.75/5, 0.05)
	near(t, "the belt", meanTokens(r, "belt"), (0+1+2+3*2)/5.0, 1e-3)
	if len(r.Notes) > 0 {
		t.Errorf("notes %q", r.Notes)
	}
	wantNote(t, run(t, Params{Net: "testdata/packing.tapn", NetID: "Line"}, sequential(1)), `only the component "Line"`)
}

func TestTAPAALDelays(t *testing.T) {
	for attributes, mean := range map[string]float64{
		``:                                       1,
		`distribution="exponential" rate="4.0"`:  0.25,
		`distribution="constant" value="2.0"`:    2,
		`distribution="uniform" a="2.0" b="6.0"`: 4,
		`distribution="normal" mean="9.0" stddev="1.0"`:           9,
		`distribution="uniform" a="-1.0" b="7.0"`:                 3.5 * 7 / 8,
		`distribution="erlang" shape="3.0" scale="2.0"`:           6,
		`distribution="log normal" logMean="1.0" logStddev="0.5"`: math.Exp(1.125),
	} {
		text := document(`<place id="p" initialMarking="1" invariant="&lt; inf"/><transition id="t" ` + attributes + `/>
			<arc source="p" target="t" type="timed" inscription="[0,inf)"/><arc source="t" target="p" type="normal" inscription="1"/>`)
		r := run(t, Params{Net: save(t, text)}, sequential(2e4*mean))
		if near(t, attributes, 1/throughput(r, "t"), mean, 0.02); (len(r.Notes) > 0) != (attributes == "") {
			t.Errorf("%s has the notes %q", attributes, r.Notes)
		}
	}
}

func TestTAPAALDefaultsAreNoTiming(t *testing.T) {
	text := document(`<place id="p" initialMarking="1" invariant="&lt; inf"/><transition id="t" distribution="constant" value="1.0"/>` + loop)
	if notes := notesOf(t, text, Params{}); !strings.HasSuffix(notes, "the net has no rates, so every transition is exponential with rate 1") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestTAPAALInfiniteWeightWins(t *testing.T) {
	text := document(`<place id="p" invariant="&lt; inf"/><transition id="in" rate="1"/><arc source="in" target="p"/>
		<transition id="t" urgent="true" priority="0" weight="1000.0"/><transition id="u" urgent="true" priority="0" weight="inf"/>
		<arc source="p" target="t"/><arc source="p" target="u"/>`)
	r := run(t, Params{Net: save(t, text)}, sequential(100))
	near(t, "u", throughput(r, "u"), throughput(r, "in"), 0)
}

func wopedBlock(body string) string {
	return `<toolspecific tool="WoPeD" version="1.0">` + body + `</toolspecific>`
}

func wopedTask(id string, time, unit int, more string) string {
	return fmt.Sprintf(`<transition id=%q>%s</transition>`, id, wopedBlock(fmt.Sprintf("%s<time>%d</time><timeUnit>%d</timeUnit>", more, time, unit)))
}

func wopedArc(from, to string, probability float64) string {
	return fmt.Sprintf(`<arc source=%q target=%q>%s</arc>`, from, to, wopedBlock(fmt.Sprintf("<probability>%v</probability>", probability)))
}

const marked = `<place id="p" initialMarking="1"/>`

func TestWoPeDTimes(t *testing.T) {
	for unit, minutes := range []float64{0.5, 30, 1800, 43200, 302400, 1296000, 15552000} {
		r := run(t, Params{Net: save(t, document(marked+wopedTask("t", 30, unit, "")+loop))}, sequential(2e4*minutes))
		near(t, fmt.Sprint("unit ", unit), 1/throughput(r, "t"), minutes, 0.02)
		if len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "the minute") {
			t.Errorf("notes %q", r.Notes)
		}
	}
}

func TestWoPeDDefaultsChangeNothing(t *testing.T) {
	plain := document(marked + `<transition id="t"/><transition id="u"/>` + loop + `<arc source="p" target="u"/><arc source="u" target="p"/>`)
	saved := document(marked + wopedTask("t", 0, 1, "") + wopedTask("u", 0, 1, "") + wopedArc("p", "t", 1) + wopedArc("t", "p", 1) + wopedArc("p", "u", 1) + wopedArc("u", "p", 1))
	want, got := run(t, Params{Net: save(t, plain)}, sequential(50)), run(t, Params{Net: save(t, saved)}, sequential(50))
	if wantNote(t, got, "has no rates"); got.Digest != want.Digest {
		t.Errorf("the digest is %s, want %s", got.Digest, want.Digest)
	}
}

func TestWoPeDChoices(t *testing.T) {
	const xor, both = `<operator id="o" type="104"/>`, `<operator id="o" type="106"/>`
	back := `<arc source="x" target="p"/><arc source="y" target="p"/>`
	for name, c := range map[string]struct {
		body  string
		round float64
	}{
		"at a place":                   {`<transition id="x"/><transition id="y"/>` + wopedArc("p", "x", 0.8) + wopedArc("p", "y", 0.2) + back, 1},
		"of a task that takes no time": {wopedTask("x", 5, 1, "") + wopedTask("y", 0, 1, "") + wopedArc("p", "x", 0.8) + wopedArc("p", "y", 0.2) + back, 4},
		"at an XOR split": {wopedTask("x", 2, 1, xor) + wopedTask("y", 2, 1, xor) +
			wopedArc("p", "x", 1) + wopedArc("p", "y", 1) + wopedArc("x", "p", 0.8) + wopedArc("y", "p", 0.2), 2},
		"at a join and split": {`<place id="c">` + wopedBlock(both) + `</place>` + wopedTask("j", 3, 1, both) + wopedTask("x", 3, 1, both) + wopedTask("y", 3, 1, both) +
			wopedArc("p", "j", 1) + wopedArc("j", "c", 1) + wopedArc("c", "x", 1) + wopedArc("c", "y", 1) + wopedArc("x", "p", 0.8) + wopedArc("y", "p", 0.2), 3},
		"of nested subprocesses": {`<page id="s"><net><place id="p"/><place id="q"/>` + wopedTask("s2", 0, 1, "<subprocess>true</subprocess>") + wopedArc("p", "s2", 1) + wopedArc("s2", "q", 1) +
			`<page id="s2"><net><place id="p"/><place id="q"/>` + wopedTask("y", 7, 1, "") + wopedArc("p", "y", 1) + wopedArc("y", "q", 1) + `</net></page></net></page>
			<place id="q"/>` + wopedTask("s", 0, 1, "<subprocess>true</subprocess>") + wopedTask("x", 2, 1, "") + wopedTask("again", 0, 1, "") +
			wopedArc("p", "x", 0.8) + wopedArc("p", "s", 0.2) + wopedArc("x", "q", 1) + wopedArc("s", "q", 1) + wopedArc("q", "again", 1) + wopedArc("again", "p", 1), 3},
	} {
		t.Run(name, func(t *testing.T) {
			path := save(t, document(marked+c.body))
			r := run(t, Params{Net: path}, sequential(5e4*c.round))
			near(t, "x", throughput(r, "x"), 0.8/c.round, 0.03)
			near(t, "y", throughput(r, "y"), 0.2/c.round, 0.03)
			if strings.Contains(strings.Join(r.Notes, ""), "ignored") {
				t.Errorf("notes %q", r.Notes)
			}
		})
	}
}
