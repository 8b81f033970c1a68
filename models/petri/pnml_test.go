package petri

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/twrun/twrun/engine"
)

func TestPIPEFile(t *testing.T) {
	r := run(t, Params{Net: "testdata/machines.xml"}, sequential(3e5))
	const total = 1 + 0.6 + 0.24 + 0.048 // the odds of 0 to 3 broken machines, with one repairer
	near(t, "the bench", meanTokens(r, "bench"), 1-1/total, 0.02)
	near(t, "working machines", meanTokens(r, "working"), (3+2*0.6+0.24)/total, 0.01)
	if len(r.Notes) > 0 {
		t.Errorf("notes %q", r.Notes)
	}
}

func TestPagesAndReferences(t *testing.T) {
	r := run(t, Params{Net: "testdata/pages.pnml"}, sequential(0))
	wantNote(t, r, "the net has no rates, so every transition is exponential with rate 1")
	near(t, "the rack", meanTokens(r, "rack"), 2, 0.02)
	near(t, "fill", throughput(r, "fill"), 0.5, 0.03)
}

func TestEncodingOverridesTheDeclaration(t *testing.T) {
	original, err := os.ReadFile("testdata/pages.pnml")
	if err != nil {
		t.Fatal(err)
	}
	want := meanTokens(run(t, Params{Net: "testdata/pages.pnml"}, sequential(50)), "café")
	text := strings.NewReplacer("\n", "\r\n\r\n", "UTF-8", "ISO-8859-1", "<text>", "<text> ").Replace(string(original))
	for _, e := range []encoding.Encoding{charmap.ISO8859_1, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		encoded, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		near(t, "the café", meanTokens(run(t, Params{Net: save(t, encoded)}, sequential(50)), "café"), want, 0)
	}
}

func TestDialects(t *testing.T) {
	const path = "testdata/claim.pnml"
	for dialect, round := range map[string]float64{"pm4py": 0.25 + 2.5, "prom": 4 + 2} {
		near(t, dialect, throughput(run(t, Params{Net: path, Dialect: dialect}, sequential(1e5)), "pay"), 1/round, 0.02)
	}
	_, err := engine.Run(t.Context(), Model, Params{Net: path}, sequential(1))
	if err == nil || !regexp.MustCompile(`claim.pnml:10: EXPONENTIAL takes "rate" in pm4py but "mean" in ProM.*--dialect`).MatchString(err.Error()) {
		t.Errorf("without a dialect: %v", err)
	}
}

func TestMeansOfDistributions(t *testing.T) {
	for _, c := range []struct {
		dialect, name, parameters string
		mean                      float64
	}{
		{"", "DETERMINISTIC", "2.5", 2.5},
		{"", "NORMAL", "10;2", 10},
		{"", "normal", "0; 1;", math.Sqrt(2 / math.Pi)},
		{"", "NORMAL", "3;0", 3},
		{"", "BETA", "2;6", 0.25},
		{"prom", "UNIFORM", "-4;2", 1},
		{"prom", "LOGNORMAL", "1;0.5", math.Exp(1.125)},
		{"pm4py", "LOGNORMAL", "0.5;4;2", 4 + 2*math.Exp(0.125)},
		{"prom", "GAMMA", "3;2", 6},
		{"pm4py", "GAMMA", "3;1;2", 7},
	} {
		path := save(t, document(`<transition id="t">`+block(c.name, c.parameters, 1)+`</transition>`))
		r := run(t, Params{Net: path, Dialect: c.dialect}, sequential(2e4*c.mean))
		near(t, c.dialect+" "+c.name, 1/throughput(r, "t"), c.mean, 0.02)
	}
}

func TestNotesOnWhatIsNotRead(t *testing.T) {
	text := document(`<transition id="a" rate="2"><colourScheme/></transition><transition id="b"/>
		<toolspecific tool="StochasticPetriNet"><property key="executionPolicy">race (age memory)</property></toolspecific>`)
	r := run(t, Params{Net: save(t, text)}, sequential(1))
	wantNote(t, r, `exponential with rate 1: "b"`)
	wantNote(t, r, "ignored: <colourScheme> (line 2)")
	wantNote(t, r, `:3: the execution policy "race (age memory)"`)
}

func TestOneOfSeveralNets(t *testing.T) {
	path := save(t, `<pnml><net id="a"><transition id="t"/></net><net id="b"><transition id="t" rate="1000"/></net></pnml>`)
	r := run(t, Params{Net: path, NetID: "b"}, sequential(0))
	near(t, "the throughput", throughput(r, "t"), 1000, 0.03)
	near(t, "the default end", r.EndTime, 10, 0)
}

const pt = `<place id="p" initialMarking="1"/><transition id="t"/>`

