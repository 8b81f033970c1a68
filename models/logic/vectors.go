package logic

import (
	"errors"
	"fmt"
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

// parseVectors reads one line of 0s and 1s for each cycle, or the numbered patterns of Atalanta and HOPE.
func parseVectors(text string, inputs int) (*vectors, error) {
	p := vectorParser{vectors: vectors{columns: make([][]uint64, inputs)}}
	var number int32
	for line := range strings.Lines(text) {
		number++
		if err := p.line(line); err != nil {
			return nil, errorAt(number, "%v", err)
		}
	}
	switch {
	case p.open:
		return nil, errorAt(number, "%v", p.wrongLength())
	case p.cycles == 0:
		return nil, errorAt(max(1, number), "the file ends without a vector; give a line of %s for each cycle", counted(inputs, "value"))
	}
	return &p.vectors, nil
}

type vectorParser struct {
	vectors
	row      []uint64
	names    bool // the lines so far belong to a header's list of ports, whose names may be 0 and 1
	numbered bool // each vector follows a number and a colon
	open     bool // a numbered vector goes on in the next line
	ended    bool
}

func (p *vectorParser) line(line string) error {
	if line[0] == '#' && spreadsheetError().MatchString(line) {
		return errors.New("value 1 of the vector is a spreadsheet's error; write 0 or 1, or put a space after # for a comment")
	}
	line = withoutComment(line)
	label, values, colon := strings.Cut(line, ":")
	switch {
	case line == "":
		return nil
	case line[0] == '*':
		p.names = strings.HasPrefix(line, "* Primary ")
		return nil
	case p.ended:
		return errors.New("there is more after END; remove one or the other")
	case colon && strings.Trim(label, "0123456789 \t") == "":
		if p.open {
			return p.wrongLength()
		}
		p.numbered, p.names = true, false
		return p.pattern(values)
	case p.names, strings.HasSuffix(line, " /0"), strings.HasSuffix(line, " /1"): // the fault that the next patterns detect
		return nil
	case strings.EqualFold(strings.Trim(line, separators), "END"):
		p.ended = true
		return nil
	case p.open:
		return p.pattern(line)
	}
	if err := p.read(line); err != nil || len(p.row) == 0 {
		return err
	}
	if p.numbered {
		return errors.New(`this vector has no number, but those before it have; begin it as in "7: "`)
	}
	return p.finish()
}

// pattern reads words until there is a value for each input. What follows them is the expected response.
func (p *vectorParser) pattern(text string) error {
	p.open = true
	for word := range strings.FieldsSeq(text) {
		if err := p.read(word); err != nil {
			return err
		}
		if len(p.row) >= len(p.columns) {
			p.open = false
			return p.finish()
		}
	}
	return nil
}

// separators set digits apart, as people and spreadsheets do.
const separators = " \t,;_\""

func (p *vectorParser) read(text string) error {
	for _, r := range text {
		switch {
		case r == '0' || r == '1':
			p.row = append(p.row, uint64(r-'0'))
		case r == 'x' || r == 'X':
			return fmt.Errorf("value %d of the vector is %q, and there is no unknown value here; write 0 or 1", len(p.row)+1, r)
		case !strings.ContainsRune(separators, r):
			return fmt.Errorf("value %d of the vector is %q; write 0 or 1, or begin a comment with #", len(p.row)+1, r)
		}
	}
	return nil
}

func (p *vectorParser) finish() error {
	if len(p.row) != len(p.columns) {
		return p.wrongLength()
	}
	p.add(p.row)
	p.row = p.row[:0]
	return nil
}

func (p *vectorParser) wrongLength() error {
	return fmt.Errorf("the vector has %s but the netlist has %s; give one 0 or 1 for each INPUT, in file order",
		counted(len(p.row), "value"), counted(len(p.columns), "input"))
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
