package steer

import "fmt"

// balancing decides when to look for a better placement.
type balancing struct {
	attempt
	comparedAt float64
	loads      []uint64 // each LP's committed events when they were last compared
}

// lopsided is how many times the mean the greatest load must be to hold a run back.
const lopsided = 1.1

// uneven says how much, if one LP has had too much of the committed work since the last call in this leg.
// An LP's load is in its own seconds, so a slow core counts for more, and work that was undone for nothing.
func (s *Steering) uneven(r *Reading) string {
	var greatest, sum float64
	for i := range r.ISVs {
		if i == len(s.balance.loads) {
			s.balance.loads = append(s.balance.loads, 0)
		}
		load := (float64(r.ISVs[i].Committed) - float64(s.balance.loads[i])) * r.ISVs[i].EventSeconds
		greatest, sum, s.balance.loads[i] = max(greatest, load), sum+load, r.ISVs[i].Committed
	}
	if excess := greatest * float64(s.lps) / sum; excess > lopsided {
		return fmt.Sprintf("one LP had %.2f times its share of the work", excess)
	}
	return ""
}

// whyBalance returns a reason to move entities now, if there is one. Bad traffic does not show in the ISVs, so now and
// then it is looked for even when the load is even.
func (s *Steering) whyBalance(r *Reading, p pace) string {
	b := &s.balance
	if !s.Balance || s.lps < 2 || r.Now < b.retryAt || r.Now < b.comparedAt+s.meter.window()/2 || s.remaining(r, p) < 8*r.Cut+s.meter.window() {
		return ""
	}
	b.comparedAt = r.Now
	if why := s.uneven(r); why != "" || r.Now < b.retryAt+4*(b.retryAt-b.failedAt) {
		return why
	}
	return "to send fewer messages between LPs"
}

// judgeMove ends the trial of a new placement.
func (s *Steering) judgeMove(ratio, loss float64) *Wish {
	b := &s.balance
	if ratio > 1+2*margin {
		// The load may be on the move, so the next move need only wait until this one is paid for.
		b.failures, b.loss, b.failedAt = 0, loss, s.now
		b.retryAt, s.usual = s.now+loss/min(1-1/ratio, 0.25), pace{}
		return nil
	}
	if b.fail(s.now, loss); ratio > tolerable {
		return nil
	}
	s.spent += loss
	return &Wish{LPs: s.lps, Placement: Previous, Reason: fmt.Sprintf("the new placement ran at %.2f times the rate", ratio)}
}