// faults are files with a fault on line 2, under a part of the message.
var faults = map[string]string{
	"not well-formed":                   document(`<place id="p"></plaice>`),
	"nested more than":                  document(strings.Repeat("<page>", 600)),
	"has no transitions":                "\n" + document(""),
	"has 2 nets":                        "<pnml><net/>\n<net/></pnml>",
	"coloured net (its type":            "<pnml>\n<net type=\"http://www.pnml.org/version-2009/grammar/symmetricnet\"/></pnml>",
	"coloured net (it has":              document(`<place id="p"><hlinitialMarking><structure/></hlinitialMarking></place>`),
	`tokens "Default" and "Red"`:        document(`<place id="p" initialMarking="Default,1,Blue,0"/><place id="q" initialMarking="Red,2"/>`),
	"needs an id":                       document(`<place/>`),
	"control character":                 document(`<place id="a&#10;b"/>`),
	"already used on line 2":            document(pt + `<transition id="p"/>`),
	"did you mean <initialMarking>":     document(`<place id="p"><intialMarking><text>1</text></intialMarking></place>`),
	"did you mean <transition>":         document(`<Transtion id="t"/>`),
	"did you mean type":                 document(pt + `<arc source="p" target="t" tpye="inhibitor"/>`),
	"did you mean value":                document(pt + `<arc source="p" target="t"><type vlaue="inhibitor"/></arc>`),
	"must be in <text> or <value>":      document(`<place id="p"><capacity><txet>1</txet></capacity></place>`),
	"a second <rate>":                   document(`<transition id="t"><rate>1</rate><rate>2</rate></transition>`),
	`key="wieght"> is unknown`:          document(`<transition id="t">` + strings.Replace(block("IMMEDIATE", "", 1), "weight", "wieght", 1) + `</transition>`),
	`"-1", but must be a whole`:         document(`<place id="p" initialMarking="-1"/>`),
	"without commas":                    document(`<place id="p" initialMarking="1,000"/>`),
	"its capacity is 1":                 document(`<place id="p" initialMarking="2" capacity="1"/>`),
	`rate is "0"`:                       document(`<transition id="t" rate="0"/>`),
	`rate is "NaN"`:                     document(`<transition id="t" rate="NaN"/>`),
	"depend on the marking":             document(`<transition id="t" rate="2*#(P0)"/>`),
	"true or false":                     document(`<transition id="t" timed="maybe"/>`),
	`"WEIBULL", but must be`:            document(`<transition id="t">` + block("WEIBULL", "1;1", 1) + `</transition>`),
	"another count":                     document(`<transition id="t">` + block("NORMAL", "1", 1) + `</transition>`),
	"out of range":                      document(`<transition id="t">` + block("DETERMINISTIC", "-1", 1) + `</transition>`),
	`target is "u"`:                     document(pt + `<arc source="p" target="u"/>`),
	"join a place and a transition":     document(pt + `<arc source="p" target="p"/>`),
	"weight is 0":                       document(pt + `<arc source="p" target="t" weight="0"/>`),
	"swap its source and target":        document(pt + `<arc source="t" target="p" type="inhibitor"/>`),
	`type is "reset"`:                   document(pt + `<arc source="p" target="t"><arctype><text>reset</text></arctype></arc>`),
	"kind of arc":                       document(pt + `<inputArc source="p" target="t"/>`),
	"not a place of the net":            document(pt + `<referencePlace id="r" ref="t"/>`),
	"in a circle":                       document(`<referencePlace id="r" ref="s"/><referencePlace id="s" ref="r"/>`),
	`needs 2 in place "p", which holds`: document(pt + `<arc source="p" target="t"/><arc source="p" target="t"/>`),
	`is inhibited by place "p"`:         document(pt + `<arc source="p" target="t" type="inhibitor"/>`),
	`would overfill place "p"`:          document(`<place id="p" capacity="1"/><transition id="t"/><arc source="t" target="p" weight="2"/>`),
	`distribution is "geometric"`:       document(`<place id="p" invariant="&lt; inf"/><transition id="t" distribution="geometric" p="0.5"/>`),
	`uniform takes "a;b"`:               document(`<place id="p" invariant="&lt; inf"/><transition id="t" distribution="uniform" a="3" b="1"/>`),
	`timeUnit is "7"`:                   document(wopedTask("t", 1, 7, "")),
	`time is "-1"`:                      document(wopedTask("t", -1, 1, "")),
	`probability is "90"`:               document(pt + wopedArc("p", "t", 90)),
	"every transition is immediate":     document(`<transition id="t" timed="false"/>`),
}

func TestFaultsHaveFileAndLine(t *testing.T) {
	for want, text := range faults {
		path := save(t, text)
		_, err := engine.Run(t.Context(), Model, Params{Net: path}, sequential(1))
		if !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), path+":2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error on line 2 with %q", err, want)
		}
	}
}

