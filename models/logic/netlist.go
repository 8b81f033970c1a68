package logic

import (
	"fmt"
	"slices"
	"strings"
)

// netlist is a checked circuit: every net has one driver, and every loop passes
// through a flip-flop.
type netlist struct {
	nets    []net   // in order of first mention
	inputs  []int32 // nets, in file order
	outputs []int32
	order   []int32 // the gates, each after the gates that it reads
	depth   int     // gates on the longest path

	firstMux int32 // its line, or 0. Tools differ on the order of a MUX's inputs.
}

// net is a wire together with what drives it.
type net struct {
	name       string
	operands   []int32 // the nets that the driver reads
	table      string  // of a LUT, one 0 or 1 byte a row
	line       int32   // of the driver, or of the first use while there is none
	driver     driver
	startsHigh bool // of a flip-flop
}

type driver uint8

const (
	undriven driver = iota
	primaryInput
	flipFlop
	// The rest are gates. A constant is a LUT without inputs.
	andGate
	nandGate
	orGate
	norGate
	xorGate
	xnorGate
	lutGate
)

func (d driver) isGate() bool { return d >= andGate }

// lineError is a fault in an input file.
type lineError struct {
	line  int
	cause string
}

func (e *lineError) Error() string { return fmt.Sprintf("%d: %s", e.line, e.cause) }

func errorAt(line int32, format string, args ...any) error {
	return &lineError{int(line), fmt.Sprintf(format, args...)}
}

// checkDriven reports the first net that is used but never defined.
func (n *netlist) checkDriven() error {
	i := slices.IndexFunc(n.nets, func(w net) bool { return w.driver == undriven })
	if i < 0 {
		return nil
	}
	missing := n.nets[i]
	for _, other := range n.nets {
		if other.driver != undriven && strings.EqualFold(other.name, missing.name) {
			return errorAt(missing.line, "net %s is undefined; line %d defines %s, but letter case matters in names",
				quote(missing.name), other.line, quote(other.name))
		}
	}
	return errorAt(missing.line, "net %s is undefined; declare it as an INPUT or drive it with a gate", quote(missing.name))
}

// levelise fills in order and depth, or reports a combinational loop. The
// search keeps its own stack, which is also the path to show for a loop.
func (n *netlist) levelise() error {
	const unseen, onPath = 0, -1
	level := make([]int32, len(n.nets))
	n.order = make([]int32, 0, len(n.nets))
	var path []visit
	for root := range int32(len(n.nets)) {
		if n.nets[root].driver.isGate() && level[root] == unseen {
			level[root] = onPath
			path = append(path, visit{net: root})
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			operands := n.nets[top.net].operands
			if int(top.next) == len(operands) {
				level[top.net] = top.below + 1
				n.depth = max(n.depth, int(top.below)+1)
				n.order = append(n.order, top.net)
				path = path[:len(path)-1]
				continue
			}
			switch operand := operands[top.next]; {
			case level[operand] == onPath:
				return n.loopError(path[slices.IndexFunc(path, func(v visit) bool { return v.net == operand }):])
			case level[operand] == unseen && n.nets[operand].driver.isGate():
				level[operand] = onPath
				path = append(path, visit{net: operand})
			default:
				top.below = max(top.below, level[operand])
				top.next++
			}
		}
	}
	return nil
}

// visit is a gate whose operands before next have levels of at most below.
type visit struct{ net, next, below int32 }

// loopError describes a loop, in which each gate reads the next, in the
// direction that signals flow.
func (n *netlist) loopError(loop []visit) error {
	const shown = 8
	first := n.nets[loop[0].net]
	names := []string{quote(first.name)}
	for i, v := range slices.Backward(loop) {
		if len(names) == shown && i > 1 {
			names = append(names, fmt.Sprintf("(%d more)", i), names[0])
			break
		}
		names = append(names, quote(n.nets[v.net].name))
	}
	return errorAt(first.line, "combinational loop %s; break it with a DFF", strings.Join(names, " -> "))
}

// quote makes text from a file safe and short enough for a message.
func quote(text string) string {
	const longest = 60
	if len(text) > longest {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(text[:longest], ""))
	}
	return fmt.Sprintf("%q", text)
}
