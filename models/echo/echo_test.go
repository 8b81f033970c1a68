package echo

import (
	"testing"

	"github.com/twrun/twrun/engine"
)

// bench/papers tests how long the runs take.
func TestNothingReachesC(t *testing.T) {
	for _, p := range []Params{{}, {Steps: 100}} {
		var digest string
		for _, o := range []engine.Options{
			{Protocol: "sequential"}, {Protocol: "timewarp"}, {Protocol: "timewarp", Cancel: "lazy", LPs: 2}, {LPs: 5, Chaos: 1},
		} {
			o.Backend = "testbed"
			r, err := engine.Run(t.Context(), Model, p, o)
			if err != nil {
				t.Fatal(err)
			}
			if o.Protocol == "sequential" {
				digest = r.Digest
			} else if r.Digest != digest || r.RolledBack == 0 {
				t.Errorf("%+v: digest %s after undoing %d events, want %s after some", o, r.Digest, r.RolledBack, digest)
			}
			if handled, reached := r.Results.Get("handled"), r.Results.Get("reached_c"); handled != 100 || reached != 0 {
				t.Errorf("%+v: %v messages were handled and %v reached C, want 100 and 0", o, handled, reached)
			}
		}
	}
}
