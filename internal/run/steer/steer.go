// Package steer owns the choice of a run's next leg: how many LPs it has, and whether entities move.
//
// It is a step machine. It is shown readings, with their time, and answers with wishes, so real runs and the testbed
// are steered alike. It judges only by the measured rate of committed events. A model of costs says merely what is
// worth trying, and a budget keeps the trials that fail to a few percent of the run.
package steer

import (
	"fmt"
	"math"

	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/reduce"
)

// Config is what stays the same for a whole run. Times are in seconds, but End is the model's.
type Config struct {
	Count, Balance bool // whether to choose the number of LPs, and to move entities among them

	Tick     float64 // the shortest time over which a rate means anything
	Exchange float64 // what an LP's turn between quanta costs
	Process  float64 // starting one more LP
	Build    float64 // building the model, as each new LP must
	End      float64
	Timeout  float64 // +Inf if there is none
}

// Reading is a leg at one moment.
type Reading struct {
	Now  float64
	GVT  float64
	ISVs []reduce.ISV // one for the sequential engine
	// Of a sequential leg: how many events are pending, and what those that have run were like.
	Pending int
	Habits  load.Habits
	Cut     float64 // about how long it would take to move every entity
	// Fewest and Most bound the LPs, by memory and by idle cores. Below 2 they mean the sequential engine.
	Fewest, Most int
}

// Placement says where a wish would have the entities.
type Placement uint8

// The placements.
const (
	Usual    Placement = iota // where they were when there were last so many LPs, or else wherever seems best
	Balanced                  // moved by measured load, if that promises a gain; else the wish is declined
	Previous                  // where they were before that
)

// Wish asks for a leg.
type Wish struct {
	LPs       int // 0 for the sequential engine
	Placement Placement
	Reason    string
	Owners    []uint16 // if a test sets it, the very placement
}

// Steering steers one run.
type Steering struct {
	Config
	lps   int
	meter meter
	now   float64

	wished    bool    // a wish is being prepared
	trial     *trial  // the one that is wished for or under way
	usual     float64 // the rate since the run last settled; 0 until it has
	phase     int     // see notePhase
	spacing   float64
	keenUntil float64 // looks are frequent until then
	hired     int
	spent     float64 // on trials since the last that won
	tried     map[option]*attempt
	balance   balancing
	verdict   string
	voids     int // trials in a row during which the model changed
}

// option is a number of LPs in a phase of the model.
type option struct{ lps, phase int }

// attempt is what is remembered of something that was tried.
type attempt struct {
	failures          int
	loss              float64 // the seconds that it cost
	against           float64 // the rate that it failed to beat
	failedAt, retryAt float64
}

const (
	budget = 0.03 // the share of a run that failed trials may cost
	// A failure is not repeated for so many times its cost, then for twice that, and so on.
	firstPatience, mostPatience = 40, 640
)

func (a *attempt) fail(now, loss, against float64) {
	a.against = against
	a.loss, a.failedAt, a.retryAt = loss, now, now+loss*min(firstPatience*math.Exp2(float64(a.failures)), mostPatience)
	a.failures++
}

// stands reports whether the attempt failed, in a run that went about as fast as it does now.
func (a *attempt) stands(p pace) bool { return a != nil && a.failures > 0 && p.rate > a.against/4 }

// New returns the steering of a run whose first leg has so many LPs, and begins now.
func New(c Config, lps int, now float64) *Steering {
	s := &Steering{Config: c, lps: lps, hired: lps, tried: map[option]*attempt{}}
	if s.meter.begin(c.Tick, 0, now); lps == 0 {
		s.verdict = tooShort
	}
	return s
}

// Look takes a reading, and returns when it wants the next. If it has a wish, Begin or Decline must follow in time,
// and readings may go on until then. It allocates only when it decides something.
func (s *Steering) Look(r *Reading) (wish *Wish, next float64) {
	s.now = r.Now
	s.meter.read(r, s.lps)
	switch next = r.Now + s.meter.window()/8; {
	case s.wished:
	case s.trial != nil:
		wish = s.judge(r)
	default:
		if wish = s.consider(r); s.usual > 0 && r.Now > s.keenUntil {
			// Each look takes a core from an LP for a moment, so they grow rarer while nothing changes.
			next = r.Now + max(s.meter.window()/4, min((r.Now-s.meter.first.at)/12, 3*s.meter.window()))
		}
	}
	s.wished = s.wished || wish != nil
	return wish, next
}

// Begin says that the last leg stopped at a time, with so many events committed, and that the one wished for now begins.
func (s *Steering) Begin(lps int, stopped float64, committed uint64, now float64) {
	if t := s.trial; t != nil {
		if t.cold = lps > s.hired; t.leftAt == 0 {
			t.home.pace, t.leftAt = s.meter.final(stopped, committed), stopped
		} else {
			t.committed += float64(committed)
		}
	}
	s.lps, s.hired, s.wished, s.now, s.verdict = lps, max(s.hired, lps), false, now, ""
	s.usual = 0
	s.meter.begin(s.Tick, stopped, now)
}

// Verdict says why the run has kept to its present leg, if that is not why it began it.
func (s *Steering) Verdict() string { return s.verdict }

