package protocol

import (
	"cmp"
	"math"
)

// penalty is the throttle of Reiher, Wieland and Jefferson: an LP that has lately rolled back gets less of its
// processor. There, other LPs took the rest. Here each has a core, so it sits the time out.
type penalty struct {
	weight               float64
	owed                 float64 // in events' time
	executed, rolledBack uint64  // at the last decision
}

const (
	defaultPenaltyWeight = 4
	// instalment is the share of what it owes that an LP serves after each full quantum. All at once would hold up
	// the very events that the rollback showed to be urgent.
	instalment = 1.0 / 8
)

func newPenalty(s Settings, _ Place) (Protocol, error) {
	return &penalty{weight: cmp.Or(s.PenaltyWeight, defaultPenaltyWeight)}, nil
}

func (p *penalty) Decide(v *View) Decision {
	if v.Executed != p.executed {
		p.owed *= math.Pow(1-instalment, float64(v.Executed-p.executed)/float64(v.Quantum))
	}
	p.owed += p.weight * float64(v.Counts.RolledBack-p.rolledBack)
	p.executed, p.rolledBack = v.Executed, v.Counts.RolledBack
	due := p.owed * instalment * float64(v.Batch) / float64(v.Quantum)
	if due < 0.5 { // to wait would cost more than the wait
		due = 0
	}
	return v.after(due*v.EventSeconds, Forever)
}
