package hunt

import (
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/phold"
)

// With few entities in each of many LPs, a message is soon a straggler. So it must leave at once, and the LPs keep level.
func TestManyLPsUndoLittleFromTheStart(t *testing.T) {
	r, err := engine.Run(t.Context(), phold.Model, phold.Model.Defaults(), engine.Options{Backend: "testbed", LPs: 64, End: 100})
	if err != nil {
		t.Fatal(err)
	}
	if share := float64(r.RolledBack) / float64(r.Executed); share > 0.04 {
		t.Errorf("%.1f%% of the events were undone", 100*share)
	}
}

// Over a slow network much is undone at any slope, and a short sample mostly commits what the one before it ran.
func TestASlowNetworkDoesNotSendTheSlopeSkyHigh(t *testing.T) {
	params := phold.Model.Defaults()
	params.Entities, params.Work = 2048, time.Microsecond
	o := engine.Options{Backend: "testbed", LPs: 64, End: 200, Seed: 4, Costs: "tcp,machines=16", Memory: 2 << 30}
	r, err := engine.Run(t.Context(), phold.Model, params, o)
	if err != nil {
		t.Fatal(err)
	}
	if r.Slope > 1e-4 {
		t.Errorf("the slope ended at %.1e, and the best is about 1e-6", r.Slope)
	}
}
