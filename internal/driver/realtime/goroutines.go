package realtime

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/shm"
)

// Goroutines is a crew whose LPs and reducer run in this process, where the race detector can see them.
type Goroutines struct {
	driver.Staff
	View
	tuners driver.Tuners
	life   context.Context // ends with the first failure as its cause
	fail   context.CancelCauseFunc
}

var errKilled = errors.New("killed")

// NewGoroutines returns such a crew.
func NewGoroutines(setting driver.Setting, sink *stream.Sink) *Goroutines {
	g := &Goroutines{Staff: driver.Staff{Setting: setting, Sink: sink}, tuners: driver.Tuners{}}
	g.life, g.fail = context.WithCancelCause(context.Background())
	return g
}

// Do implements driver.Crew.
func (g *Goroutines) Do(ctx context.Context, orders []driver.Order) (driver.Done, error) {
	return g.Dispatch(orders, func(workers []*driver.Worker) (driver.Done, error) { return g.run(ctx, workers, orders) })
}

func (g *Goroutines) run(ctx context.Context, workers []*driver.Worker, orders []driver.Order) (driver.Done, error) {
	leg := orders[0].Leg
	memory := shm.Local(leg.Shape.Size())
	f := Open(g.Job, leg, memory)
	g.Set(leg, f)
	defer context.AfterFunc(ctx, func() { g.Interrupt(leg) })()

	host := Host{Sleep: (*shm.Bell).Wait, Yield: runtime.Gosched, Abandoned: func() bool { return g.life.Err() != nil }}
	done := driver.Done{Answers: make([]driver.Answer, len(workers)), ReducerPID: os.Getpid()}
	var group sync.WaitGroup
	var streams []io.Reader
	for i, w := range workers {
		reader, writer := io.Pipe()
		streams = append(streams, reader)
		defer context.AfterFunc(g.life, func() { reader.CloseWithError(errKilled) })()
		group.Go(func() {
			var err error
			if done.Answers[i], err = LP(w, &orders[i], fabric.New(leg.Shape, memory), writer, host); err != nil {
				g.fail(fmt.Errorf("LP %d: %w", i, err))
			}
		})
	}
	group.Go(func() {
		own := fabric.New(leg.Shape, memory)
		Reducer(g.tuners.NewReducer(g.Job, leg, own.Board), own, host)
	})
	if err := Gather(streams, g.Sink); err != nil {
		g.fail(err)
	}
	group.Wait()
	done.Cycles = f.Board.Cycles()
	return done, g.Lost()
}

// Lost implements driver.Crew.
func (g *Goroutines) Lost() error { return context.Cause(g.life) }

// Close implements driver.Crew.
func (g *Goroutines) Close() {
	g.fail(errKilled)
	g.Staff.Close()
}
