package steer

import "fmt"

// course is an engine, and how fast it was.
type course struct {
	lps int
	pace
}

// trial is a leg that has yet to prove itself against the one before.
type trial struct {
	home      course
	lps       int     // the same as home's if only entities have moved
	balanced  bool    // they have been moved for this trial
	likely    bool    // to win, by the model of costs
	cold      bool    // some of its LPs have never run
	leftAt    float64 // when home's leg stopped; 0 while it still runs
	committed float64 // in the trial's earlier legs
}

const (
	hopeless  = 0.125 // of home's rate: such a trial ends early
	doubtful  = 0.12  // a difference within which it goes on for longer
	longest   = 3     // windows
	mostVoids = 2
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
	t, m, window := s.trial, &s.meter, s.meter.window()
	watched, p := m.watched(), m.best(window/2, longest*window)
	ratio := p.rate / t.home.rate
	// A leg is slow until its memory has been touched, and its quanta and slope have found their size.
	rising := m.over(window/4).rate > 1.15*p.rate
	needed := window
	switch {
	case ratio > 1+doubtful:
		needed = window / 2
	case rising || ratio > 1-doubtful:
		needed = longest * window
	case t.cold && t.likely && ratio > hopeless:
		needed = 2 * window
	case ratio < hopeless && !t.cold:
		needed = window / 2
	}
	if watched < needed || ratio < 1+doubtful && m.tuning() && (t.likely || t.balanced) && s.lps > 2 {
		return nil
	}
	// Or else one slow core would condemn every count that includes it.
	excess := m.uneven()
	if s.Balance && !t.balanced && ratio < 1+doubtful && excess > 1 && ratio*excess > 1 {
		t.balanced = true
		return &Wish{LPs: s.lps, Placement: Balanced, Reason: whyUneven(excess)}
	}

	loss := max(r.Now-t.leftAt-(t.committed+m.latest.committed)/t.home.rate, 0) + m.cut + s.Tick
	// The comparison is void if the model changed in between. One whose time moves in leaps always seems to, so few in a row may be.
	if s.trial, s.voids = nil, s.voids+1; s.voids <= mostVoids && otherPhase(p.spacing(), t.home.spacing()) {
		s.spacing, s.verdict = 0, "the model entered another phase"
		m.restart()
		return nil
	}
	if s.voids = 0; t.lps == t.home.lps {
		return s.judgeMove(ratio, loss)
	}
	if t.lps > t.home.lps && ratio < 1+margin || t.lps < t.home.lps && ratio < 1 {
		s.spent += loss
		s.attempt(t.lps).fail(r.Now, loss, t.home.rate)
		return &Wish{LPs: t.home.lps, Reason: fmt.Sprintf("%s ran at %.2f times the rate", Describe(t.lps), ratio)}
	}
	s.spent, *s.attempt(t.lps) = 0, attempt{}
	if t.home.lps > 0 || s.working(p) > 0.8 { // LPs that do less than one core's work can have won only by a fluke
		s.attempt(t.home.lps).fail(r.Now, 1.5*window*(1-1/ratio)+2*m.cut+s.Tick, p.rate)
	}
	s.balance = balancing{trafficAt: r.Now + firstPatience*window}
	s.verdict = fmt.Sprintf("%.2f times as fast as %s", ratio, Describe(t.home.lps))
	return nil
}
