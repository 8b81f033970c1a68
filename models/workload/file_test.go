package workload

import (
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

func TestFileMatchesPreset(t *testing.T) {
	file := run(t, Params{File: "testdata/echo.toml", Grain: 1}, engine.Options{Slope: 1e-5})
	preset := run(t, Params{Preset: "echo", Grain: 1}, engine.Options{Slope: 1e-5})
	if file.Digest != preset.Digest || file.Seconds() != preset.Seconds() {
		t.Errorf("the file gave %s in %v s, and the preset %s in %v s", file.Digest, file.Seconds(), preset.Digest, preset.Seconds())
	}
}

func TestFileRunsOnAnyNumberOfLPs(t *testing.T) {
	p := Params{File: "testdata/line.toml", Grain: 1}
	want := run(t, p, engine.Options{Protocol: "sequential", End: 1e4})
	for _, lps := range []int{0, 1, 3, 6} {
		if got := run(t, p, engine.Options{LPs: lps, End: 1e4}); got.Digest != want.Digest {
			t.Errorf("on %d LPs: digest %s, want %s", lps, got.Digest, want.Digest)
		}
	}
}

func TestFileErrors(t *testing.T) {
	const lp = "end = 10\n[[lp]]\n"
	for text, want := range map[string]string{
		"":                         "w.toml: there is no [[lp]]",
		"[[lp]]\nself = true":      "w.toml: end is missing",
		"end = -1\n[[lp]]":         "w.toml:1: end is -1",
		"end = nan\n[[lp]]":        "w.toml:1: end is NaN",
		"deviation = 2\n" + lp:     "w.toml:1: deviation is 2",
		"distribution = ''\n" + lp: `w.toml:1: distribution is ""`,
		"save_every = 5\n" + lp:    "w.toml:1: save_every is an option of the engine: use --save-every",
		lp:                         "has no events",
		lp + "job = 1":             "w.toml:3:",
		lp + "jobs = -1":           "w.toml:3: jobs is -1",
		lp + "jobs = 1":            "w.toml:2: jobs at LP 0 have nowhere to go",
		lp + "increment = 0":       "w.toml:3: increment is 0",
		lp + "event_delay = '100'": `w.toml:3: event_delay is "100"`,
		lp + "to = [0,\n1]":        "w.toml:4: there is no LP 1",
		lp + "source = true":       "w.toml:3: a source needs a first job",

		lp + "jobs = 1\nto = [1]\n[[lp]]":                  "w.toml:5: jobs at LP 1 have nowhere to go",
		lp + "to = [0]\nprobabilities = [0.5, 0.5]":        "w.toml:4: there are 2 probabilities",
		lp + "to = [0, 0]\nprobabilities = [0.5, 0.4]":     "w.toml:4: the probabilities add up to 0.9",
		lp + "to = [0, 0]\nprobabilities = [1.5, -0.5]":    "w.toml:4: probabilities is 1.5",
		lp + "send_probability = 0.5":                      "w.toml:3: send_probability is for",
		lp + "self = true\nsend_probability = 0.5":         "w.toml:4: this LP sends to nobody",
		lp + "phases = [{event_delay = '1ms'}]":            "w.toml:3: a phase needs events",
		lp + "event_delay = '1s'\nphases = [{events = 1}]": "w.toml:3: each phase has its own",
		lp + "[[route]]":             "w.toml:3: a route needs",
		lp + "[[route]]\nlps = [-1]": "w.toml:4: there is no LP -1",
	} {
		if _, err := parse("w.toml", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
