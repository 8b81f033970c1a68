package logic

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

const ports = "INPUT(a)\nOUTPUT(z)\n"

var badNetlists = []struct{ text, want string }{
	{ports + "\nz = AND(a, b)\ny = NOT(b)", `4: net "b" is undefined`},
	{ports, `2: net "z" is undefined`},
	{ports + "z = NOT(A)", `3: net "A" is undefined; line 1 defines "a"`},
	{ports + "z = NOT(a)\n# again\nz = BUF(a)", `5: net "z" is driven twice, here and on line 3`},
	{ports + "a = NOT(z)", `3: net "a" is driven twice, here and on line 1`},
	{ports + "INPUT(a)", `3: net "a" is driven twice`},
	{ports + "z = AND(a, z)", `3: combinational loop "z" -> "z"`},
	{ports + "z = NOT(p)\np = AND(a, r)\nq = NOT(p)\nr = NOT(q)", `4: combinational loop "p" -> "q" -> "r" -> "p"`},
	{ports + "z = NAN(a, a)", `3: unknown gate type "NAN"`},
	{ports + "z =", `3: unknown gate type ""`},
	{ports + "z = NOT(a, a)", "3: NOT takes 1 input, not 2"},
	{ports + "z = mux(a, a)", "3: MUX takes 3 inputs, not 2"},
	{ports + "z = vdd(a)", "3: VDD takes 0 inputs, not 1"},
	{ports + "z = AND()", "3: AND has no inputs"},
	{ports + "z = AND(a,, a)", "3: a net name is missing"},
	{ports + "= AND(a, a)", "3: a net name is missing"},
	{ports + "z = AND(a a)", `3: "a a" is not a net name`},
	{ports + "z = AND(a,\na", `3: ")" is missing`},
	{ports + "z = AND(a, a\ny = NOT(a)", `3: ")" is missing`},
	{ports + "y = AND(a,\n\na)\nz = NOT(b)", `6: net "b" is undefined`},
	{ports + "z = NOT(a) y = NOT(a)", `3: unexpected " y = NOT(a)"`},
	{ports + "z = LUT 0x1f (a, a)", "3: the truth table is too long for a LUT of 2 inputs"},
	{ports + "z = LUT 8 (a, a)", `3: "8" is not a truth table`},
	{ports + "z = LUT 0x1g1 (a, a)", `3: "0X1G1" is not a truth table`},
	{ports + "z = LUT 0x1 (a" + strings.Repeat(", a", 16) + ")", "3: a LUT takes at most 16 inputs"},
	{ports + "z = DFFRSE(a, a, gnd, gnd, gnd)", "3: DFFRSE is supported only"},
	{"INPUT(a, b)", "1: INPUT takes one net, not 2"},
	{"module top(a, z);", `1: cannot read "module top(a, z);"`},
	{"INPUT(a)\n", "1: the netlist ends without an output"},
	{"", "1: the netlist ends without an output"},
}

