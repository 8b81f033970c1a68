// Package steer owns the choice of a run's next leg: how many LPs it has, and whether entities move.
//
// It is a step machine. It is shown readings, with their time, and answers with wishes, so real runs and the testbed
// are steered alike. It judges only by the measured rate of committed events. A model of costs says merely what is
// worth trying, and a budget keeps the trials that fail to a few percent of the run.
package steer

import (
	"fmt"
	"math"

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
	Now     float64
	GVT     float64
	ISVs    []reduce.ISV // one for the sequential engine
	Pending int          // events, if the leg is sequential
	Cut     float64      // about how long it would take to move every entity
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

	wished  bool   // a wish is being prepared
	trial   *trial // the one that is wished for or under way
	usual   pace   // how the run went when it settled; zero until it has
	hired   int
	spent   float64 // on trials since the last that won
	tried   map[int]*attempt
	balance balancing
	verdict string
}

// attempt is what is remembered of something that was tried.
type attempt struct {
	failures          int
	loss              float64 // the seconds that it cost
	failedAt, retryAt float64
}

const (
	budget        = 0.03 // the share of a run that failed trials may cost
	firstPatience = 25   // a failure is not repeated for so many times its cost, and then twice that,
	mostPatience  = 400  // up to this
)

func (a *attempt) fail(now, loss float64) {
	a.loss, a.failedAt, a.retryAt = loss, now, now+loss*min(firstPatience*math.Exp2(float64(a.failures)), mostPatience)
	a.failures++
}

// New returns the steering of a run whose first leg has so many LPs.
func New(c Config, lps int) *Steering {
	s := &Steering{Config: c, lps: lps, hired: lps, tried: map[int]*attempt{}}
	s.meter.begin(c.Tick, 0, 0)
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
		if wish = s.consider(r); s.usual.rate > 0 {
			next = r.Now + s.meter.window()/3
		}
	}
	s.wished = s.wished || wish != nil
	return wish, next
}

// Begin says that the last leg stopped at a time, with so many events committed, and that the one wished for now begins.
func (s *Steering) Begin(lps int, stopped float64, committed uint64, now float64) {
	if t := s.trial; t != nil {
		if t.leftAt == 0 {
			t.home.rate, t.leftAt = s.meter.final(stopped, committed), stopped
		} else {
			t.committed += float64(committed)
		}
	}
	s.lps, s.hired, s.wished, s.now, s.verdict = lps, max(s.hired, lps), false, now, ""
	s.balance.loads = s.balance.loads[:0]
	s.meter.begin(s.Tick, stopped, now)
}

// Verdict says why the run has kept to its present leg, if that won a trial.
func (s *Steering) Verdict() string { return s.verdict }

// Decline says that the wish is not granted, and how many seconds it took to find that out.
func (s *Steering) Decline(now, seconds float64) {
	t := s.trial
	switch s.wished, s.now = false, now; {
	case t != nil && t.leftAt == 0:
		s.trial = nil
		s.attemptOf(t).fail(now, max(seconds, s.meter.window()/16))
	case t == nil: // the run has to stay where it is
		s.usual = pace{}
	}
}

func (s *Steering) attempt(lps int) *attempt {
	if s.tried[lps] == nil {
		s.tried[lps] = new(attempt)
	}
	return s.tried[lps]
}

// consider decides whether to leave a leg that is no trial.
func (s *Steering) consider(r *Reading) *Wish {
	if wish := s.obey(r); wish != nil {
		return wish
	}
	recent, ok := s.meter.over(s.meter.window() / 2)
	why := ""
	switch {
	case !ok && (s.lps > 0 || s.hired > 0 || s.meter.committed == 0 || r.Now < 2*s.Tick):
		return nil
	case !ok: // the first LPs take long to start, and the rate will be known by then
		recent = s.meter.whole()
	case s.usual.rate == 0:
		s.usual, _ = s.meter.over(s.meter.window())
	case recent.differs(s.usual):
		s.forget()
	default:
		s.usual.follow(recent)
	}
	if lps, ok := s.nextCount(r, recent); ok && s.Count {
		why = fmt.Sprint("trying ", Describe(lps))
		s.trial = &trial{home: course{lps: s.lps}, lps: lps}
		return &Wish{LPs: lps, Reason: why}
	}
	if why = s.whyBalance(r, recent); why != "" {
		s.trial = &trial{home: course{lps: s.lps}, lps: s.lps, balanced: true}
		return &Wish{LPs: s.lps, Placement: Balanced, Reason: why}
	}
	return nil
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

// forget lets everything be tried again, since the model or the machine has changed.
func (s *Steering) forget() {
	for _, a := range s.tried {
		a.failures, a.retryAt = 0, 0
	}
	s.usual, s.balance.failures = pace{}, 0
	s.balance.retryAt = min(s.balance.retryAt, s.now+firstPatience*s.balance.loss)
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
