package tomlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

const (
	aTable       = "a table"
	anArray      = "an array"
	aNumber      = "a number"
	aWholeNumber = "a whole number"
	aFraction    = "a number with a point or an exponent"
	aString      = "a string in quotes"
	aBoolean     = "true or false"
)

// fits reports why a value has no place in a type.
func fits(t reflect.Type, v value) error {
	name := "the file"
	for i, s := range v.steps {
		t = pointedTo(t)
		switch want := wanted(t); {
		case want == "":
			return nil
		case s.element && want == anArray:
			t, name = t.Elem(), "each element of "+name
			continue
		case s.element:
			return fmt.Errorf("%s must be %s, not %s", name, want, anArray)
		case want == anArray && wanted(pointedTo(t.Elem())) == aTable:
			return arrayOfTables(name, v.steps[:i])
		case want != aTable:
			return fmt.Errorf("%s must be %s, not %s", name, want, aTable)
		case t.Kind() == reflect.Map:
			t = t.Elem()
		default:
			keys := keysOf(t)
			if t = keys[s.name]; t == nil {
				return unknownKey(s.name, slices.Sorted(maps.Keys(keys)))
			}
		}
		name = s.name
	}
	t = pointedTo(t)
	switch want, got := wanted(t), found(v.kind); {
	case want == "", want == got, want == aNumber && (got == aWholeNumber || got == aFraction):
		return nil
	case want == anArray && got == aTable && wanted(pointedTo(t.Elem())) == aTable:
		return arrayOfTables(name, v.steps)
	default:
		return fmt.Errorf("%s must be %s, not %s", name, want, got)
	}
}

func arrayOfTables(name string, steps []step) error {
	var header []string
	for _, s := range steps {
		if !s.element {
			header = append(header, s.name)
		}
	}
	return fmt.Errorf("%s is an array of tables: start each with [[%s]]", name, strings.Join(header, "."))
}

func pointedTo(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t
}

// wanted says what a type takes, or nothing if that is for the decoder to judge.
func wanted(t reflect.Type) string {
	if reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return ""
	}
	switch kind := t.Kind(); {
	case kind == reflect.Struct, kind == reflect.Map:
		return aTable
	case kind == reflect.Slice, kind == reflect.Array:
		return anArray
	case kind == reflect.String:
		return aString
	case kind == reflect.Bool:
		return aBoolean
	case kind == reflect.Float32, kind == reflect.Float64:
		return aNumber
	case kind >= reflect.Int && kind <= reflect.Uint64:
		return aWholeNumber
	}
	return ""
}

func found(kind unstable.Kind) string {
	switch kind {
	case unstable.Table, unstable.InlineTable:
		return aTable
	case unstable.Array:
		return anArray
	case unstable.String:
		return aString
	case unstable.Bool:
		return aBoolean
	case unstable.Integer:
		return aWholeNumber
	case unstable.Float:
		return aFraction
	}
	return "a date or time"
}

func keysOf(t reflect.Type) map[string]reflect.Type {
	keys := map[string]reflect.Type{}
	for _, f := range reflect.VisibleFields(t) {
		tag, _, _ := strings.Cut(f.Tag.Get("toml"), ",")
		if f.IsExported() && tag != "-" && (!f.Anonymous || tag != "") {
			keys[cmp.Or(tag, strings.ToLower(f.Name))] = f.Type
		}
	}
	return keys
}

func unknownKey(name string, keys []string) error {
	return fmt.Errorf("unknown key %q%s; the keys here are %s", name, Suggest(name, keys), strings.Join(keys, ", "))
}

// Suggest returns ` (did you mean "x"?)` for the choice that is nearest to a word, or nothing if none is near.
func Suggest(word string, choices []string) string {
	const longest = 100 // the distance takes quadratic time, and nobody types a longer word
	best, least := "", max(len(word)/2, 1)+1
	for _, choice := range choices {
		if len(word) > longest || len(choice) > longest {
			continue
		}
		if d := distance(strings.ToLower(word), strings.ToLower(choice)); d < least {
			best, least = fmt.Sprintf(" (did you mean %q?)", choice), d
		}
	}
	return best
}

// distance is the least number of bytes to insert, delete, replace or swap to make one word of the other.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
