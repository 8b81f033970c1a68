package steer

import "fmt"

// balancing decides when to look for a better placement.
type balancing struct {
	attempt
	triedAt   float64 // the excess at the last search, if that found nothing
	trafficAt float64 // when to search even if the load is even
}

// How many times the mean the greatest load must be to hold a run back, and to be beyond doubt.
const lopsided, plain = 1.1, 1.4

// forget lets the next search come soon.
func (b *balancing) forget() {
	b.failures, b.retryAt = 0, min(b.retryAt, b.failedAt+b.loss*firstPatience/4)
}

func whyUneven(excess float64) string {
	return fmt.Sprintf("one LP had %.2f times its share of the work", excess)
}

// whyBalance returns a reason to move entities now, if there is one. Bad traffic does not show in the ISVs, so now and
// then it is looked for even when the load is even.
func (s *Steering) whyBalance(r *Reading, p pace) string {
	b, excess := &s.balance, s.meter.uneven()
	// The more there is to gain than at the last search, the sooner the next.
	haste := max((excess-1)/max(b.triedAt-1, lopsided-1), 1)
	switch {
	case !s.Balance || s.lps < 2 || s.meter.excess == 0:
		return ""
	case s.Count && s.working(p)*excess < 0.7: // not even a perfect placement would beat the sequential engine
		return ""
	case r.Now < b.failedAt+(b.retryAt-b.failedAt)/(haste*haste) || s.remaining(r, p) < 8*r.Cut+2*s.meter.window():
		return ""
	case excess > 1:
		b.triedAt = excess
		return whyUneven(excess)
	case r.Now < b.trafficAt:
		return ""
	}
	b.trafficAt = r.Now + max(3*r.Now, firstPatience*s.meter.window())
	return "to send fewer messages between LPs"
}

// judgeMove ends the trial of a new placement.
func (s *Steering) judgeMove(ratio, loss float64) *Wish {
	b := &s.balance
	if b.triedAt = 0; ratio > 1+2*margin {
		// The load may be on the move, so the next move need only wait until this one is paid for.
		b.failures, b.loss, b.failedAt = 0, loss, s.now
		b.retryAt = s.now + loss/min(1-1/ratio, 0.25)
		return nil
	}
	if b.fail(s.now, loss, 0); ratio > tolerable {
		return nil
	}
	s.spent += loss
	return &Wish{LPs: s.lps, Placement: Previous, Reason: fmt.Sprintf("the new placement ran at %.2f times the rate", ratio)}
}
