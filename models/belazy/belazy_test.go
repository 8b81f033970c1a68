package belazy

import (
	"testing"

	"github.com/twrun/twrun/engine"
)

// bench/papers tests how long the runs take.
func TestResult(t *testing.T) {
	for _, n := range []int{1, 2, 9} {
		var digest string
		for _, o := range []engine.Options{{Protocol: "sequential"}, {Cancel: "lazy"}, {Cancel: "aggressive"}} {
			o.Backend, o.LPs = "testbed", n
			r, err := engine.Run(t.Context(), Model, Model.Defaults(), o)
			if err != nil {
				t.Fatal(err)
			}
			if o.Protocol == "sequential" {
				digest = r.Digest
			} else if r.Digest != digest || n > 1 && r.RolledBack == 0 {
				t.Errorf("%+v: digest %s after undoing %d events, want %s after some", o, r.Digest, r.RolledBack, digest)
			}
			if got := r.Results.Get("in_order"); got != float64(n) || r.Committed != uint64(2*n-1) {
				t.Errorf("%+v: in_order is %v after %d events, want %d after %d", o, got, r.Committed, n, 2*n-1)
			}
		}
	}
}
