package protocol

import (
	"fmt"
	"reflect"
	"strings"
)

// Variant is a protocol with one choice of settings.
type Variant struct {
	Name           string // for New, or --protocol
	Settings       Settings
	NeedsLookahead bool
}

// Variants lists every protocol in each of its main settings, for the checks that all must pass.
func Variants() []Variant {
	var variants []Variant
	add := func(name string, s Settings) {
		variants = append(variants, Variant{name, s, name == "conservative"})
	}
	for _, e := range table {
		add(e.name, Settings{})
		if len(e.flags) > 0 && e.name != "npsi" { // which by default is eta
			add(e.name, Settings{Risk: "limited"})
			add(e.name, Settings{Risk: "none"})
		}
	}
	add("zeta", Settings{M2: "threshold"})
	add("zeta", Settings{M2: "max"})
	for _, m1 := range []string{"i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"} {
		add("npsi", Settings{M1: m1})
		add("npsi", Settings{M1: m1, M2: "threshold"})
	}
	add("npsi", Settings{M2: "threshold"})
	add("npsi", Settings{M2: "max"})
	add("npsi", Settings{M1: "viii", Risk: "limited"})
	for _, forecaster := range []string{"smoothing", "median", "arima"} {
		add("padoc", Settings{Forecaster: forecaster})
	}
	add("window", Settings{TimeWindow: 1})
	add("breathing", Settings{RiskEvents: 1})
	return variants
}

// String returns the variant as it would follow --protocol on a command line.
func (v Variant) String() string {
	var text strings.Builder
	text.WriteString(v.Name)
	for field, value := range reflect.ValueOf(v.Settings).Fields() {
		if !value.IsZero() {
			fmt.Fprintf(&text, " --%s %v", field.Tag.Get("flag"), value)
		}
	}
	return text.String()
}
