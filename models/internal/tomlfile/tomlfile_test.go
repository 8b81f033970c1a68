package tomlfile

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

type shop struct {
	Title    string
	OpenLate bool `toml:"open_late"`
	Owner    *struct{ Age int }
	Tills    []till `toml:"till"`
}

type till struct {
	Rate   float64
	Sizes  [][]int
	Next   map[string]float64
	Shifts []struct{ Hours int } `toml:"shift"`
}

const sample = `title = "corner"
owner.age = 40

[[till]]
rate = 2
[[till.shift]]
hours = 1

[[till]]
next = { "a b" = 0.5 }
sizes = [[
  1,
  2,
]]
[[till.shift]]
[[till.shift]]
hours = 8
`

func TestDecodeFillsWhatTheFileGives(t *testing.T) {
	got := shop{OpenLate: true}
	if err := Decode("f", sample, &got); err != nil {
		t.Fatal(err)
	}
	want := shop{"corner", true, &struct{ Age int }{40}, []till{
		{Rate: 2, Shifts: []struct{ Hours int }{{1}}},
		{Sizes: [][]int{{1, 2}}, Next: map[string]float64{"a b": 0.5}, Shifts: []struct{ Hours int }{{0}, {8}}},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

var mistakes = map[string]string{
	"\ntitel = 'x'":                     `f:2: unknown key "titel" (did you mean "title"?); the keys here are open_late, owner, till, title`,
	"Title = 'x'":                       `f:1: unknown key "Title" (did you mean "title"?)`,
	"colour = 1":                        `f:1: unknown key "colour"; the keys here are`,
	"[[tills]]":                         `f:1: unknown key "tills" (did you mean "till"?)`,
	"[[till]]\n[[till]]\nrat = 1":       `f:3: unknown key "rat" (did you mean "rate"?)`,
	"till = [\n{shift = [{hour = 1}]}]": `f:2: unknown key "hour" (did you mean "hours"?)`,
	"[till]\nrate = 1":                  "f:1: till is an array of tables: start each with [[till]]",
	"[[till]]\nshift.hours = 1":         "f:2: shift is an array of tables: start each with [[till.shift]]",
	"[[owner]]":                         "f:1: owner must be a table, not an array",
	"[[till]]\nrate = '2'":              "f:2: rate must be a number, not a string in quotes",
	"[[till]]\nsizes = [1]":             "f:2: each element of sizes must be an array, not a whole number",
	"owner.age = 1.5":                   "f:1: age must be a whole number, not a number with a point",
	"title.x = 1":                       "f:1: title must be a string in quotes, not a table",
	"title = 'a'\ntitle = 'b'":          "f:2: key title is already defined",
	"\n\ntitle = corner":                ", in `title = corner`",
	"\n[[till]]\nrate = 0,5":            "f:3: ",
}

func TestMistakesHaveFileLineAndCause(t *testing.T) {
	for text, want := range mistakes {
		if err := Decode("f", text, &shop{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestErrorfFindsTheLine(t *testing.T) {
	for key, want := range map[string]string{
		"title": "f:1", "owner/age": "f:2", "till": "f:4", "till/0/rate": "f:5", "till/0/shift/0/hours": "f:7",
		"till/1/rate": "f:9", "till/1/next/a b": "f:10", "till/1/sizes/0/1": "f:13", "till/1/shift/0/hours": "f:15",
		"till/1/shift/1/hours": "f:17", "open_late": "f",
	} {
		if got := Errorf("f", sample, strings.Split(key, "/"), "is %d", 7).Error(); got != want+": is 7" {
			t.Errorf("%s: got %q, want it at %s", key, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample)
	for text := range mistakes {
		f.Add(text)
	}
	located := regexp.MustCompile(`^f:[1-9]\d*: `)
	f.Fuzz(func(t *testing.T, text string) {
		if err := Decode("f", text, &shop{}); err != nil {
			if !located.MatchString(err.Error()) {
				t.Errorf("no line in %q", err)
			}
		} else if err := toml.Unmarshal([]byte(text), &map[string]any{}); err != nil {
			t.Errorf("accepted what is not TOML: %v", err)
		}
		if err := Errorf("f", text, Key{"till", "1", "rate"}, "x"); !strings.HasSuffix(err.Error(), ": x") {
			t.Errorf("lost the message in %q", err)
		}
	})
}
