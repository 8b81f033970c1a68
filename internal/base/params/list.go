package params

import (
	"encoding/gob"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
)

// List returns every parameter's value as text, by its flag or else the name of its field. Equal values give equal text.
func List[P any](p *P) map[string]string {
	list, v := map[string]string{}, reflect.ValueOf(p).Elem()
	for f := range fields(v) {
		list["--"+f.name] = spell(f.value)
	}
	for _, f := range reflect.VisibleFields(v.Type()) {
		if value, err := v.FieldByIndexErr(f.Index); err == nil && f.IsExported() && (f.Tag.Get("flag") == "-" || f.Anonymous && f.Type.Kind() != reflect.Struct) {
			list[f.Name] = spell(value)
		}
	}
	return list
}

func spell(v reflect.Value) string {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			return "nil"
		}
		return spell(v.Elem())
	}
	own := reflect.New(v.Type())
	own.Elem().Set(v)
	if encoder, ok := reflect.TypeAssert[gob.GobEncoder](own); ok {
		data, _ := encoder.GobEncode() // it has been encoded once already
		return fmt.Sprintf("%x", data)
	}
	var parts []string
	switch v.Kind() {
	case reflect.Struct:
		for f, value := range v.Fields() {
			parts = append(parts, fmt.Sprintf("%s:%q", f.Name, spell(value)))
		}
	case reflect.Array, reflect.Slice:
		for i := range v.Len() {
			parts = append(parts, fmt.Sprintf("%q", spell(v.Index(i))))
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			parts = append(parts, fmt.Sprintf("%q:%q", spell(key), spell(value)))
		}
		slices.Sort(parts)
	case reflect.String:
		return v.String()
	default:
		return spellNumber(v)
	}
	return "[" + strings.Join(parts, " ") + "]"
}

// spellNumber passes over a String method of the model's own, which may round.
func spellNumber(v reflect.Value) string {
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		return time.Duration(v.Int()).String()
	case v.CanInt():
		return fmt.Sprint(v.Int())
	case v.CanUint():
		return fmt.Sprint(v.Uint())
	case v.CanFloat():
		return fmt.Sprint(v.Float())
	case v.CanComplex():
		return fmt.Sprint(v.Complex())
	}
	return fmt.Sprint(v.Bool())
}
