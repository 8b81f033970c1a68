package queueing

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/twrun/twrun/engine"
)

func shop(t testing.TB) string {
	text, err := os.ReadFile("testdata/shop.toml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestMistakesHaveFileLineAndCause(t *testing.T) {
	for _, edit := range []struct{ from, to, want string }{
		{"servers", "server", `f:14: unknown key "server" (did you mean "servers"?)`},
		{"servers = 3", "servers = 2.5", "f:14: servers is 2.5, but must be a whole number"},
		{"servers = 3", "servers = 0", "f:14: servers is 0"},
		{"service = 2.5", "", `f:12: station "kitchen" needs a mean service time`},
		{"service = 2.5", "service = nan", "f:15: service is NaN, but must be from"},
		{"service = 2.5", "service = 0", "f:15: service is 0, but must be from"},
		{"servers = 3", `distribution = "normal"`, `f:14: distribution is "normal"`},
		{`"preemptive"`, `"lifo"`, `f:8: discipline is "lifo"`},
		{"{ phone", "{ fone", `f:9: there is no class named "fone" (did you mean "phone"?)`},
		{"kitchen = 0.6", "kitchin = 0.6", `f:10: there is no station named "kitchin" (did you mean "kitchen"?)`},
		{"exit = 0.4", "exti = 0.4", `f:10: there is no station named "exti" (did you mean "exit"?)`},
		{", exit = 0.4", "", `f:10: the routes from "till" add up to 0.6, not 1: if the other jobs leave, add exit = 0.4`},
		{"exit = 0.4", "exit = 0.5", `f:10: the routes from "till" add up to 1.1, not 1`},
		{"kitchen = 0.6", "kitchen = 60", "f:10: kitchen is 60, but must be from 0 to 1"},
		{`name = "kitchen"`, `name = "till"`, `f:13: there is already a station named "till"`},
		{`name = "kitchen"`, `name = "exit"`, `f:13: in routes, "exit" means leaving`},
		{`name = "phone"`, "", "f:18: this class needs a name"},
		{"rate = 0.2", "", `f:18: class "phone" needs either a rate`},
		{"rate = 0.2", "rate = 1\njobs = 1", `f:18: class "phone" needs either a rate`},
		{"rate = 0.2", "rate = -1", "f:20: rate is -1"},
		{"rate = 0.2", "jobs = 0", "f:20: jobs is 0"},
		{"priority = 1", `start = "door"`, `f:25: there is no station named "door"`},
		{"end = 100000", "end = 10", "f:3: warmup is 1000, but must be less than end, 10"},
		{"end = 100000", "transit = -1", "f:2: transit is -1"},
		{shop(t), "", "f: there are no stations"},
		{shop(t), "[[station]]", "f: there are no jobs"},
		{shop(t), "<?xml version='1.0' encoding='ISO-8859-1'?>\n<archive name='café'><sim/></archive>", "f: this is a JSIM model of Java Modelling Tools (JMT)"},
		{shop(t), "\n<!-- <model> -->\n<sim xsi:noNamespaceSchemaLocation='SIMmodeldefinition.xsd'>", "f: this is a JSIM model of Java Modelling Tools (JMT)"},
		{shop(t), "<model><parameters><stations number='1'/></parameters></model>", "f: this is a JMVA model of Java Modelling Tools (JMT)"},
		{shop(t), "<pnml/>", "f: this is a Petri net in PNML"},
		{shop(t), "<model/>", "f: this is XML (<model>), but only TOML is read"},
		{shop(t), "<?xml", "f: this is XML, but only TOML is read"},
	} {
		if _, err := parse("f", strings.Replace(shop(t), edit.from, edit.to, 1)); err == nil || !strings.HasPrefix(err.Error(), edit.want) {
			t.Errorf("with %q: got %v, want %s", edit.to, err, edit.want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	text := strings.NewReplacer(`"till"`, `"café"`, "till =", `"café" =`).Replace(shop(t))
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	latin1, _ := charmap.ISO8859_1.NewEncoder().String(text)
	options := engine.Options{Protocol: "sequential", End: 2000}
	want := run(t, fromText(t, text), options).Results.Get("stations", "café", "mean_jobs")
	for name, saved := range map[string]string{
		"byte-order mark": "\ufeff" + text, "UTF-16": utf16, "Latin-1": latin1,
		"capitals":        strings.Replace(text, "preemptive", "Preemptive", 1),
		"CRLF and spaces": strings.ReplaceAll(text, "\n", " \r\n\r\n\u00a0"),
	} {
		if got := run(t, fromText(t, saved), options).Results.Get("stations", "café", "mean_jobs"); got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestTheManualShowsTheSampleFile(t *testing.T) {
	if manual, err := os.ReadFile("../../docs/models/queueing.md"); err != nil || !strings.Contains(string(manual), shop(t)) {
		t.Errorf("docs/models/queueing.md does not hold testdata/shop.toml (%v)", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(shop(f))
	f.Add("station = [{name = 'a', service = 1, servers = inf, routes = {a = 0.999}}]\nclass = [{jobs = 2, start = 'a'}]")
	f.Fuzz(func(t *testing.T, text string) {
		n, err := parse("f", text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("no file in %q", err)
			}
			return
		}
		if !(n.end > n.warmup) {
			t.Errorf("the run ends at %v, with a warm-up of %v", n.end, n.warmup)
		}
		for _, st := range n.stations {
			if st.servers < 1 || !(st.service > 0) || st.routes[len(st.routes)-1].bound != 1 || st.next(0) >= len(n.stations) {
				t.Errorf("accepted %+v", st)
			}
		}
	})
}
