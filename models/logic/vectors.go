package logic

import (
	"regexp"
	"strings"
	"sync"
)

// vectors holds a value for every input in every cycle.
type vectors struct {
	cycles  int
	columns [][]uint64 // for each input, one bit a cycle
}

func (v *vectors) at(input, cycle int) uint8 {
	return uint8(v.columns[input][cycle/64] >> (cycle % 64) & 1)
}

// nextChange returns the first cycle, from the given one on, in which the input
// differs from value, or v.cycles if there is none.
func (v *vectors) nextChange(input, cycle int, value uint8) int {
	for cycle < v.cycles && v.at(input, cycle) == value {
		cycle++
	}
	return cycle
}

// spreadsheetError matches a first cell such as #N/A or #DIV/0!, which would
// otherwise make its whole cycle a comment.
var spreadsheetError = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])([,;\t ]+[01])*\s*$`)
})

// parseVectors reads one line of 0s and 1s for each cycle. Digits may be set
// apart as people and spreadsheets do.
func parseVectors(text string, inputs int) (*vectors, error) {
	v := &vectors{columns: make([][]uint64, inputs)}
	var number int32
	var row []uint64
	for line := range strings.Lines(text) {
		number++
		if line[0] == '#' && spreadsheetError().MatchString(line) {
			return nil, errorAt(number, "value 1 of the vector is a spreadsheet's error; write 0 or 1, or put a space after # for a comment")
		}
		row = row[:0]
		for _, r := range withoutComment(line) {
			switch r {
			case '0', '1':
				row = append(row, uint64(r-'0'))
			case ' ', '\t', ',', ';', '_', '"':
			default:
				return nil, errorAt(number, "value %d of the vector is %q; write 0 or 1, or begin a comment with #", len(row)+1, r)
			}
		}
		if len(row) == 0 {
			continue
		}
		if len(row) != inputs {
			return nil, errorAt(number, "the vector has %s but the netlist has %s; give one 0 or 1 for each INPUT, in file order",
				counted(len(row), "value"), counted(inputs, "input"))
		}
		v.add(row)
	}
	if v.cycles == 0 {
		return nil, errorAt(max(1, number), "the file ends without a vector; give a line of %s for each cycle", counted(inputs, "value"))
	}
	return v, nil
}

func (v *vectors) add(row []uint64) {
	for input, bit := range row {
		if v.cycles%64 == 0 {
			v.columns[input] = append(v.columns[input], 0)
		}
		v.columns[input][v.cycles/64] |= bit << (v.cycles % 64)
	}
	v.cycles++
}
