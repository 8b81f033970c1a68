package protocol

import "cmp"

// breathing is Steinman's Breathing Time Warp. The first events beyond GVT send their messages as in Time Warp.
// Later ones hold them, and the LP stops at its event horizon: the earliest message that it holds. With no risk
// allowed, that is Breathing Time Buckets.
//
// The original meets at a barrier to find the least horizon. Here GVT does that, as held messages count in υ.
type breathing struct {
	riskEvents float64 // 0 for the default
}

func newBreathing(s Settings, _ Place) (Protocol, error) {
	return breathing{riskEvents: float64(s.RiskEvents)}, nil
}

func (b breathing) Decide(v *View) Decision {
	d := v.before(through(v.Held))
	if v.history() < cmp.Or(b.riskEvents, thresholdQuanta*float64(v.Quantum)) {
		d.Release = Forever
	} else {
		d.Hold, d.Release = true, v.certain()
	}
	return d
}
