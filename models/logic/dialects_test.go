package logic_test

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/logic"
)

func needs(t *testing.T, tool string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Skip(tool, "is not installed")
	}
}

func TestDialects(t *testing.T) {
	for name, c := range map[string]struct{ netlist, want string }{
		"scan ports":        {"INPUT(a)\nOUTPUT(z)\nPINPUT(q)\nPOUTPUT(d)\nd = AND(a, q)\nz = NOT(q)", "10 00 10 01"},
		"a wrapped list":    {"INPUT(a)\nINPUT(\nb\n)\nOUTPUT(z)\nz = NXOR(a, # first\n\n  b)", "1 0 0 1"},
		"tied constants":    {"INPUT(a)\nINPUT(b)\nOUTPUT(y)\nOUTPUT(z)\ny = AND(a, vdd)\nz = OR(b, gnd)", "00 01 10 11"},
		"an input named so": {"INPUT(vdd)\nINPUT(gnd)\nOUTPUT(vdd)\nOUTPUT(gnd)", "00 01 10 11"},
		"initial values":    {"INPUT(a)\nINPUT(b)\nOUTPUT(p)\nOUTPUT(n)\nOUTPUT(r)\np = DFF1(a)\nn = NOT(p)\nq = DFF0(p)\nr = DFF1(q)", "101 010 011 100"},
	} {
		if got, _ := run(t, params(t, c.netlist, []string{"00", "01", "10", "11"}), sequential); strings.Join(strings.Fields(got), " ") != c.want {
			t.Errorf("%s: got %q, want %s", name, got, c.want)
		}
	}
}

func TestOrderOfMuxInputsIsNoted(t *testing.T) {
	_, result := run(t, params(t, "INPUT(a)\nOUTPUT(z)\nz = MUX(a, a, a)", []string{"0"}), sequential)
	if notes := fmt.Sprint(result.Notes); !strings.Contains(notes, "circuit.bench:3: MUX(s, a, b) is taken as a when s is 0") {
		t.Errorf("notes: %s", notes)
	}
}

func refusal(t *testing.T, path string) string {
	t.Helper()
	_, err := engine.Run(t.Context(), logic.Model, logic.Params{Netlist: path, Cycles: 1}, sequential)
	if !errors.Is(err, engine.ErrInput) {
		t.Fatalf("got %v, want an input error", err)
	}
	return err.Error()
}

// Each is one circuit: q starts at 1, and becomes q AND NOT clear. The outputs are q and b.
var foreignCircuits = map[string]string{
	"Verilog": `// A comment
module keep(input q, clear, output d); assign d = q & ~clear; endmodule
module top(input clock, clear, b, output reg q = 1, output z);
  wire d;
  keep k(q, clear, d);
  always @(posedge clock) if (clear) q <= d;
  assign z = b;
endmodule`,
	"BLIF":         ".model top\n.inputs clock clear b\n.outputs q z\n.latch d q re clock 1\n.names q clear d\n10 1\n.names b z\n1 1\n.end\n",
	"ASCII AIGER":  "aag 5 3 1 2 1\n2\n4\n6\n8 10 1\n8\n6\n10 8 5\ni0 a\ni1 clk\ni2 b\nl0 q alias\no0 z\no1 y\n",
	"binary AIGER": "aig 5 3 1 2 1\n10 1\n8\n6\n\x02\x03i0 a\ni1 clk\ni2 b\nl0 q alias\no0 z\no1 y\n",
}

func TestAdviceConvertsOtherFormats(t *testing.T) {
	for format, text := range foreignCircuits {
		t.Run(format, func(t *testing.T) {
			path := save(t, "circuit", text)
			advice, command, _ := strings.Cut(refusal(t, path), "\n")
			if !strings.Contains(advice, "this is "+format+",") {
				t.Fatal(advice)
			}
			needs(t, "yosys")
			if said, err := exec.CommandContext(t.Context(), "sh", "-c", command).CombinedOutput(); err != nil {
				t.Fatalf("%s: %v\n%s", command, err, said)
			}
			got, _ := run(t, logic.Params{Netlist: path + ".bench", Vectors: save(t, "vectors", "000\n001\n010\n001\n000")}, sequential)
			if want := "10\n11\n10\n01\n00\n"; got != want {
				t.Errorf("got %q, want %q from\n%s", got, want, load(t, path+".bench"))
			}
		})
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"library ieee;\nENTITY b01 IS\nport(a : in bit);": "this is VHDL",
		"(edif top (edifVersion 2 0 0))":                  "this is EDIF",
		"* a comment\n  1  1gat inpt  1  0  >sa1":         "ISCAS-85",
		".model m\n.end": "'read_blif FILE;",
		"# module m\nmodule = NOT(a)\nOUTPUT(module)": `2: net "a" is undefined`,
	} {
		if got := refusal(t, save(t, "it's here", text)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
