package released

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/twrun/twrun/internal/base/params"
)

// tuning names the flags whose defaults change only how a run is made, and not its results.
var tuning = strings.Fields("protocol slope lps cancel save-every reducer bind placement repeat")

// flags lists the commands of twrun and of a model program, with their flags.
func flags(t *testing.T, v version) facts {
	f, desk := facts{}, v.desk(t)
	var visit func(program, path string) facts
	visit = func(program, path string) (own facts) {
		var command struct {
			Commands []string
			Flags    []struct {
				Name, Shorthand, Type, Default string
				Annotations                    map[string][]string
			}
		}
		check(json.Unmarshal(run(t, desk, 0, program+" probe"+path), &command))
		own = facts{"": {}}
		var reserved []string
		for _, flag := range command.Flags {
			name := " --" + flag.Name
			if flag.Name == "lps" && flag.Type == "count" { // an int, or auto
				flag.Type = "int"
			}
			if own[name] = (fact{value: flag.Type}); !slices.Contains(tuning, flag.Name) {
				own[name] = fact{value: fmt.Sprintf("%s %q", flag.Type, flag.Default)}
			}
			for _, choice := range flag.Annotations[params.Choices] {
				own[name+"="+choice] = fact{}
			}
			if flag.Shorthand != "" {
				own[" -"+flag.Shorthand] = fact{value: "--" + flag.Name}
				reserved = append(reserved, "-"+flag.Shorthand)
			}
			if _, yields := flag.Annotations[params.Yields]; !yields {
				reserved = append(reserved, "--"+flag.Name)
			}
		}
		if program == "shop" && slices.Contains(reserved, "--tills") { // one more would clash with some model's own
			own[" has flags that do not yield"] = fact{value: strings.Join(reserved, " ")}
		}
		for name, value := range own {
			f[program+path+name] = value
		}

		// What all subcommands share, as a verb's models do the engine's flags, is recorded once.
		var shared facts
		for _, sub := range command.Commands {
			if its := visit(program, path+" "+sub); shared == nil {
				shared = its
			} else {
				maps.DeleteFunc(shared, func(name string, value fact) bool { other, ok := its[name]; return !ok || other != value })
			}
		}
		delete(shared, "")
		for name, value := range shared {
			f[program+path+" *"+name] = value
			for _, sub := range command.Commands {
				f[program+path+" "+sub+name] = fact{value.value, true}
			}
		}
		return own
	}
	visit("twrun", "")
	visit("shop", "")
	return f
}

// walk visits a JSON value and all that it holds, each with its path and its compact text.
func walk(path string, value json.RawMessage, visit func(path, text string)) {
	value = must(json.Marshal(value))
	visit(path, string(value))
	switch value[0] {
	case '{':
		var object map[string]json.RawMessage
		check(json.Unmarshal(value, &object))
		for name, member := range object {
			walk(path+"."+name, member, visit)
		}
	case '[':
		var list []json.RawMessage
		check(json.Unmarshal(value, &list))
		for i, element := range list {
			walk(fmt.Sprintf("%s[%d]", path, i), element, visit)
		}
	}
}

// values returns every number, string, boolean and null in a JSON value.
func values(prefix string, value json.RawMessage) facts {
	f := facts{}
	walk(prefix, value, func(path, text string) {
		if text[0] != '{' && text[0] != '[' {
			f[path] = fact{value: text}
		}
	})
	return f
}

const sweep = "twrun sweep ./shop --backend testbed -n 2 --vary fault=none,fails,impure --vary seed=1,2 --repeat 1 --out sweep"

