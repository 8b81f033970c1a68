package lp

import (
	"math"

	"github.com/twrun/twrun/internal/kernel/sim"
)

// interval is how often the entities of one kind are saved, and chooses that if the user has not.
//
// The time spent saving falls as the interval grows, and the time spent coasting forward rises with it. Their sum is
// least where they are equal, so both are measured, and the interval moves towards that.
type interval struct {
	every       int // events
	whenCertain int // for events before the time that is certain, if that is more
	most        int // that it may choose; 0 if it does not

	leastSeconds              float64 // that a copy of the state can take, should the clock not show it
	lastSave                  float64 // in seconds
	samples                   int     // since the last choice
	saveSeconds, coastSeconds float64
}

const (
	largeStateBytes    = 2 << 10 // a smaller state is copied sooner than a trail is kept
	firstInterval      = 8
	mostUncertain      = 4096
	mostCertain        = 32
	intervalSamples    = 16
	savesPerCoast      = 32
	copiesPerSave      = 3 // into the history, along it, and to the base
	copyBytesPerSecond = 64e9
)

func newInterval(m *sim.Machine, kind *sim.Kind, s *Settings, skipsCertain bool) interval {
	if kind.State.Handles {
		return interval{every: 1}
	}
	in := interval{every: max(s.SaveEvery, 1)}
	eventBytes := 0
	for _, t := range kind.Types {
		eventBytes = max(eventBytes, m.Pool.Shelf(uint8(t.Index)).Bytes())
	}
	affordable := m.Memory / 8 / int64(max(m.Entities(), 1)*eventBytes) // the trails may take an eighth of the memory
	if skipsCertain {
		in.whenCertain = int(min(affordable, mostCertain))
	}
	// The base is a second copy of the states, so there must be room for it.
	if bytes := 8 * kind.State.Words; s.SaveEvery == 0 && bytes >= largeStateBytes && 8*int64(m.StateWords()) <= m.Memory/2 {
		in.most = int(min(affordable, mostUncertain, int64(4*bytes/eventBytes)))
		in.every, in.leastSeconds = max(min(firstInterval, in.most), 1), max(float64(bytes)/copyBytesPerSecond, s.SaveSeconds/copiesPerSave)
	}
	return in
}

// begin returns the time, if the interval needs it.
func (in *interval) begin(clock Clock) float64 {
	if in.most <= 1 {
		return 0
	}
	return clock.Now()
}

func (in *interval) saved(clock Clock, began, eventSeconds float64) {
	if in.most > 1 {
		in.lastSave = copiesPerSave * max(clock.Now()-began, in.leastSeconds)
		in.saveSeconds += in.lastSave
		in.review(eventSeconds)
	}
}

func (in *interval) coasted(clock Clock, began, eventSeconds float64) {
	if in.most > 1 {
		in.coastSeconds += clock.Now() - began
		in.review(eventSeconds)
	}
}

func (in *interval) review(eventSeconds float64) {
	if in.samples++; in.samples < intervalSamples {
		return
	}
	factor := 2.0
	if in.saveSeconds < 4*in.coastSeconds {
		factor = max(math.Sqrt(in.saveSeconds/in.coastSeconds), 0.5)
	}
	// Even with no rollbacks a longer interval would gain next to nothing, and a cut may have to coast over all of it.
	worthwhile := savesPerCoast * in.lastSave / eventSeconds
	in.every = max(int(min(math.Round(factor*float64(in.every)), worthwhile, float64(in.most))), 1)
	in.samples, in.saveSeconds, in.coastSeconds = 0, 0, 0
}
