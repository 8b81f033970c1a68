package params

import (
	"reflect"
	"slices"
	"strings"
	"unsafe"
)

// Blanks are the flags, with their dashes, of the text parameters that are empty.
type Blanks []string

// MarkBlanks lists the empty text parameters that could name a file. It makes each an empty piece of its own flag's
// name, so that Flags can tell them apart by address. They stay equal to "".
func MarkBlanks[P any](p *P) (blanks Blanks) {
	for f := range fields(reflect.ValueOf(p).Elem()) {
		if f.value.Kind() == reflect.String && f.value.Len() == 0 && f.tag.Get("oneof") == "" {
			flag := "--" + f.name
			f.value.SetString(flag[:0])
			blanks = append(blanks, flag)
		}
	}
	return blanks
}

// Flags names the flag that an empty text came from, or all that it may have come from. It returns "" for any other
// text. Go does not promise an empty string's address, so that only ever shortens the list.
func (b Blanks) Flags(text string) string {
	if text != "" {
		return ""
	}
	if i := slices.IndexFunc(b, func(flag string) bool { return unsafe.StringData(flag) == unsafe.StringData(text) }); i >= 0 {
		return b[i]
	}
	return strings.Join(b, " or ")
}
