package tomlfile

import (
	"iter"
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2/unstable"
)

// step is a part of a key: a name in a table, or the index of an element of an array.
type step struct {
	name    string
	element bool
}

// value is a table, an array or a scalar in a file.
type value struct {
	steps  []step
	kind   unstable.Kind
	offset int
}

// values yields every value of a file in order, up to the first mistake of syntax. The decoder keeps no positions,
// and knows nothing of which element of an array it is in, so this is a second pass over the same parser.
func values(text string) iter.Seq[value] {
	return func(yield func(value) bool) {
		var parser unstable.Parser
		parser.Reset([]byte(text))
		var table []step
		root := &header{}
		for more := true; more && parser.NextExpression(); {
			if node := parser.Expression(); node.Kind == unstable.KeyValue {
				more = walkPair(table, node, yield)
			} else {
				table = root.open(node)
				more = yield(value{table, unstable.Table, keyOffset(node)})
			}
		}
	}
}

// header is a name that has appeared in square brackets.
type header struct {
	elements int // how many times in double brackets
	inner    map[string]*header
}

// open returns the table that a [header] or [[header]] starts. An array on the way means its latest element.
func (h *header) open(node *unstable.Node) (steps []step) {
	for key := node.Key(); key.Next(); {
		name := string(key.Node().Data)
		if h.inner == nil {
			h.inner = map[string]*header{}
		}
		if h.inner[name] == nil {
			h.inner[name] = &header{}
		}
		h, steps = h.inner[name], append(steps, step{name: name})
		if key.IsLast() && node.Kind == unstable.ArrayTable {
			*h = header{elements: h.elements + 1}
		}
		if h.elements > 0 {
			steps = append(steps, step{strconv.Itoa(h.elements - 1), true})
		}
	}
	return steps
}

func keyOffset(node *unstable.Node) int {
	key := node.Key()
	key.Next()
	return int(key.Node().Raw.Offset)
}

func walkPair(table []step, pair *unstable.Node, yield func(value) bool) bool {
	steps := slices.Clone(table)
	for key := pair.Key(); key.Next(); {
		steps = append(steps, step{name: string(key.Node().Data)})
	}
	return walkValue(value{steps, pair.Value().Kind, keyOffset(pair)}, pair.Value(), yield)
}

func walkValue(v value, node *unstable.Node, yield func(value) bool) bool {
	more := yield(v)
	for i, children := 0, node.Children(); more && children.Next(); i++ {
		child := children.Node()
		if child.Kind == unstable.KeyValue {
			more = walkPair(v.steps, child, yield)
			continue
		}
		// The parser gives some nodes no position, and those take their array's.
		steps := append(slices.Clip(v.steps), step{strconv.Itoa(i), true})
		more = walkValue(value{steps, child.Kind, max(v.offset, int(child.Raw.Offset))}, child, yield)
	}
	return more
}
