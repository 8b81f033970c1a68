package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/reduce"
)

// Watcher is shown a run as it goes. It reads shared memory from the launcher, so it costs the LPs nothing.
type Watcher struct {
	Every time.Duration
	// Look must not keep the snapshot.
	Look func(elapsed time.Duration, s *driver.Snapshot)

	last time.Duration
}

// Watch adds a watcher to the run.
func (p *Prepared) Watch(w Watcher) { p.watchers = append(p.watchers, w) }

const (
	lookEvery = 100 * time.Millisecond
	// stallAfter is how long GVT may stand still before the user is told. Each later warning waits four times as long.
	stallAfter = 3 * time.Second
	// graceTime is how long a handler may keep a run from stopping.
	graceTime = 2 * time.Second
)

// supervisor waits for a run, and meanwhile stops it when it should, and says when it is stuck.
type supervisor struct {
	*Prepared
	running driver.Running
	sink    *stream.Sink
	began   time.Time
	reason  StopReason // why the supervisor stopped it, if it did

	snapshot   driver.Snapshot
	gvt        float64
	movedAt    time.Time // when gvt last changed
	patience   time.Duration
	activities []sim.Activity
	steppedAt  []time.Time // when each of them last changed
	askedAt    time.Time   // when the run was asked to stop
}

func (s *supervisor) supervise(ctx context.Context) (driver.Ending, error) {
	lps := len(s.Job.Plan.LPs)
	s.snapshot = driver.Snapshot{ISVs: make([]reduce.ISV, lps), Activities: make([]sim.Activity, lps)}
	s.activities, s.movedAt, s.patience = make([]sim.Activity, lps), time.Now(), stallAfter
	s.steppedAt = slices.Repeat([]time.Time{s.movedAt}, lps)

	var ending driver.Ending
	var err, stuck error
	over := make(chan struct{})
	go func() {
		defer close(over)
		ending, err = s.running.Wait()
	}()
	go s.flushUntil(over)

	every := lookEvery
	for _, w := range s.watchers {
		every = min(every, w.Every)
	}
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	var timeout <-chan time.Time
	if s.Options.Timeout > 0 {
		timeout = time.After(s.Options.Timeout - time.Since(s.began))
	}
	for cancelled := ctx.Done(); ; {
		select {
		case <-over:
			if ctx.Err() != nil && s.reason == "" {
				s.reason = StopInterrupted
			}
			if stuck != nil && err != nil {
				err = stuck
			}
			return ending, err
		case <-cancelled:
			cancelled = nil
			s.stop(StopInterrupted)
		case <-timeout:
			s.stop(StopTimeout)
		case now := <-ticker.C:
			ticker.Reset(min(lookEvery, max(every, now.Sub(s.began)/256))) // a long run needs no more looks than a short one
			if stuck == nil {
				stuck = s.look(now)
			}
		}
	}
}

// flushUntil keeps the output flowing. It has its own goroutine because it blocks while the reader does.
func (s *supervisor) flushUntil(over <-chan struct{}) {
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for {
		select {
		case <-over:
			return
		case <-ticker.C:
			s.sink.Flush()
		}
	}
}

func (s *supervisor) stop(reason StopReason) {
	if s.reason == "" {
		s.reason, s.askedAt = reason, time.Now()
		s.running.Interrupt()
	}
}

// look checks on the run. It returns an error if it has had to kill it.
func (s *supervisor) look(now time.Time) error {
	s.running.Look(&s.snapshot)
	for i := range s.watchers {
		if w, elapsed := &s.watchers[i], now.Sub(s.began); elapsed/w.Every != w.last/w.Every {
			w.last = elapsed
			w.Look(elapsed, &s.snapshot)
		}
	}
	if s.sink.Err() != nil {
		s.stop(StopError)
	}
	frozen := false
	for i, a := range s.snapshot.Activities {
		if a != s.activities[i] || s.sink.Blocked() {
			s.activities[i], s.steppedAt[i] = a, now
		}
		frozen = frozen || a.Entity != sim.Idle && now.Sub(s.steppedAt[i]) > graceTime
	}
	if gvt := s.snapshot.OSV.GVT.Time; gvt != s.gvt || s.sink.Blocked() || s.snapshot.OSV.Outcome != reduce.Running {
		s.gvt, s.movedAt, s.patience = gvt, now, stallAfter
	}
	if still := now.Sub(s.movedAt); still > s.patience {
		s.patience *= 4
		s.warn(fmt.Sprintf("GVT has stood at %v for %.0f s: %s", s.gvt, still.Seconds(), s.culprit(now)))
	}
	if s.reason == "" || !frozen || now.Sub(s.askedAt) < graceTime {
		return nil
	}
	s.running.Kill()
	return fmt.Errorf("the run did not stop when asked (%s), and was killed: %s", s.reason, s.culprit(now))
}

// culprit says which LP holds the run up, and what it is doing: one that has stopped stepping if there is one,
// and else the one that is farthest behind.
func (s *supervisor) culprit(now time.Time) string {
	lp, silent := 0, false
	for i, isv := range s.snapshot.ISVs {
		if s.activities[i].Entity != sim.Idle && now.Sub(s.steppedAt[i]) > graceTime/2 {
			lp, silent = i, true
			break
		}
		if isv.Next < s.snapshot.ISVs[lp].Next {
			lp = i
		}
	}
	a := s.activities[lp]
	if a.Entity >= s.Model.Entities {
		return fmt.Sprintf("LP %d has yet to run a handler: it is building the model, or is stopped", lp)
	}
	cause := "time does not advance; is it a loop of sends with no delay?"
	switch {
	case silent:
		cause = "either the handler does not return, or the process is stopped"
	case s.snapshot.ISVs[lp].Next > s.gvt:
		cause = "it waits for the reducer, which may be stopped or short of a core"
	}
	return fmt.Sprintf("LP %d is at %s, time %v: %s", lp, s.Model.Describe(a.Entity), a.Time, cause)
}
