package petri

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/twrun/twrun/engine"
)

// simulation is what the handlers share. Nothing changes it after the build.
type simulation struct {
	plan
	params   Params
	maxBurst int
	kind     *engine.Kind[state, message]
}

// state is a region's state.
type state struct {
	Tokens    engine.Slice[int64]
	Status    engine.Slice[status] // of each rule
	Ready     engine.Slice[int32]  // the rules that can fire at this instant
	Clocks    clocks
	Alarm     engine.Timer
	AlarmTime float64 // of the clock that Alarm is set for, or +Inf
	Settling  bool    // a settle message is on its way
	Latest    float64 // the time of the latest firing
	Burst     int     // the firings at that time

	Watches engine.Slice[interval] `twrun:"derived"` // the trees of the crowded places
}

type message struct {
	What  happening
	Index int32 // of the rule or the arrival
}

type happening uint8

const (
	served happening = iota // a delay without a clock is over
	alarm                   // the earliest clock has run out
	arrive                  // a transition of another region has fired
	settle                  // go on firing what is ready
)

// step is a handler's call.
type step struct {
	*simulation
	c      *engine.Context
	s      *state
	region *region
}

func (s *simulation) start(c *engine.Context, st *state) {
	x := step{s, c, st, s.regions[c.Index()]}
	if c.Index() == 0 {
		s.begin(c)
	}
	st.AlarmTime = math.Inf(1)
	for _, p := range x.region.places {
		st.Tokens.Append(c, s.places[p].tokens)
	}
	for range x.region.watches {
		st.Watches.Append(c, always)
	}
	for _, r := range x.region.rules {
		st.Status.Append(c, status{})
		x.review(r)
	}
	x.settle(0)
}

func (s *simulation) handle(c *engine.Context, st *state, m message) {
	x := step{s, c, st, s.regions[c.Index()]}
	switch m.What {
	case served:
		r := x.region.rules[m.Index]
		if st.Ready.Len() == 0 && !st.Settling { // there is nothing to choose from
			x.fireOrFail(r)
			x.settle(1)
			return
		}
		x.finish(r, 0)
	case alarm:
		x.wake()
	case arrive:
		x.apply(x.region.arrivals[m.Index])
	case settle:
		st.Settling = false
	}
	x.settle(0)
}

// firingsPerEvent keeps a long run of immediate firings from becoming one event that cannot be committed in parts.
const firingsPerEvent = 64

// settle fires what is ready, until nothing is. The event has had so many firings already.
func (x *step) settle(firings int) {
	for ; x.s.Ready.Len() > 0 && !x.s.Settling; firings++ {
		if firings == firingsPerEvent {
			x.s.Settling = true
			x.kind.Send(x.c, x.c.Index(), 0, message{What: settle})
			break
		}
		x.fireOrFail(x.choose())
	}
	if x.s.Clocks.All.Len() > 0 { // many regions never have a clock
		x.setAlarm()
	}
}

func (x *step) fireOrFail(r *rule) {
	if x.fire(r); x.s.Burst > x.maxBurst {
		x.stuck(r)
	}
}

// choose picks by weight among the ready rules that none outranks. If all their weights are 0, they count as equal.
func (x *step) choose() *rule {
	best := x.region.rules[x.s.Ready.At(x.c, 0)]
	total, equals := best.weight, 1
	for i := 1; i < x.s.Ready.Len(); i++ {
		r := x.region.rules[x.s.Ready.At(x.c, i)]
		switch order := r.rank(best); {
		case order > 0:
			best, total, equals = r, r.weight, 1
		case order == 0:
			total, equals = total+r.weight, equals+1
			if total > 0 && x.c.Chance(r.weight/total) || total == 0 && x.c.IntN(equals) == 0 {
				best = r
			}
		}
	}
	return best
}

// rank is positive if r goes before o: immediate transitions go before timed ones, and then higher priorities first.
func (r *rule) rank(o *rule) int {
	if (r.delay.shape == immediate) == (o.delay.shape == immediate) {
		return cmp.Compare(r.priority, o.priority)
	}
	if r.delay.shape == immediate {
		return 1
	}
	return -1
}

func (x *step) fire(r *rule) {
	if x.s.Latest != x.c.Now() {
		x.s.Latest, x.s.Burst = x.c.Now(), 0
	}
	x.s.Burst++
	if !r.hidden {
		x.c.Work(x.params.Work)
		x.record(x.c, r)
	}
	if len(r.exports) > 0 && !x.params.SendAhead {
		x.export(r, 0)
	}
	x.retire(r)
	x.alert(r)
	if x.apply(r.changes); !r.readsChange {
		x.review(r)
	}
}

func (x *step) export(r *rule, delay float64) {
	for _, e := range r.exports {
		x.kind.Send(x.c, e.region, delay, message{What: arrive, Index: e.arrival})
	}
}

// apply changes the marking in one step, and only then lets the transitions see it. They draw their delays
// in a set order: by the first of the changes that they read, and then as in the net.
func (x *step) apply(changes []change) {
	for i := range changes {
		ch := &changes[i]
		tokens := x.s.Tokens.At(x.c, ch.slot) + ch.tokens
		if tokens > math.MaxInt64/2 {
			x.c.Failf("%s: place %q has more tokens than can be counted", x.source, x.places[x.region.places[ch.slot]].id)
		}
		x.s.Tokens.Set(x.c, ch.slot, tokens)
	}
	if x.region.watches > 0 {
		x.reviewAmongCrowds(changes)
		return
	}
	for i := range changes {
		for _, r := range changes[i].readers {
			x.review(r)
		}
	}
}

// stuck fails the run. It first fires a little longer, to name the transitions of the loop.
func (x *step) stuck(last *rule) {
	names := []string{strconv.Quote(last.id)}
	for n := 0; n < firingsPerEvent && x.s.Ready.Len() > 0; n++ {
		r := x.choose()
		x.fire(r)
		names = append(names, strconv.Quote(r.id))
	}
	slices.Sort(names)
	x.c.Failf("%s: time cannot advance: more than %d firings at one instant, the latest of %s; "+
		"put a timed transition in the loop, or raise --max-burst if it does end", x.where(last.line), x.maxBurst, some(slices.Compact(names)))
}