func TestFaultsOfARun(t *testing.T) {
	for want, body := range map[string]string{
		"nearly always negative": `<transition id="t">` + block("NORMAL", "-50;1", 1) + `</transition>`,
		"delays at once": `<place id="p" initialMarking="1e9"/><arc source="p" target="t"/><transition id="t" infiniteServer="true">` +
			block("DETERMINISTIC", "1", 1) + `</transition>`,
		"more tokens than can be counted": pt + `<transition id="u"/><arc source="p" target="u"/><arc source="t" target="p" weight="1e15"/>`,
	} {
		if _, err := engine.Run(t.Context(), Model, Params{Net: save(t, document(body))}, sequential(0)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		} else if strings.Contains(err.Error(), "\n") {
			t.Errorf("the message is not alone: %v", err)
		}
	}
}

func TestPublicFiles(t *testing.T) {
	for name, check := range map[string]func(t *testing.T, p Params){
		"epnk-multi_mutex.pnml": func(t *testing.T, p Params) {
			r := run(t, p, sequential(0))
			held := meanTokens(r, "semaphor")
			for _, agent := range "12345678" {
				held += meanTokens(r, "critical"+string(agent))
			}
			near(t, "the one semaphore", held, 1, 1e-12)
			near(t, "an agent's share", throughput(r, "t3.5"), 1/9.0, 0.1)
		},
		"mcc-Kanban-PT-02000.pnml": func(t *testing.T, p Params) {
			for _, p.Server = range []string{"single", "infinite"} {
				r := run(t, p, sequential(0))
				near(t, "a cell's cards", meanTokens(r, "P3")+meanTokens(r, "Pm3")+meanTokens(r, "Pback3")+meanTokens(r, "Pout3"), 2000, 1e-12)
			}
			if p.Server = ""; sameInParallel(t, p, 100, upset...) == 0 {
				t.Error("no rollbacks")
			}
		},
		"mcc-Philosophers-5.pnml": func(t *testing.T, p Params) { wantNote(t, run(t, p, sequential(0)), `marking {"Catch`) },
		"pipe-fms.xml": func(t *testing.T, p Params) {
			if sameInParallel(t, p, 5000, upset...) == 0 {
				t.Error("no rollbacks")
			}
		},
		"pipe-inhibitor-m2.xml": func(t *testing.T, p Params) {
			// Two machines and one buffer place make a queue of 0 to 3 jobs.
			const x = 1.9 / 0.89
			near(t, "the throughput", throughput(run(t, p, sequential(1e5)), "m2-complete-job"), 0.89*(1-1/(1+x+x*x+x*x*x)), 0.01)
		},
		"pipe-readers-writers.xml": func(t *testing.T, p Params) {
			if _, err := engine.Run(t.Context(), Model, p, sequential(0)); err == nil || !strings.Contains(err.Error(), "time cannot advance") {
				t.Errorf("got %v", err)
			}
		},
		"pm4py-stochastic_running_example.pnml": func(t *testing.T, p Params) {
			p.Dialect = "pm4py"
			wantNote(t, run(t, p, sequential(0)), `marking {"sink": 1}`)
		},
		"prom-Parallel_Loop_A-F.pnml": func(t *testing.T, p Params) {
			p.Dialect = "prom"
			wantNote(t, run(t, p, sequential(0)), `marking {"p7": 1}`)
		},
		"standard-samplePTnet.pnml": func(t *testing.T, p Params) { wantNote(t, run(t, p, sequential(0)), `marking {"p1": 1}`) },
	} {
		t.Run(name, func(t *testing.T) { check(t, Params{Net: public(t, name)}) })
	}
}

// FuzzRead checks that any text is either refused with a line, or is a net that runs without a panic.
func FuzzRead(f *testing.F) {
	paths, _ := filepath.Glob("testdata/*.*") // the pattern is valid
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text), true)
	}
	for _, text := range faults {
		f.Add(text, false)
	}
	located := regexp.MustCompile(`^net:[1-9]\d*: `)
	f.Fuzz(func(t *testing.T, text string, pm4py bool) {
		p := Params{Net: "net", Dialect: "prom", MaxBurst: 1000}
		if pm4py {
			p.Dialect = "pm4py"
		}
		if _, err := read(text, p); err != nil {
			if !located.MatchString(err.Error()) {
				t.Fatalf("no line in %v", err)
			}
			return
		}
		p.Net = save(t, text)
		o := engine.Options{Protocol: "sequential", End: 20, Timeout: 100 * time.Millisecond, Memory: 64 << 20}
		_, err := engine.Run(t.Context(), Model, p, o)
		if fault, ok := errors.AsType[*engine.Fault](err); ok && !strings.HasPrefix(fault.Message, p.Net) && !strings.Contains(fault.Message, "memory") {
			t.Fatal(err)
		}
	})
}
