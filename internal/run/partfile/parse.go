package partfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/twrun/twrun/internal/base/textfile"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/sim"
)

const (
	unassigned = math.MaxUint16
	remake     = "write one for this model with 'twrun analyze --write-partition'"
)

// Read reads a model's partition from a file. Unless lps is 0, the file must be for that many LPs.
func Read(path string, model *sim.Model, lps int) (Partition, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Partition{}, err
	}
	p, line, err := parse(text, model, lps)
	if err != nil {
		return Partition{}, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return p, nil
}

type parser struct {
	Partition
	model  *sim.Model
	wanted int // LPs
	signed bool
	keys   []string // those seen
}

// parse returns the line of an error too.
func parse(text string, model *sim.Model, lps int) (Partition, int, error) {
	p, number := parser{model: model, wanted: lps}, 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		if err := p.line(strings.Fields(line)); err != nil {
			return Partition{}, number, err
		}
	}
	return p.Partition, max(number, 1), p.complete()
}

func (p *parser) line(fields []string) error {
	switch {
	case len(fields) == 0:
		return nil
	case !p.signed:
		return p.firstLine(fields)
	case len(fields) != 2:
		return fmt.Errorf("%.40q is not two fields with a space between: write a key and its value, as in \"lps 4\", or entities and their LP, as in \"0-99 3\"", strings.Join(fields, " "))
	case strings.ContainsAny(fields[0][:1], "0123456789+-"):
		return p.assign(fields[0], fields[1])
	}
	return p.setting(strings.ToLower(fields[0]), fields[1])
}

func (p *parser) firstLine(fields []string) error {
	if len(fields) != 3 || !strings.EqualFold(fields[0]+" "+fields[1], signature) {
		return fmt.Errorf("not a partition file, which starts with \"%s %s\": %s", signature, version, remake)
	}
	if fields[2] != version {
		return fmt.Errorf("the format is version %.20q, and this twrun reads version %s: %s", fields[2], version, remake)
	}
	p.signed = true
	return nil
}

func (p *parser) setting(key, value string) error {
	if slices.Contains(p.keys, key) {
		return fmt.Errorf("%s is given twice: remove one", key)
	}
	p.keys = append(p.keys, key)
	number, err := strconv.Atoi(value)
	switch key {
	case "model":
		if name := word(p.model.Name); value != name {
			return fmt.Errorf("the partition is for model %.40q, not %q: %s", value, name, remake)
		}
	case "entities":
		if err != nil {
			return fmt.Errorf("entities is %.40q, but must be a whole number", value)
		}
		if number != int(p.model.Entities) {
			return fmt.Errorf("the partition is for %d entities, and the model has %d: %s", number, p.model.Entities, remake)
		}
	case "shape":
		if !strings.EqualFold(value, shape(p.model)) {
			return fmt.Errorf("the partition is for a model with other kinds or links: %s, or remove this line to use it even so", remake)
		}
	case "lps":
		if err != nil || number < 1 || number > fabric.MaxLPs {
			return fmt.Errorf("lps is %.40q, but must be a whole number from 1 to %d", value, fabric.MaxLPs)
		}
		if p.wanted != 0 && number != p.wanted {
			return fmt.Errorf("the partition has lps %d, but --lps is %d: leave --lps out, or write another with 'twrun analyze --lps %[2]d --write-partition'", number, p.wanted)
		}
		p.LPs = number
	default:
		return fmt.Errorf("unknown key %.40q: the keys are model, entities, shape and lps", key)
	}
	return nil
}

// begin checks that the heading is whole, and makes room for the owners.
func (p *parser) begin() error {
	if p.Owners != nil {
		return nil
	}
	for _, key := range []string{"model", "entities", "lps"} {
		if !slices.Contains(p.keys, key) {
			return fmt.Errorf("the line with the key %q is missing: it must come before the entities' LPs", key)
		}
	}
	p.Owners = slices.Repeat([]uint16{unassigned}, int(p.model.Entities))
	return nil
}

func (p *parser) assign(entities, owner string) error {
	if err := p.begin(); err != nil {
		return err
	}
	from, to, isRange := strings.Cut(entities, "-")
	if !isRange {
		to = from
	}
	first, badFirst := strconv.ParseUint(from, 10, 64)
	last, badLast := strconv.ParseUint(to, 10, 64)
	lp, badLP := strconv.ParseUint(owner, 10, 64)
	switch {
	case badFirst != nil || badLast != nil || last < first:
		return fmt.Errorf("%.40q is neither an entity's id nor a rising range such as 0-99", entities)
	case last >= uint64(len(p.Owners)):
		return fmt.Errorf("there is no entity %d: the ids are 0 to %d", last, len(p.Owners)-1)
	case badLP != nil || lp >= uint64(p.LPs):
		return fmt.Errorf("there is no LP %.40q: the LPs are 0 to %d", owner, p.LPs-1)
	}
	for id := first; id <= last; id++ {
		if p.Owners[id] != unassigned {
			return fmt.Errorf("entity %d is already on LP %d: list each entity once", id, p.Owners[id])
		}
		p.Owners[id] = uint16(lp)
	}
	return nil
}

func (p *parser) complete() error {
	if !p.signed {
		return errors.New("the file is empty: " + remake)
	}
	if err := p.begin(); err != nil {
		return err
	}
	if id := slices.Index(p.Owners, unassigned); id >= 0 {
		return fmt.Errorf("the file ends with no LP for %s: list every entity, or %s", p.model.Describe(uint32(id)), remake)
	}
	return nil
}
