package steer

import "math"

const tooShort = "the run was too short for LPs to pay"

// nextCount chooses a number of LPs to try, if one is due. It is likely if the model of costs expects it to win.
func (s *Steering) nextCount(r *Reading, p pace) (lps int, likely, ok bool) {
	var room [8]int
	for _, lps := range s.candidates(r, p, room[:0]) {
		if lps = engineFor(lps); s.Count && lps != s.lps && lps <= r.Most && lps >= engineFor(r.Fewest) {
			if gain := s.gain(p, lps); s.affordable(r, p, lps, gain) {
				return lps, gain > 0, true
			}
		}
	}
	if s.hired == 0 {
		s.verdict = s.whyNoLPs(r)
	}
	return 0, false, false
}

func (s *Steering) whyNoLPs(r *Reading) string {
	switch {
	case r.Most < 2:
		return "no other core was idle"
	case s.speedup(min(r.Most, max(int(s.meter.abreast), 2))) < 1.1:
		return "the model has too few events under way at once, for what each costs, to gain from LPs"
	}
	return tooShort
}

// speedup guesses that of so many LPs over a sequential leg. An LP pays for saving each event, and for an exchange
// whenever it has run a part of those that it has at once: the fewer messages it gets, the larger a part.
func (s *Steering) speedup(lps int) float64 {
	event, n := s.meter.eventSeconds, float64(lps)
	quantum := max(s.meter.abreast/(32*n*min(max(s.meter.crossing, 0.002), 0.125)), 1)
	return min(n, s.meter.abreast) * event / (1.03*event + s.Exchange/40 + 1.5*s.Exchange/quantum)
}

// working is how many cores' worth of events the LPs commit.
func (s *Steering) working(p pace) float64 { return p.rate * s.meter.eventSeconds }

// candidates lists the counts to try next, the likeliest first.
func (s *Steering) candidates(r *Reading, p pace, list []int) []int {
	if s.lps == 0 {
		// LPs that would not be ready until late in the run are no use.
		inTime := int(min((s.remaining(r, p)/4-s.Build)/max(s.Process, 1e-9), float64(r.Most)))
		guess := min(r.Most, max(inTime, s.hired, 2), max(int(s.meter.abreast), 2))
		for top := s.speedup(guess); guess >= 4 && s.speedup(guess/2) > 0.97*top; {
			guess /= 2
		}
		return append(list, guess, guess/4, guess/16, 2)
	}
	up, down := min(2*s.lps, r.Most), s.lps/2
	switch working := s.working(p); {
	case working < 1:
		list = append(list, 0, down, up)
	case working < float64(s.lps)/4:
		list = append(list, up, down, 0)
	default:
		list = append(list, min(4*s.lps, r.Most), up, down, 0)
	}
	between := func(other int) int { return int(math.Round(math.Sqrt(float64(other * s.lps)))) }
	return append(list, between(up), between(down))
}

// gain guesses the share of the remaining time that a trial of so many LPs will save, with its chance of losing
// allowed for. It is 0 if the trial is only for want of certainty, and negative if it cannot win.
func (s *Steering) gain(p pace, lps int) float64 {
	// An event costs the sequential engine less than it does an LP, and a short one much less.
	working, alone := s.working(p), 1.15+min(s.Exchange/16/s.meter.eventSeconds, 0.4)
	if lps < s.lps && max(float64(lps), alone) < working {
		return -1
	}
	doubt := 1.0
	for o, a := range s.tried {
		switch {
		case o.phase != s.phase || !a.stands(p):
		case o.lps == lps || s.lps > 0 && (s.lps < o.lps && o.lps < lps || lps < o.lps && o.lps < s.lps):
			return 0 // it has lost, or one on the way there has
		case s.lps == 0:
			doubt *= 2
		}
	}
	efficiency := working / float64(s.lps)
	switch {
	case s.lps == 0:
		return max(1-1.05/s.speedup(lps), 0) / doubt
	case lps == 0:
		return max(0.9-working, 0)
	case lps > s.lps:
		return (1 - 1/(1+(float64(lps)/float64(s.lps)-1)*max(efficiency, 0.15))) / 2
	}
	return max(0.4-efficiency, 0) / 2 * (1 - float64(lps)/float64(s.lps))
}

// affordable reports whether the run can bear the loss of a trial. One that is expected to gain more needs no budget.
func (s *Steering) affordable(r *Reading, p pace, lps int, gain float64) bool {
	loss, remaining := 2*r.Cut+s.meter.window(), s.remaining(r, p)
	if a := s.tried[option{lps, s.phase}]; gain < 0 || a.stands(p) && a.retryAt > r.Now {
		return false
	} else if a.stands(p) {
		loss = a.loss
	}
	if lps > s.hired {
		remaining -= s.Build + s.Process*float64(lps-s.hired+1)
		loss += s.Process * 2 // of that, the run itself pays a little
	}
	share := budget
	if s.lps == 0 { // the less hope, the longer the wait
		share *= max(min(s.speedup(lps)*s.speedup(lps), 1), 0.01)
	}
	return gain*remaining > loss || remaining > 8*loss && s.spent+loss <= share*r.Now
}
