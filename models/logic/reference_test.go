package logic_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
)

// reference is a plain evaluator with a reader of its own. It shares no code
// with the model, and trusts its netlist to be valid.
type reference struct {
	inputs, outputs []string
	gates           map[string]referenceGate
	flipFlops       map[string]string // Q to D
	levelised       []string
}

type referenceGate struct {
	kind     string
	table    *big.Int
	operands []string
}

func newReference(text string) *reference {
	r := &reference{gates: map[string]referenceGate{}, flipFlops: map[string]string{}}
	var names []string
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		words := strings.FieldsFunc(line, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune("(),=", c) })
		if len(words) == 0 {
			continue
		}
		switch kind := strings.ToLower(words[1]); {
		case !strings.Contains(line, "=") && strings.EqualFold(words[0], "input"):
			r.inputs = append(r.inputs, words[1])
		case !strings.Contains(line, "="):
			r.outputs = append(r.outputs, words[1])
		case strings.HasPrefix(kind, "dff"):
			r.flipFlops[words[0]] = words[2]
		case kind == "lut":
			table, _ := new(big.Int).SetString(words[2], 0)
			r.gates[words[0]] = referenceGate{kind, table, words[3:]}
		default:
			r.gates[words[0]] = referenceGate{kind, nil, words[2:]}
		}
		names = append(names, words[0])
	}
	placed := map[string]bool{}
	var place func(name string)
	place = func(name string) {
		if gate, ok := r.gates[name]; ok && !placed[name] {
			placed[name] = true
			for _, operand := range gate.operands {
				place(operand)
			}
			r.levelised = append(r.levelised, name)
		}
	}
	for _, name := range names {
		place(name)
	}
	return r
}

func (g referenceGate) evaluate(value map[string]bool) bool {
	all, some, odd, row := true, false, false, 0
	for i, name := range g.operands {
		if value[name] {
			some, odd, row = true, !odd, row|1<<i
		} else {
			all = false
		}
	}
	switch g.kind {
	case "and", "buf", "buff", "vdd":
		return all
	case "nand", "not", "inv":
		return !all
	case "or", "gnd":
		return some
	case "nor":
		return !some
	case "xor":
		return odd
	case "xnor":
		return !odd
	case "mux":
		if value[g.operands[0]] {
			return value[g.operands[2]]
		}
		return value[g.operands[1]]
	case "lut":
		return g.table.Bit(row) == 1
	}
	panic("unknown gate " + g.kind)
}

func (r *reference) settle(value map[string]bool) {
	for _, name := range r.levelised {
		value[name] = r.gates[name].evaluate(value)
	}
}

func (r *reference) apply(vector string, value map[string]bool) {
	for i, name := range r.inputs {
		value[name] = vector[i] == '1'
	}
}

func (r *reference) clock(value map[string]bool) {
	next := map[string]bool{}
	for q, d := range r.flipFlops {
		next[q] = value[d]
	}
	for q, v := range next {
		value[q] = v
	}
}

// run returns the output lines for the vectors.
func (r *reference) run(vectors []string) string {
	var lines strings.Builder
	value := map[string]bool{}
	for _, vector := range vectors {
		r.apply(vector, value)
		r.settle(value)
		lines.WriteString(digits(r.outputs, value) + "\n")
		r.clock(value)
	}
	return lines.String()
}

// waveform steps every gate once a time unit, and returns the values of the
// named nets at each time.
func (r *reference) waveform(vectors []string, period int, names []string) []string {
	var samples []string
	value := map[string]bool{}
	r.settle(value)
	for time := range len(vectors) * period {
		// Last gate first, so that each reads the values of the time before.
		for _, name := range slices.Backward(r.levelised) {
			value[name] = r.gates[name].evaluate(value)
		}
		if time%period == 0 {
			if time > 0 {
				r.clock(value)
			}
			r.apply(vectors[time/period], value)
		}
		samples = append(samples, digits(names, value))
	}
	return samples
}

func digits(names []string, value map[string]bool) string {
	line := []byte(strings.Repeat("0", len(names)))
	for i, name := range names {
		if value[name] {
			line[i] = '1'
		}
	}
	return string(line)
}

func randomVectors(random *rand.Rand, inputs, cycles int) []string {
	vectors := make([]string, cycles)
	for c := range vectors {
		for range inputs {
			vectors[c] += fmt.Sprint(random.IntN(2))
		}
	}
	return vectors
}

// randomNetlist returns a sequential circuit with every type of gate, its lines
// shuffled.
func randomNetlist(random *rand.Rand, gates int) string {
	var lines []string
	inputs, flipFlops := 2+gates/20, gates/8
	all := inputs + flipFlops + gates
	for i := range all {
		var operands []string
		for range 1 + random.IntN(5) {
			operands = append(operands, fmt.Sprint("n", random.IntN(max(i, 1))))
		}
		kinds := []string{"AND", "NAND", "OR", "NOR", "XOR", "XNOR", fmt.Sprintf("LUT %#x", random.Uint64N(1<<(1<<len(operands))))}
		if special, ok := map[int][]string{1: {"NOT", "BUFF"}, 3: {"MUX"}}[len(operands)]; ok {
			kinds = append(kinds, special...)
		}
		switch {
		case i < inputs:
			lines = append(lines, fmt.Sprintf("INPUT(n%d)", i))
		case i < inputs+flipFlops:
			lines = append(lines, fmt.Sprintf("n%d = DFF(n%d)", i, random.IntN(all)))
		case i%40 == 0:
			lines = append(lines, fmt.Sprintf("n%d = %s", i, []string{"gnd", "vdd"}[random.IntN(2)]))
		default:
			lines = append(lines, fmt.Sprintf("n%d = %s(%s)", i, kinds[random.IntN(len(kinds))], strings.Join(operands, ", ")))
		}
		if i%5 == 0 {
			lines = append(lines, fmt.Sprintf("OUTPUT(n%d)", random.IntN(all)))
		}
	}
	random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return strings.Join(lines, "\n")
}
