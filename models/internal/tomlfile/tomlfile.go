// Package tomlfile reads the TOML files of the built-in models. It owns their error messages: each begins with the
// file and the line, speaks of keys and not of Go types, and no key of a file is ever ignored.
package tomlfile

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// Decode reads text, the contents of the file at path, into a struct. Fields that the file leaves out keep their
// values. A field's key is its toml tag, or else its name in lower case.
func Decode[T any](path, text string, to *T) error {
	if err := refuseXML(path, text); err != nil {
		return err
	}
	for v := range values(text) {
		if err := fits(reflect.TypeFor[T](), v); err != nil {
			return fmt.Errorf("%s:%d: %w", path, lineAt(text, v.offset), err)
		}
	}
	err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(to)
	if err == nil {
		return nil
	}
	if located, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := located.Position()
		return fmt.Errorf("%s:%d: %s%s", path, line, strings.TrimPrefix(located.Error(), "toml: "), quoteLine(text, line))
	}
	return fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "toml: "))
}

// Key leads to a value from the top of a file. An element of an array goes by its index from 0, in decimal:
// Key{"station", "2", "servers"} is the key servers of the third [[station]].
type Key []string

// With returns a longer key, and leaves k as it is.
func (k Key) With(parts ...string) Key { return slices.Concat(k, parts) }

// Errorf returns an error about a decoded value, which begins with the file and the line of that value. If the file
// leaves the key out, the line is that of the nearest table around it. It reads the text again, so it is for failures.
func Errorf(path, text string, key Key, format string, args ...any) error {
	where, longest := path, 0
	for v := range values(text) {
		shared := 0
		for shared < min(len(key), len(v.steps)) && key[shared] == v.steps[shared].name {
			shared++
		}
		if shared > longest {
			where, longest = fmt.Sprintf("%s:%d", path, lineAt(text, v.offset)), shared
		}
	}
	return fmt.Errorf("%s: %w", where, fmt.Errorf(format, args...))
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

// quoteLine shows a line that is not TOML, since the parser's words alone seldom tell what was typed.
func quoteLine(text string, number int) string {
	for line := range strings.Lines(text) {
		if number--; number == 0 && strings.TrimSpace(line) != "" {
			return fmt.Sprintf(", in %#.60q", strings.TrimSpace(line))
		}
	}
	return ""
}