// Decline says that the wish is not granted, and how many seconds it took to find that out.
func (s *Steering) Decline(now, seconds float64) {
	t := s.trial
	switch s.wished, s.now = false, now; {
	case t != nil && t.leftAt == 0:
		s.trial = nil
		s.attemptOf(t).fail(now, max(seconds, s.meter.window()/16), s.meter.lately().rate)
	case t != nil: // the leg has shared a core with the search, so it is watched afresh
		s.meter.restart()
	}
}

func (s *Steering) attempt(lps int) *attempt {
	key := option{lps, s.phase}
	if s.tried[key] == nil {
		s.tried[key] = new(attempt)
	}
	return s.tried[key]
}

// consider decides whether to leave a leg that is no trial.
func (s *Steering) consider(r *Reading) *Wish {
	if wish := s.obey(r); wish != nil {
		return wish
	}
	// The first LPs take long to start, and the rate will be known by then.
	first := s.hired == 0 && s.meter.count > 0 && r.Now-s.meter.first.at >= s.Tick
	if s.meter.watched() < s.meter.window()/2 && !first || s.shifted() {
		return nil
	}
	p := s.meter.lately()
	if s.lps > 2 && s.meter.tuning() {
		return nil
	}
	if why := s.whyBalance(r, p); why != "" {
		s.trial = &trial{home: course{lps: s.lps}, lps: s.lps, balanced: true}
		return &Wish{LPs: s.lps, Placement: Balanced, Reason: why}
	}
	if s.Balance && s.lps > 1 && s.meter.excess == 0 && s.meter.watched() < s.meter.window() && s.working(p) > 0.5 {
		return nil // the count cannot be judged until the load is known to be even
	}
	if lps, likely, ok := s.nextCount(r, p); ok && !s.lookCloser() {
		if s.trial = (&trial{home: course{lps: s.lps}, lps: lps, likely: likely}); s.hired == 0 {
			s.verdict = "it runs while the first LPs start"
		}
		return &Wish{LPs: lps, Reason: fmt.Sprint("trying ", Describe(lps))}
	}
	return nil
}

// lookCloser makes the looks frequent for a while, and reports whether a decision should wait for them.
func (s *Steering) lookCloser() bool {
	sparse := s.meter.sparse()
	if sparse {
		s.keenUntil = s.now + 2*s.meter.window()
	}
	return sparse
}

// shifted reports whether the model or the machine has just changed, and then begins to measure afresh.
func (s *Steering) shifted() bool {
	window := s.meter.window()
	if s.notePhase() {
		s.usual, s.balance.trafficAt = 0, min(s.balance.trafficAt, s.now+firstPatience*window/4)
		s.balance.forget()
		s.meter.restart()
		return true
	}
	if s.meter.watched() < window {
		return false
	}
	rate := s.meter.best(window/2, 1.5*window).rate
	switch {
	case s.usual == 0:
		s.usual = rate
	case max(rate/s.usual, s.usual/rate) > 1.6:
		if max(rate/s.usual, s.usual/rate) < 8 && s.lookCloser() {
			return false
		}
		s.forget()
		return true
	default:
		s.usual += (rate - s.usual) / 64 // noise fades, and a drift still shows
	}
	return false
}

// notePhase reports whether the model has entered another phase. A phase is known by the order of magnitude of the time
// between its events, which shows on any engine, whereas the rate may not change at all. Each has its own memory of trials.
func (s *Steering) notePhase() bool {
	switch spacing := s.meter.lately().spacing(); {
	case spacing == 0:
	case s.spacing == 0:
		s.spacing, s.phase = spacing, int(math.Round(math.Log(spacing)/math.Log(phaseFactor)))
	case otherPhase(spacing, s.spacing):
		s.spacing = 0 // this one is part old and part new
		return true
	}
	return false
}

// obey returns the wish that the bounds on the LPs force, if any.
func (s *Steering) obey(r *Reading) *Wish {
	wish := Wish{LPs: engineFor(min(max(s.lps, r.Fewest), r.Most)), Reason: "other work took some of the cores"}
	if !s.Count || wish.LPs == s.lps {
		return nil
	}
	if wish.LPs > s.lps {
		wish.LPs, wish.Reason = r.Most, "the model needs the memory of more LPs"
	}
	if a := s.attempt(wish.LPs); wish.LPs > s.hired && a.retryAt > r.Now {
		return nil // they could not be started
	}
	s.forget()
	s.attempt(wish.LPs).retryAt = r.Now + 1000*s.Tick
	return new(wish)
}

// engineFor turns one LP, which is never faster than none, into the sequential engine.
func engineFor(lps int) int {
	if lps < 2 {
		return 0
	}
	return lps
}

// forget lets everything be tried again, as far as the budget allows.
func (s *Steering) forget() {
	for _, a := range s.tried {
		a.retryAt = min(a.retryAt, a.failedAt+a.loss*firstPatience/4)
	}
	s.usual = 0
	s.balance.forget()
	s.meter.restart()
}

// remaining estimates how long the run has yet to go.
func (s *Steering) remaining(r *Reading, p pace) float64 {
	seconds := (s.End - r.GVT) / p.speed
	if !(seconds < math.Inf(1)) { // with nothing to go by, it is taken to be young
		seconds = 40 * r.Now
	}
	return min(seconds, s.Timeout-r.Now)
}

// Describe names an engine for people.
func Describe(lps int) string {
	switch lps {
	case 0:
		return "the sequential engine"
	case 1:
		return "1 LP"
	}
	return fmt.Sprint(lps, " LPs")
}
