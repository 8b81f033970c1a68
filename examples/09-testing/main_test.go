package main

import (
	"math"
	"testing"

	"github.com/twrun/twrun/engine"
)

func run(t *testing.T, options engine.Options) *engine.Result {
	t.Helper()
	result, err := engine.Run(t.Context(), model, params{Rooms: 8, Molecules: 80}, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestMoleculesSpreadEvenly(t *testing.T) {
	result := run(t, engine.Options{Protocol: "sequential"})
	if mean := result.Results.Get("first_room", "mean"); !(math.Abs(mean-10) < 0.5) {
		t.Errorf("the first room holds %v on average, want 10", mean)
	}
}

func TestRollbacksChangeNothing(t *testing.T) {
	want := run(t, engine.Options{Protocol: "sequential", End: 50})
	got := run(t, engine.Options{Backend: "testbed", LPs: 4, Chaos: 1, End: 50})
	if got.Digest != want.Digest || got.Rollbacks == 0 {
		t.Errorf("digest %s after %d rollbacks, want %s", got.Digest, got.Rollbacks, want.Digest)
	}
	if got.Results.String() != want.Results.String() {
		t.Errorf("results %v, want %v", got.Results, want.Results)
	}
}
