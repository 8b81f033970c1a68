package layout

import (
	"fmt"
	"reflect"
	"strings"
)

// Describe spells a type out, with the names of its fields but not of any type. Two types with the same
// description have the same bytes for the same meaning, on every supported architecture.
//
// A struct field tagged `twrun:"flat"` is spelled as its own fields. So fields can be grouped, if that moves none of
// them, and stored checkpoints still fit.
func (l *Layout) Describe() string {
	parts := []string{describe(l.Type)}
	for _, x := range l.annexes {
		parts = append(parts, x.name+" "+describe(x.typ))
	}
	return strings.Join(parts, "; ")
}

func describe(t reflect.Type) string {
	switch {
	case isContainer(t):
		return "[]" + describe(t.Field(0).Type.Elem())
	case t.Kind() == reflect.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), describe(t.Elem()))
	case t.Kind() != reflect.Struct:
		return t.Kind().String()
	}
	var fields []string
	for f := range t.Fields() {
		if f.Tag.Get("twrun") == "flat" {
			group := describe(f.Type)
			fields = append(fields, group[1:len(group)-1])
		} else if f.Name != "_" || f.Type.Size() > 0 {
			fields = append(fields, f.Name+" "+describe(f.Type))
		}
	}
	return "{" + strings.Join(fields, "; ") + "}"
}
