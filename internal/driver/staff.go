package driver

import (
	"context"
	"sync/atomic"

	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/pinning"
)

// Staff is the part that all crews in the launcher's own process share: their workers, and every order but Run.
type Staff struct {
	Setting
	Sink *stream.Sink

	workers []*Worker
	// users counts the orders under way, and the crew itself until it is closed. A handler may never return,
	// so the last to leave frees the workers' memory.
	users atomic.Int32
}

// Hire implements Crew. There is nothing to wait for.
func (s *Staff) Hire(context.Context, pinning.Plan) (building float64, err error) { return 0, nil }

// Lost implements Crew.
func (s *Staff) Lost() error { return nil }

// Close implements Crew.
func (s *Staff) Close() { s.leave() }

func (s *Staff) leave() {
	if s.users.Add(-1) >= 0 {
		return
	}
	for _, w := range s.workers {
		if w.machine != nil {
			w.machine.Close()
		}
	}
}

// Dispatch implements Crew.Do, and hands an order to Run to the crew's own function.
func (s *Staff) Dispatch(orders []Order, run func(workers []*Worker) (Done, error)) (done Done, err error) {
	s.users.Add(1)
	defer s.leave()
	for len(s.workers) < len(orders) {
		s.workers = append(s.workers, &Worker{Setting: s.Setting, Index: len(s.workers)})
	}
	if orders[0].Verb == Run {
		return run(s.workers[:len(orders)])
	}
	merger := stream.NewMerger(len(orders), s.Sink)
	defer merger.Close()
	done.Answers = make([]Answer, len(orders))
	for i := 0; i < len(orders) && err == nil; i++ {
		done.Answers[i], err = s.workers[i].Obey(&orders[i], merger.Lane(i))
	}
	return done, err
}