// jsonFields lists the paths and types in what each command prints. Some runs go wrong, to bring out the optional fields.
func jsonFields(t *testing.T, v version) facts {
	f, desk := facts{}, v.desk(t)
	check(os.CopyFS(desk+"/sys/devices/system/cpu", fstest.MapFS{
		"online":                            {Data: []byte("0")},
		"cpu0/cache/index0/level":           {Data: []byte("3")},
		"cpu0/cache/index0/shared_cpu_list": {Data: []byte("0")},
	}))
	index, byMachine := regexp.MustCompile(`\[\d+\]`), regexp.MustCompile(`node_bytes|notes\[|host\.cpu_quota`)
	kinds := map[byte]string{'{': "object", '[': "array", '"': "string", 't': "boolean", 'f': "boolean", 'n': "present"}
	add := func(name string, output []byte) {
		walk(name+" ", output, func(path, text string) {
			kind, known := kinds[text[0]]
			if !known {
				kind = "number"
			}
			path = index.ReplaceAllString(path, "[]")
			if f[path+" "+kind] = (fact{implied: byMachine.MatchString(path)}); kind != "present" {
				f[path+" present"] = fact{implied: true} // a null may become a value
			}
		})
	}
	for _, c := range []struct {
		name   string
		status int
		line   string
	}{
		{"run", 0, "shop -n 2 --samples samples.json"},
		{"run", 1, "shop --protocol sequential --fault fails"},
		{"dry run", 0, "twrun run logic --netlist models/logic/testdata/counter.bench --cycles 1 --dry-run"},
		{"check", 0, "shop check"},
		{"check", 1, "shop check --fault impure"},
		{"analyze", 0, "shop analyze -n 2 --write-partition partition.txt"},
		{"analyze", 1, "shop analyze --fault fails"},
		{"sweep", 1, sweep},
		{"report of a sweep", 0, "twrun report sweep"},
		{"report of samples", 0, "twrun report samples.json --out run.html"},
		{"topo", 0, "twrun topo"},
		{"topo", 0, "twrun topo --sysfs sys -n 2"},
	} {
		add(c.name, run(t, desk, c.status, c.line+" --json"))
	}
	add("samples file", must(os.ReadFile(desk+"/samples.json")))
	return f
}

// results lists what a seed gives, for a modeller's program and for the built-in models and inputs that pinned leaves out.
func results(t *testing.T, v version) facts {
	f, desk := facts{}, v.desk(t)
	for name, line := range map[string]string{
		"shop":          "shop",
		"shop by twrun": "twrun run ./shop -t 3 --seed 7 --checkpoint 1000",
		"logic":         "twrun run logic --netlist models/logic/testdata/counter.bench --cycles 50",
		"petri pnml":    "twrun run petri --net models/petri/testdata/claim.pnml --dialect pm4py --firings",
		"petri pipe":    "twrun run petri --net models/petri/testdata/machines.xml --end 100 --firings",
		"workload file": "twrun run workload --file models/workload/testdata/line.toml --grain 0 --end 1e4",
		"echo":          "twrun run echo --steps 100",
		"belazy":        "twrun run belazy --work 1us -n 1",
		"beaggressive":  "twrun run beaggressive --work 1us --late 1us -n 1",
	} {
		var result map[string]json.RawMessage
		check(json.Unmarshal(run(t, desk, 0, line+" --protocol sequential --output output --trace trace --json"), &result))
		for _, field := range []string{"digest", "committed", "end_time", "stop_reason", "results"} {
			maps.Copy(f, values(name+" ."+field, result[field]))
		}
		for _, file := range []string{"output", "trace"} {
			f[name+" "+file] = fact{value: fmt.Sprintf("%.8x", sha256.Sum256(must(os.ReadFile(desk+"/"+file))))}
		}
	}
	var study struct {
		Runs    int
		Results []struct {
			Name         string
			Mean, StdDev float64
		}
	}
	check(json.Unmarshal(run(t, desk, 0, "twrun sweep ./shop --precision 1000 --vary seed=1..3 -n 1 --out study --json"), &study))
	f["shop by sweep runs"] = fact{value: fmt.Sprint(study.Runs)} // the baselines and repeats that give speed-ups
	for _, r := range study.Results {
		f["shop by sweep "+r.Name] = fact{value: fmt.Sprintf("%.12g ± %.12g", r.Mean, r.StdDev)}
	}
	return f
}
