// Package results owns a model's results: numbers under paths of names, kept in the order in which they were set.
package results

import (
	"bytes"
	"encoding/json"
	"iter"
	"math"
	"slices"
)

// Values is a tree of named numbers. In JSON it is nested objects, and a number that is not finite is null.
type Values struct {
	names    []string
	children map[string]*Values
	number
}

type number struct {
	value float64
	set   bool
	by    Author
	lost  Author // the last whose number another replaced, or Model if none
}

// Author is who set a number: Model, or an entity's id plus 1.
type Author uint32

// Model is the author of the statistics, and of what is derived from them.
const Model Author = 0

// Entity returns the id of an author other than Model.
func (a Author) Entity() uint32 { return uint32(a - 1) }

// ownName is the name of a number whose path also has others beneath it.
const ownName = "value"

// Set puts a number under a path.
func (v *Values) Set(value float64, path ...string) { v.leaf(path).put(Model, value) }

// Report is Set for an entity. It and Clashes are not methods, because a modeller sees every method.
func Report(v *Values, entity uint32, value float64, path []string) {
	v.leaf(path).put(Author(entity+1), value)
}

func (n *number) put(by Author, value float64) {
	if n.by != Model && n.by != by {
		n.lost = n.by
	}
	n.value, n.set, n.by = value, true, by
}

// leaf makes the place for a path's number.
func (v *Values) leaf(path []string) *number {
	if len(path) == 0 {
		path = []string{ownName}
	}
	for _, name := range path {
		if own := v.number; own.set {
			v.number = number{}
			*v.leaf(nil) = own
		}
		if v.children[name] == nil {
			if v.children == nil {
				v.children = map[string]*Values{}
			}
			v.names, v.children[name] = append(v.names, name), &Values{}
		}
		v = v.children[name]
	}
	if len(v.names) > 0 {
		return v.leaf(nil)
	}
	return &v.number
}

// Entry is a number with all that is known of it, in a form that can be stored.
type Entry struct {
	Path [][]byte `json:"path"`
	Bits uint64   `json:"bits"`
	By   Author   `json:"by"`
	Lost Author   `json:"lost"`
}

// Entries lists the numbers in their order.
func Entries(v *Values) (entries []Entry) {
	v.walk(nil, func(path []string, n *number) bool {
		e := Entry{Bits: math.Float64bits(n.value), By: n.by, Lost: n.lost}
		for _, name := range path {
			e.Path = append(e.Path, []byte(name))
		}
		entries = append(entries, e)
		return true
	})
	return entries
}

// Restore sets the numbers that Entries listed.
func Restore(v *Values, entries []Entry) {
	for _, e := range entries {
		var path []string
		for _, name := range e.Path {
			path = append(path, string(name))
		}
		*v.leaf(path) = number{math.Float64frombits(e.Bits), true, e.By, e.Lost}
	}
}

// Clash is a path under which an entity's number was replaced by another author's.
type Clash struct {
	Path       []string
	Lost, Kept Author
}

// Clashes lists the clashes in the order of their paths.
func Clashes(v *Values) (clashes []Clash) {
	v.walk(nil, func(path []string, n *number) bool {
		if n.lost != Model {
			clashes = append(clashes, Clash{path, n.lost, n.by})
		}
		return true
	})
	return clashes
}

// Get returns the number under a path, or NaN if there is none.
func (v *Values) Get(path ...string) float64 {
	for _, name := range path {
		if v = v.children[name]; v == nil {
			return math.NaN()
		}
	}
	if !v.set {
		return math.NaN()
	}
	return v.value
}

// All yields every path and its number.
func (v *Values) All() iter.Seq2[[]string, float64] {
	return func(yield func([]string, float64) bool) {
		v.walk(nil, func(path []string, n *number) bool { return yield(path, n.value) })
	}
}

func (v *Values) walk(path []string, yield func([]string, *number) bool) bool {
	if v.set {
		return yield(path, &v.number)
	}
	for _, name := range v.names {
		if !v.children[name].walk(append(slices.Clip(path), name), yield) {
			return false
		}
	}
	return true
}

// MarshalJSON writes the tree.
func (v *Values) MarshalJSON() ([]byte, error) { return []byte(v.String()), nil }

// String returns the tree as JSON, with every digit. Equal runs give equal text.
func (v *Values) String() string {
	var text bytes.Buffer
	v.write(&text)
	return text.String()
}

func (v *Values) write(text *bytes.Buffer) {
	if v.set {
		digits, err := json.Marshal(v.value)
		if err != nil {
			digits = []byte("null")
		}
		text.Write(digits)
		return
	}
	text.WriteByte('{')
	for i, name := range v.names {
		if i > 0 {
			text.WriteByte(',')
		}
		quoted, _ := json.Marshal(name) // a string always can be
		text.Write(append(quoted, ':'))
		v.children[name].write(text)
	}
	text.WriteByte('}')
}