func TestNetlistErrorsGiveLineAndCause(t *testing.T) {
	for _, c := range badNetlists {
		if _, err := parseBench(c.text); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestLongChainsAndLoops(t *testing.T) {
	const length = 100_000
	var chain strings.Builder
	chain.WriteString("OUTPUT(n0)\n")
	for i := range length {
		fmt.Fprintf(&chain, "n%d = NOT(n%d)\n", i, i+1)
	}
	if n, err := parseBench(fmt.Sprintf("%sINPUT(n%d)", &chain, length)); err != nil || n.depth != length {
		t.Errorf("a chain of %d gates: %v", length, err)
	}
	_, err := parseBench(fmt.Sprintf("%sn%d = NOT(n0)", &chain, length))
	if err == nil || !strings.Contains(err.Error(), `"n99994" -> (99993 more) -> "n0"`) {
		t.Errorf("got %v", err)
	}
}

func TestVectorForms(t *testing.T) {
	v, err := parseVectors("# a b c\n011\n\n 1 0\t1 # second\n,,\n\"1\",\"1\";0\n0_01", 3)
	if err != nil || v.cycles != 4 || !slices.Equal(slices.Concat(v.columns...), []uint64{0b0110, 0b0101, 0b1011}) {
		t.Errorf("got %v, %v", v, err)
	}
}

func TestVectorsOfAtalantaAndHOPE(t *testing.T) {
	for _, text := range []string{
		"011\n101\n110\n001\nEND\n",
		"* Name of circuit: 101\n\n  1: 011\n  2: 1 0 1\n  3: 11\n0\n 10:001\n",
		"* Name of circuit:  C:\\a.bench\n* Primary inputs :\n  1 10 \n  11\n* Primary outputs:\n  100 END\n\n" +
			"* Test patterns and fault free responses:\n\n   1: 011 10\n   2: 101 x1\n1->100 /1\n   1: 110 00\n11 /0\n   1: 001 11\n",
	} {
		v, err := parseVectors(text, 3)
		if err != nil || v.cycles != 4 || !slices.Equal(slices.Concat(v.columns...), []uint64{0b0110, 0b0101, 0b1011}) {
			t.Errorf("%q: got %v, %v", text, v, err)
		}
	}
}

var badVectors = []struct{ text, want string }{
	{"011\n\n01\n", "3: the vector has 2 values but the netlist has 3 inputs"},
	{"0110", "1: the vector has 4 values but the netlist has 3 inputs"},
	{"011\n0 x 1", "2: value 2 of the vector is 'x'"},
	{"0,1,1\n#DIV/0!,1,0\n", "2: value 1 of the vector is a spreadsheet's error"},
	{"011\nEND\n011", "3: there is more after END"},
	{"1: 0110 1", "1: the vector has 4 values but the netlist has 3 inputs"},
	{"1: 01\n2: 011", "2: the vector has 2 values"},
	{"1: 011\n2: 01", "2: the vector has 2 values"},
	{"1: 011\n110", "2: this vector has no number"},
	{"1: 0x1 1", "1: value 2 of the vector is 'x', and there is no unknown value"},
	{"# nothing\n", "1: the file ends without a vector"},
}

func TestVectorErrorsGiveLineAndCause(t *testing.T) {
	for _, c := range badVectors {
		if _, err := parseVectors(c.text, 3); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

// checkLocated fails the test unless err names a line of text.
func checkLocated(t *testing.T, err error, text string) {
	t.Helper()
	if at, ok := errors.AsType[*lineError](err); !ok || at.line < 1 || at.line > 1+strings.Count(text, "\n") {
		t.Fatalf("error without a line: %v", err)
	}
}

func FuzzBench(f *testing.F) {
	for _, c := range badNetlists {
		f.Add(c.text)
	}
	f.Add(ports + "q = DFF(z)\nk = vdd\nm = MUX(a, q, k)\nz = LUT 0x6 (m, q)")
	f.Fuzz(func(t *testing.T, text string) {
		n, err := parseBench(text)
		if err != nil {
			checkLocated(t, err, text)
			return
		}
		done := make([]bool, len(n.nets))
		for _, id := range n.order {
			for _, operand := range n.nets[id].operands {
				if d := n.nets[operand].driver; d == undriven || d.isGate() && !done[operand] {
					t.Fatalf("%s comes before its operand", n.nets[id].name)
				}
			}
			done[id] = true
		}
	})
}

func FuzzVectors(f *testing.F) {
	for _, c := range badVectors {
		f.Add(c.text, uint8(3))
	}
	f.Add(strings.Repeat("0,1\n1,1\n", 40), uint8(2))
	f.Fuzz(func(t *testing.T, text string, inputs uint8) {
		v, err := parseVectors(text, int(inputs))
		if err != nil {
			checkLocated(t, err, text)
			return
		}
		if strings.ContainsAny(text, "*:/") {
			return // not every digit of a pattern file is a value
		}
		seen := 0
		for line := range strings.Lines(text) {
			for _, c := range strings.Split(line, "#")[0] {
				if c != '0' && c != '1' {
					continue
				}
				if v.at(seen%int(inputs), seen/int(inputs)) != uint8(c-'0') {
					t.Fatalf("digit %d is misread", seen)
				}
				seen++
			}
		}
		if seen != v.cycles*int(inputs) {
			t.Fatalf("%d digits make %d cycles of %d inputs", seen, v.cycles, inputs)
		}
	})
}
