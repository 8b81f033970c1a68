package realtime

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/shm"
)

// goroutines runs the LPs and the reducer in this process, where the race detector can see them.
type goroutines struct {
	fabric  *fabric.Fabric
	sink    *stream.Sink
	readers []*io.PipeReader
	group   sync.WaitGroup
	failure atomic.Pointer[error]
}

var errKilled = errors.New("killed")

// Goroutines starts a job on goroutines.
func Goroutines(j *driver.Job, model *sim.Model, sink *stream.Sink) driver.Running {
	memory := shm.Local(j.Shape.Size())
	g := &goroutines{fabric: fabric.New(j.Shape, memory), sink: sink, readers: make([]*io.PipeReader, j.LP.LPs)}
	g.fabric.Board.SetSlope(j.Slope)
	host := Host{Sleep: (*shm.Bell).Wait, Yield: runtime.Gosched, Abandoned: func() bool { return g.failure.Load() != nil }}
	writers := make([]*io.PipeWriter, len(g.readers))
	for i := range writers {
		g.readers[i], writers[i] = io.Pipe()
	}
	for i, writer := range writers {
		g.group.Go(func() {
			if err := LP(j, model, fabric.New(j.Shape, memory), i, writer, host); err != nil {
				g.fail(fmt.Errorf("LP %d: %w", i, err))
			}
		})
	}
	g.group.Go(func() { Reducer(j, fabric.New(j.Shape, memory), host) })
	return g
}

func (g *goroutines) fail(err error) {
	g.failure.CompareAndSwap(nil, &err)
	for _, reader := range g.readers {
		reader.CloseWithError(err)
	}
}

func (g *goroutines) Wait() (driver.Ending, error) {
	streams, pids := make([]io.Reader, len(g.readers)), make([]int, len(g.readers))
	for i, reader := range g.readers {
		streams[i], pids[i] = reader, os.Getpid()
	}
	reports, err := Gather(streams, g.sink)
	if failure := g.failure.Load(); failure != nil {
		return driver.Ending{}, *failure // without waiting, as a handler may never return
	}
	g.group.Wait()
	return driver.Ending{Reports: reports, PIDs: pids, ReducerPID: os.Getpid(), Cycles: g.fabric.Board.Cycles()}, err
}

func (g *goroutines) Look(s *driver.Snapshot) { Look(g.fabric, s) }
func (g *goroutines) Interrupt()              { Interrupt(g.fabric) }
func (g *goroutines) Kill()                   { g.fail(errKilled) }
func (g *goroutines) Close()                  {}
