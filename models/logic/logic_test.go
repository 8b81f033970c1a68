package logic_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/logic"
)

const publicNetlists = "../../../shared/data/bench"

var sequential = engine.Options{Protocol: "sequential"}

func save(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func public(tb testing.TB, name string) string {
	tb.Helper()
	if _, err := os.Stat(publicNetlists); err != nil {
		tb.Skip("the public netlists are absent")
	}
	return filepath.Join(publicNetlists, name)
}

func params(t *testing.T, netlist string, vectors []string) logic.Params {
	t.Helper()
	return logic.Params{Netlist: save(t, "circuit.bench", netlist), Vectors: save(t, "vectors", strings.Join(vectors, "\n"))}
}

func run(tb testing.TB, p logic.Params, options engine.Options) (output string, result *engine.Result) {
	tb.Helper()
	var text strings.Builder
	options.Output = &text
	result, err := engine.Run(tb.Context(), logic.Model, p, options)
	if err != nil {
		tb.Fatal(err)
	}
	return text.String(), result
}

func TestCounterCounts(t *testing.T) {
	p := logic.Params{Netlist: "testdata/counter.bench", Vectors: "testdata/counter.vectors"}
	output, result := run(t, p, sequential)
	if want := "000\n001\n010\n010\n011\n100\n"; output != want {
		t.Errorf("got %q, want %q", output, want)
	}
	for name, want := range map[string]float64{"cycles": 6, "period": 5, "inputs": 1, "outputs": 3, "flip_flops": 3, "gates": 5} {
		if got := result.Results.Get(name); got != want {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}
	for end, want := range map[float64]string{12: output[:8], 1000: output} {
		if got, _ := run(t, p, engine.Options{Protocol: "sequential", End: end}); got != want {
			t.Errorf("with end %g: got %q, want %q", end, got, want)
		}
	}
}

func TestEveryForm(t *testing.T) {
	for _, c := range []struct{ name, lines, want string }{
		{"and", "z = and(a, b)", "00010001"},
		{"nand", "z=Nand(a,b,c)", "11111110"},
		{"or", "z\t=  OR  ( a ,\tc )  # comment", "01011111"},
		{"nor", "z = NOR(a, b, c)", "10000000"},
		{"xor", "z = XOR(a, b, c)", "01101001"},
		{"xnor", "z = XNOR(a, b, c)", "10010110"},
		{"use before definition", "z = BUF(y)\r\ny = BUFF(x)\r\nx = NOT(w)\r\nw = INV(b)", "00110011"},
		{"one net twice", "z = XOR(a, b, a)", "00110011"},
		{"one net twice in a LUT", "z = LUT 0x20 (a, b, a)", "01000100"},
		{"mux", "z = MUX(c, a, b)", "01010011"},
		{"lut", "z = LUT 0xdc ( a, b, c )", "00111011"},
		{"wide lut", "z = LUT 0x8" + strings.Repeat("0", 31) + " (a, a, b, b, c, c, c)", "00000001"},
		{"constants", "one = vdd\nzero = GND\nz = MUX(a, one, zero)", "10101010"},
		{"constant output", "z = vdd", "11111111"},
		{"wide gate", "z = AND(b" + strings.Repeat(", a", 300) + ")", "00010001"},
		{"flip-flop", "z = DFF(b)", "00011001"},
		{"ABC's flip-flop", "z = DFFRSE( b, gnd, gnd, gnd, gnd )", "00011001"},
		{"shift register", "z = DFF(y)\ny = DFF(one)\none = vdd", "00111111"},
		{"flip-flop that reads itself", "z = DFF(z)", "00000000"},
	} {
		netlist := "# 7 gates\ninput(a)\nINPUT ( b )\nInput(c)\nOUTPUT  ( z )\nOUTPUT(a)\nOUTPUT(z)\n" + c.lines
		var want strings.Builder
		for row, z := range c.want {
			fmt.Fprintf(&want, "%c%d%c\n", z, row%2, z)
		}
		got, _ := run(t, params(t, netlist, strings.Fields("000 100 010 110 001 101 011 111")), sequential)
		if got != want.String() {
			t.Errorf("%s: got %q, want %q", c.name, got, &want)
		}
	}
}

func TestCircuitWithoutInputs(t *testing.T) {
	p := logic.Params{Netlist: save(t, "toggle.bench", "OUTPUT(q)\nq = DFF(d)\nd = NOT(q)"), Cycles: 4}
	if got, _ := run(t, p, sequential); got != "0\n1\n0\n1\n" {
		t.Errorf("got %q", got)
	}
}

func checkAgainstReference(t *testing.T, netlist string, random *rand.Rand) {
	t.Helper()
	r := newReference(netlist)
	vectors := randomVectors(random, len(r.inputs), 70)
	if got, _ := run(t, params(t, netlist, vectors), sequential); got != r.run(vectors) {
		t.Error("the output differs from the levelised evaluator's")
	}
}

func TestRandomCircuitsAgreeWithReference(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 40 {
		checkAgainstReference(t, randomNetlist(random, 1+random.IntN(300)), random)
	}
}

func TestPublicNetlistsAgreeWithReference(t *testing.T) {
	paths, err := filepath.Glob(public(t, "*.bench"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no netlists: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { checkAgainstReference(t, load(t, path), rand.New(rand.NewPCG(2, 2))) })
	}
}

func TestC6288Multiplies(t *testing.T) {
	lowBitFirst := func(n uint32) []byte {
		bits := fmt.Appendf(nil, "%032b", n)
		slices.Reverse(bits)
		return bits
	}
	random := rand.New(rand.NewPCG(3, 3))
	operands := []uint32{0, math.MaxUint32, 0xffff0001, 0x80008000}
	for range 60 {
		operands = append(operands, random.Uint32())
	}
	var vectors []string
	var want strings.Builder
	for _, pair := range operands {
		vectors = append(vectors, string(lowBitFirst(pair)))
		product := lowBitFirst((pair & 0xffff) * (pair >> 16))
		product[30], product[31] = product[31], product[30] // as the netlist lists them
		fmt.Fprintf(&want, "%s\n", product)
	}
	if got, _ := run(t, params(t, load(t, public(t, "c6288.bench")), vectors), sequential); got != want.String() {
		t.Errorf("got\n%swant\n%s", got, &want)
	}
}

func TestRandomVectorsAreFairAndFollowTheSeed(t *testing.T) {
	const cycles = 8000
	p := logic.Params{Netlist: save(t, "wires.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(a)\nOUTPUT(b)"), Cycles: cycles}
	output, _ := run(t, p, sequential)
	lines := strings.Fields(output)
	pairs := map[string]float64{}
	for i := 1; i < len(lines); i++ {
		pairs[lines[i-1]+lines[i]]++
	}
	for pair := range 16 {
		if got := pairs[fmt.Sprintf("%04b", pair)]; math.Abs(got-cycles/16) > 5*math.Sqrt(cycles/16) {
			t.Errorf("two successive vectors are %04b %g times in %d", pair, got, cycles)
		}
	}
	if other, _ := run(t, p, engine.Options{Protocol: "sequential", Seed: 2}); other == output {
		t.Error("another seed gives the same vectors")
	}
	p.Cycles = 100
	if short, _ := run(t, p, sequential); short != output[:300] {
		t.Error("a shorter run is not the start of a longer one")
	}
}

func TestQuietCircuitHasOnlyItsProbesEvents(t *testing.T) {
	p := params(t, load(t, "testdata/counter.bench"), slices.Repeat([]string{"0"}, 100))
	if _, result := run(t, p, sequential); result.Committed != 100 {
		t.Errorf("%d events in 100 cycles", result.Committed)
	}
}

func TestBadInputIsAnInputError(t *testing.T) {
	const good = "testdata/counter.bench"
	netlist, vectors := save(t, "bad.bench", "OUTPUT(z)\r\nz = NOT(a)"), save(t, "bad.vectors", "1\r10\r")
	for want, p := range map[string]logic.Params{
		netlist + `:2: net "a" is undefined`:    {Netlist: netlist, Cycles: 1},
		vectors + ":2: the vector has 2 values": {Netlist: good, Vectors: vectors},
		"absent.bench: no such file":            {Netlist: "absent.bench", Cycles: 1},
		"give --netlist":                        {Cycles: 1},
		"needs input vectors":                   {Netlist: good},
		"not both":                              {Netlist: good, Vectors: vectors, Cycles: 1},
		"--cycles is -1":                        {Netlist: good, Cycles: -1},
		"too many":                              {Netlist: good, Cycles: math.MaxInt},
	} {
		if _, err := engine.Run(t.Context(), logic.Model, p, sequential); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}
