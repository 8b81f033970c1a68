package steer

import "math"

// nextCount chooses a number of LPs to try, if one is due.
func (s *Steering) nextCount(r *Reading, p pace) (lps int, ok bool) {
	if !s.Count {
		return 0, false
	}
	var candidates [6]int
	for _, lps := range s.candidates(r, p, candidates[:0]) {
		if lps = engineFor(lps); lps != s.lps && lps <= r.Most && lps >= engineFor(r.Fewest) && s.affordable(r, p, lps) {
			return lps, true
		}
	}
	return 0, false
}

// supported is how many LPs a sequential leg seems to have the work for. Each needs an event, and enough pending to
// be worth several exchanges.
func (s *Steering) supported() int {
	const exchanges = 8
	return int(s.meter.pending * min(s.meter.eventSeconds/(exchanges*s.Exchange), 1))
}

// candidates lists the counts that are next to the present one, the likeliest first.
func (s *Steering) candidates(r *Reading, p pace, list []int) []int {
	if s.lps == 0 {
		// LPs that would not be ready until late in the run are no use.
		inTime := int(min((s.remaining(r, p)/4-s.Build)/max(s.Process, 1e-9), float64(r.Most)))
		guess := min(s.supported(), r.Most, max(inTime, s.hired))
		return append(list, max(guess, 2), guess/4, guess/16, 2)
	}
	up, down := min(2*s.lps, r.Most), s.lps/2
	switch working := p.rate * s.meter.eventSeconds; {
	case working < 1:
		list = append(list, 0, down, up)
	case working < float64(s.lps)/4:
		list = append(list, down, up, 0)
	default:
		list = append(list, up, down, 0)
	}
	between := func(other int) int { return int(math.Round(math.Sqrt(float64(other * s.lps)))) }
	return append(list, between(up), between(down))
}

// affordable reports whether a trial of so many LPs could win, and whether the run can bear its losing.
func (s *Steering) affordable(r *Reading, p pace, lps int) bool {
	// An event costs the sequential engine about two thirds of what it costs an LP.
	working := p.rate * s.meter.eventSeconds
	if cores := max(float64(lps), 1.5); lps < s.lps && cores < working {
		return false
	}
	loss, remaining := 2*r.Cut+s.meter.window()/2, s.remaining(r, p)
	if a := s.tried[lps]; a != nil && a.retryAt > r.Now {
		return false
	} else if a != nil && a.loss > 0 {
		loss = a.loss
	}
	ready := 0.0
	if lps > s.hired {
		ready = s.Build + s.Process*float64(lps-s.hired+1)
	}
	switch {
	case remaining < 2*ready+4*loss:
		return false
	case lps == 0 && working < 0.7, s.lps == 0 && lps <= s.supported() && s.spent == 0:
		return true // it is all but sure to pay
	case s.lps > 0 || lps <= s.supported():
		return s.spent+loss <= budget*(r.Now+min(remaining, 100*r.Now))
	}
	return s.spent+loss+ready <= budget*r.Now
}
