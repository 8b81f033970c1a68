package logic

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// maxLUTInputs keeps a short line from asking for a huge table.
const maxLUTInputs = 16

// anyCount, as a gate's number of operands, means one or more.
const anyCount = -1

type gateType struct {
	driver     driver
	operands   int
	table      string
	startsHigh bool
}

var gateTypes = map[string]gateType{
	"AND":  {driver: andGate, operands: anyCount},
	"NAND": {driver: nandGate, operands: anyCount},
	"OR":   {driver: orGate, operands: anyCount},
	"NOR":  {driver: norGate, operands: anyCount},
	"XOR":  {driver: xorGate, operands: anyCount},
	"XNOR": {driver: xnorGate, operands: anyCount},
	"NXOR": {driver: xnorGate, operands: anyCount},
	"NOT":  {driver: nandGate, operands: 1},
	"INV":  {driver: nandGate, operands: 1},
	"BUF":  {driver: andGate, operands: 1},
	"BUFF": {driver: andGate, operands: 1},
	"DFF":  {driver: flipFlop, operands: 1},
	"DFF0": {driver: flipFlop, operands: 1},
	"DFF1": {driver: flipFlop, operands: 1, startsHigh: true},
	"MUX":  {driver: lutGate, operands: 3, table: "\x00\x00\x01\x00\x00\x01\x01\x01"},
	"GND":  {driver: lutGate, table: "\x00"},
	"VDD":  {driver: lutGate, table: "\x01"},
}

// parseBench reads and checks a netlist in the ISCAS .bench format.
func parseBench(text string) (*netlist, error) {
	expected := min(strings.Count(text, "(")+1, len(text)/8)
	p := benchParser{
		netlist: netlist{nets: make([]net, 0, expected)},
		byName:  make(map[string]int32, expected),
		pins:    make([]int32, 0, 2*expected),
		tables:  map[lutKey]string{},
	}
	for lines := int32(0); text != ""; {
		statement, rest, count := cutStatement(text)
		text, p.line, lines = rest, lines+1, lines+count
		if err := p.statement(statement); err != nil {
			return nil, errorAt(p.line, "%v", err)
		}
	}
	p.tieConstants()
	n := p.netlist
	if err := n.checkDriven(); err != nil {
		return nil, err
	}
	if err := n.levelise(); err != nil {
		return nil, err
	}
	if len(n.outputs) == 0 {
		return nil, errorAt(max(1, p.line), "the netlist ends without an output; declare one with OUTPUT(name)")
	}
	return &n, nil
}

// cutStatement takes a line off the text. If that leaves a bracket open, it also takes those that go on with the list.
func cutStatement(text string) (statement, rest string, lines int32) {
	line, rest, _ := strings.Cut(text, "\n")
	statement = withoutComment(line)
	if !strings.Contains(statement, "(") || strings.Contains(statement, ")") {
		return statement, rest, 1
	}
	parts := []string{statement}
	for more := rest; more != ""; {
		line, more, _ = strings.Cut(more, "\n")
		line = withoutComment(line)
		if strings.ContainsAny(line, "(=") {
			break
		}
		if parts = append(parts, line); strings.Contains(line, ")") {
			return strings.Join(parts, " "), more, int32(len(parts))
		}
	}
	return statement, rest, 1
}

// tieConstants makes constants of the nets gnd and vdd if nothing drives them, as ABC does.
func (p *benchParser) tieConstants() {
	for _, name := range []string{"gnd", "vdd"} {
		if id, used := p.byName[name]; used && p.nets[id].driver == undriven {
			p.nets[id].driver, p.nets[id].table = lutGate, gateTypes[strings.ToUpper(name)].table
		}
	}
}

func withoutComment(line string) string {
	line, _, _ = strings.Cut(line, "#")
	return strings.TrimSpace(line)
}

type benchParser struct {
	netlist
	line   int32
	byName map[string]int32
	pins   []int32  // backs the nets' operands
	names  []string // between the current line's brackets
	tables map[lutKey]string
}

type lutKey struct {
	digits string
	inputs int
}

func (p *benchParser) statement(line string) error {
	if line == "" {
		return nil
	}
	if target, call, ok := strings.Cut(line, "="); ok {
		return p.gate(strings.TrimSpace(target), call)
	}
	keyword, _, _ := strings.Cut(line, "(")
	keyword = strings.ToUpper(strings.TrimSpace(keyword))
	port := strings.TrimPrefix(keyword, "P") // scan netlists have a PINPUT and a POUTPUT in place of each flip-flop
	if port != "INPUT" && port != "OUTPUT" {
		return fmt.Errorf("cannot read %s; a .bench line is INPUT(a), OUTPUT(z), z = GATE(a, b) or a # comment", quote(line))
	}
	if _, err := p.call(line); err != nil {
		return err
	}
	if len(p.names) != 1 {
		return fmt.Errorf("%s takes one net, not %d; give each net a line of its own", keyword, len(p.names))
	}
	id := p.net(p.names[0])
	if port == "OUTPUT" {
		p.outputs = append(p.outputs, id)
		return nil
	}
	p.inputs = append(p.inputs, id)
	return p.drive(id, net{driver: primaryInput})
}

