package logic_test

import (
	"maps"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twrun/twrun/models/logic"
)

// readVCD returns the signals' names, and a string of their values for each time
// before the last. It fails the test on a change that changes nothing, or on two
// changes of one signal at one time.
func readVCD(t *testing.T, text string) (names, samples []string) {
	t.Helper()
	head, body, _ := strings.Cut(text, "$enddefinitions $end\n#0\n$dumpvars\n")
	column := map[string]int{}
	for line := range strings.Lines(head) {
		if words := strings.Fields(line); words[0] == "$var" {
			if len(words) != 6 || words[5] != "$end" {
				t.Fatalf("bad declaration %q", line)
			}
			column[words[3]] = len(names)
			names = append(names, words[4])
		}
	}
	values, changed := make([]byte, len(names)), map[string]bool{}
	for _, word := range strings.Fields(body) {
		switch code := word[1:]; {
		case word == "$end":
			clear(changed)
		case word[0] == '#':
			time, err := strconv.Atoi(code)
			if err != nil || time <= len(samples) {
				t.Fatalf("%s follows #%d", word, len(samples))
			}
			samples = append(samples, slices.Repeat([]string{string(values)}, time-len(samples))...)
			clear(changed)
		case changed[code] || values[column[code]] == word[0]:
			t.Fatalf("%s at time %d is no real change", word, len(samples))
		default:
			values[column[code]], changed[code] = word[0], true
		}
	}
	return names, samples
}

func TestWaveformHasUnitDelays(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 10 {
		netlist := randomNetlist(random, 1+random.IntN(200))
		r := newReference(netlist)
		vectors := randomVectors(random, len(r.inputs), 12)
		p := params(t, netlist, vectors)
		p.VCD = filepath.Join(t.TempDir(), "waves.vcd")
		_, result := run(t, p, sequential)
		period := int(result.Results.Get("period"))

		names, got := readVCD(t, load(t, p.VCD))
		nets := slices.Concat(r.inputs, r.levelised, slices.Collect(maps.Keys(r.flipFlops)))
		if names[0] != "clock" || !slices.Equal(slices.Sorted(slices.Values(names[1:])), slices.Sorted(slices.Values(nets))) {
			t.Fatalf("the signals are %v", names)
		}
		want := r.waveform(vectors, period, names)
		for time := period; time < len(want); time++ {
			if time%period < period/2 {
				want[time] = "1" + want[time][1:]
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the waveform differs from the reference's for\n%s", netlist)
		}
	}
}

func TestWaveformNamesStayPlain(t *testing.T) {
	netlist := "INPUT($end)\nINPUT(a$end)\nINPUT(%24end)\nINPUT(é)\nINPUT(top.x$1[3])\nOUTPUT(é)"
	p := logic.Params{Netlist: save(t, "1 $end\n.bench", netlist), Cycles: 1, VCD: filepath.Join(t.TempDir(), "waves.vcd")}
	run(t, p, sequential)
	text := load(t, p.VCD)
	names, _ := readVCD(t, text)
	if want := strings.Fields(`clock \%24end \a%24end \%2524end \%C3%A9 \top.x$1[3]`); !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
	if !strings.Contains(text, "$scope module _1__end_ $end\n") {
		t.Errorf("the module's name is not plain:\n%s", text)
	}
}

func TestGTKWaveReadsEveryName(t *testing.T) {
	netlist, want := "OUTPUT(22)\n", strings.Fields(`clock \22 \a-b \a:b \[5] \s[3:0] \t.u \\w \x[a] \x[03] x[3] g$1`)
	for _, name := range want[1:] {
		netlist += "INPUT(" + strings.TrimPrefix(name, `\`) + ")\n"
	}
	p := logic.Params{Netlist: save(t, "my-c17.bench", netlist), Cycles: 8, VCD: filepath.Join(t.TempDir(), "waves.vcd")}
	run(t, p, sequential)
	text := load(t, p.VCD)
	if names, _ := readVCD(t, text); !slices.Equal(names, want) || !strings.Contains(text, "$scope module my_c17 $end") {
		t.Fatalf("got %q, want %q in a scope my_c17", names, want)
	}
	changes := func(dump string) int { // after time 0, which each tool writes in its own way
		return len(regexp.MustCompile(`(?m)^[01]\S+$`).FindAllString(regexp.MustCompile(`(?s)\n#[1-9].*`).FindString(dump), -1))
	}
	for _, format := range []string{"fst", "lxt2"} {
		needs(t, "vcd2"+format)
		back, err := exec.CommandContext(t.Context(), "sh", "-c", `vcd2$0 "$1" "$1.$0" >/dev/null && ${0%2}2vcd "$1.$0"`, format, p.VCD).Output()
		if err != nil || changes(string(back)) != changes(text) || changes(text) == 0 {
			t.Fatalf("%s: %v, or changes are lost:\n%s", format, err, back)
		}
		for _, name := range want {
			if !strings.Contains(strings.ReplaceAll(string(back), " [", "["), " "+name+" $end") {
				t.Errorf("%s has no %s:\n%s", format, name, back)
			}
		}
	}
}
