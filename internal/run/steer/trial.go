package steer

import "fmt"

// course is an engine, and how fast it was.
type course struct {
	lps  int
	rate float64
}

// trial is a leg that has yet to prove itself against the one before.
type trial struct {
	home      course
	lps       int     // the same as home's if only entities have moved
	balanced  bool    // they have been moved for this trial
	leftAt    float64 // when home's leg stopped; 0 while it still runs
	committed float64 // in the trial's earlier legs
}

const (
	hopeless  = 0.6  // of home's rate: such a trial ends early
	doubtful  = 0.12 // a difference within which it goes on for longer
	longest   = 3    // windows
	margin    = 0.02 // by which more LPs must win
	tolerable = 0.9  // of the rate before: entities that have moved stay there, as noise is the likelier cause
)

func (s *Steering) attemptOf(t *trial) *attempt {
	if t.lps == t.home.lps {
		return &s.balance.attempt
	}
	return s.attempt(t.lps)
}

// judge ends a trial once its rate is clear, and returns the wish to go back if it has lost.
func (s *Steering) judge(r *Reading) *Wish {
	t, window := s.trial, s.meter.window()
	p, _ := s.meter.over(longest * window)
	ratio := p.rate / t.home.rate
	needed := window
	switch {
	case ratio < hopeless:
		needed = window / 4
	case ratio > 1/hopeless:
		needed = window / 2
	case ratio > 1-doubtful && ratio < 1+doubtful:
		needed = longest * window
	}
	if p.seconds < needed {
		return nil
	}
	if why := s.uneven(r); s.Balance && !t.balanced && why != "" { // or one slow core would condemn every count that includes it
		t.balanced = true
		return &Wish{LPs: s.lps, Placement: Balanced, Reason: why}
	}

	loss := max(r.Now-t.leftAt-(t.committed+s.meter.committed)/t.home.rate, 0) + 2*s.meter.cutSeconds() + s.Tick/2
	s.trial = nil
	if t.lps == t.home.lps {
		return s.judgeMove(ratio, loss)
	}
	if bar := 1 + margin; t.lps > t.home.lps && ratio < bar || t.lps < t.home.lps && ratio < 1 {
		s.spent += loss
		s.attempt(t.lps).fail(r.Now, loss)
		return &Wish{LPs: t.home.lps, Reason: fmt.Sprintf("%s ran at %.2f times the rate", Describe(t.lps), ratio)}
	}
	s.spent, s.usual, s.balance, *s.attempt(t.lps) = 0, p, balancing{}, attempt{}
	// If the model changed during the trial, the comparison means nothing. LPs that do less than one core's work are a sign of that.
	if t.home.lps > 0 || p.rate*s.meter.eventSeconds > 0.8 {
		s.attempt(t.home.lps).fail(r.Now, window*(1-1/ratio)+2*s.meter.cutSeconds()+s.Tick/2)
	}
	s.verdict = fmt.Sprintf("%.2f times as fast as %s", ratio, Describe(t.home.lps))
	return nil
}