// call splits "HEAD(a, b)" into its head and p.names. The brackets are optional.
func (p *benchParser) call(text string) (head string, err error) {
	p.names = p.names[:0]
	head, rest, bracket := strings.Cut(text, "(")
	list, after, closed := strings.Cut(rest, ")")
	switch {
	case bracket && !closed:
		return "", errors.New(`")" is missing`)
	case after != "":
		return "", fmt.Errorf(`unexpected %s after ")"; a line holds one statement, and a comment begins with #`, quote(after))
	case strings.TrimSpace(list) == "":
		return strings.TrimSpace(head), nil
	}
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		if err := checkName(name); err != nil {
			return "", err
		}
		p.names = append(p.names, name)
	}
	return strings.TrimSpace(head), nil
}

func checkName(name string) error {
	if name == "" {
		return errors.New("a net name is missing")
	}
	for i := range len(name) {
		switch name[i] {
		case ' ', '\t', '(', ')', ',', '=':
			return fmt.Errorf("%s is not a net name, as it holds %q; is a comma or a bracket missing?", quote(name), name[i])
		}
	}
	return nil
}

func (p *benchParser) gate(target, call string) error {
	if err := checkName(target); err != nil {
		return err
	}
	head, err := p.call(call)
	if err != nil {
		return err
	}
	head = strings.ToUpper(head)
	kind, err := p.gateType(head)
	switch count := len(p.names); {
	case err != nil:
		return err
	case kind.operands == anyCount && count == 0:
		return fmt.Errorf("%s has no inputs; list them in brackets", head)
	case kind.operands != anyCount && count != kind.operands:
		return fmt.Errorf("%s takes %s, not %d", head, counted(kind.operands, "input"), count)
	}
	if head == "MUX" && p.firstMux == 0 {
		p.firstMux = p.line
	}
	id, first := p.net(target), len(p.pins)
	for _, name := range p.names {
		p.pins = append(p.pins, p.net(name))
	}
	return p.drive(id, net{driver: kind.driver, table: kind.table, operands: p.pins[first:], startsHigh: kind.startsHigh})
}

func (p *benchParser) gateType(head string) (gateType, error) {
	if kind, ok := gateTypes[head]; ok {
		return kind, nil
	}
	if digits, ok := strings.CutPrefix(head, "LUT"); ok {
		return p.lutType(lutKey{strings.TrimSpace(digits), len(p.names)})
	}
	if head == "DFFRSE" { // ABC writes a plain flip-flop so
		if len(p.names) == 0 || !strings.EqualFold(strings.Join(p.names[1:], ","), "gnd,gnd,gnd,gnd") {
			return gateType{}, errors.New("DFFRSE is supported only as DFFRSE(d, gnd, gnd, gnd, gnd); build set, reset and enable from gates")
		}
		p.names = p.names[:1]
		return gateTypes["DFF"], nil
	}
	return gateType{}, fmt.Errorf("unknown gate type %s; use AND, NAND, OR, NOR, XOR, XNOR, NOT, BUF, MUX, LUT, DFF, gnd or vdd", quote(head))
}

// lutType expands a hexadecimal truth table, whose lowest bit is row 0.
func (p *benchParser) lutType(key lutKey) (gateType, error) {
	if key.inputs > maxLUTInputs {
		return gateType{}, fmt.Errorf("a LUT takes at most %d inputs, not %d; split it", maxLUTInputs, key.inputs)
	}
	table, known := p.tables[key]
	if !known {
		digits, ok := strings.CutPrefix(key.digits, "0X")
		if !ok || digits == "" || strings.Trim(digits, "0123456789ABCDEF") != "" {
			return gateType{}, fmt.Errorf("%s is not a truth table; write it in hexadecimal, as in LUT 0x8 (a, b)", quote(key.digits))
		}
		rows := make([]byte, 1<<key.inputs)
		for row := range 4 * len(digits) {
			digit, _ := strconv.ParseUint(digits[len(digits)-1-row/4:][:1], 16, 8)
			if digit>>(row%4)&1 == 0 {
				continue
			}
			if row >= len(rows) {
				return gateType{}, fmt.Errorf("the truth table is too long for a LUT of %s, which has %s",
					counted(key.inputs, "input"), counted(len(rows), "row"))
			}
			rows[row] = 1
		}
		table = string(rows)
		p.tables[key] = table
	}
	return gateType{driver: lutGate, operands: key.inputs, table: table}, nil
}

// net returns the number of the named net, which it creates at first mention.
func (p *benchParser) net(name string) int32 {
	id, ok := p.byName[name]
	if !ok {
		id = int32(len(p.nets))
		p.byName[name] = id
		p.nets = append(p.nets, net{name: name, line: p.line})
	}
	return id
}

func (p *benchParser) drive(id int32, with net) error {
	old := &p.nets[id]
	if old.driver != undriven {
		return fmt.Errorf("net %s is driven twice, here and on line %d; rename or remove one of them", quote(old.name), old.line)
	}
	with.name, with.line = old.name, p.line
	*old = with
	return nil
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
