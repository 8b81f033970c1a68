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
	value    float64
	set      bool
}

// ownName is the name of a number whose path also has others beneath it.
const ownName = "value"

// Set puts a number under a path.
func (v *Values) Set(value float64, path ...string) {
	if len(path) == 0 {
		path = []string{ownName}
	}
	for _, name := range path {
		if v.set {
			v.set = false
			v.Set(v.value, ownName)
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
		v.Set(value, ownName)
		return
	}
	v.value, v.set = value, true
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
	return func(yield func([]string, float64) bool) { v.walk(nil, yield) }
}

func (v *Values) walk(path []string, yield func([]string, float64) bool) bool {
	if v.set {
		return yield(path, v.value)
	}
	for _, name := range v.names {
		if !v.children[name].walk(append(slices.Clip(path), name), yield) {
			return false
		}
	}
	return true
}

// MarshalJSON writes the tree.
func (v *Values) MarshalJSON() ([]byte, error) {
	var text bytes.Buffer
	v.write(&text)
	return text.Bytes(), nil
}

func (v *Values) write(text *bytes.Buffer) {
	if v.set {
		number, err := json.Marshal(v.value)
		if err != nil {
			number = []byte("null")
		}
		text.Write(number)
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
