package process

import (
	"cmp"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/driver/realtime"
	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/shm"
)

// server is a child's own end: it obeys orders until the launcher kills it.
type server struct {
	role
	orders  *gob.Decoder
	replies sender
	shared  *os.File

	description *driver.Description

	job     *driver.Job
	leg     *driver.Leg
	segment *shm.Segment
	mapping int           // see briefing
	view    realtime.View // of a leg only while it runs, as the launcher may then take its memory away
	signal  atomic.Int32
}

// serve returns only with an error.
func (s *server) serve(text string) error {
	// A terminal or a batch system signals the whole group, so a signal here means what it does in the launcher.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	go func() {
		s.signal.Store(int32((<-signals).(syscall.Signal)))
		s.view.Interrupt(nil)
	}()
	if _, err := fmt.Sscan(text, &s.index, &s.first, &s.launcher, &s.slot.CPU, &s.slot.Node); err != nil {
		return fmt.Errorf("%s is not for users to set: %w", roleVariable, err)
	}
	began := time.Now()
	var err error
	if s.description, s.job, err = driver.OpenDescription(os.NewFile(jobFD, "shared memory")); err != nil {
		return err
	}
	if s.index == reducerIndex {
		return s.serveReducer()
	}
	return s.serveLP(began)
}

// name sets what ps and top show.
func name(text string) { _ = os.WriteFile("/proc/self/comm", []byte(text), 0) }

func (s *server) serveReducer() error {
	name("twrun-reducer")
	messages := make(chan message)
	go func() {
		for m := (message{}); s.orders.Decode(&m) == nil; m = (message{}) {
			messages <- m
		}
		time.AfterFunc(time.Second/4, func() { os.Exit(1) }) // standard error may be a full pipe
		host, _ := os.Hostname()
		fmt.Fprintf(os.Stderr, "twrun: the launcher (pid %d) was killed, so the run ends on %s\n", s.launcher, host)
		os.Exit(1)
	}()
	tuners := driver.Tuners{}
	for r := (reply{}); ; {
		_ = s.replies.send(r) // if the launcher has gone, the goroutine above says so
		if err := s.learn(new(<-messages)); err != nil {
			return err
		}
		r = s.run(func(f *fabric.Fabric, host realtime.Host) {
			realtime.Reducer(tuners.NewReducer(s.job, s.leg, f.Board), f, host)
		})
	}
}

func (s *server) serveLP(began time.Time) error {
	name(fmt.Sprint("twrun-lp", s.first+s.index))
	arena.NoHugePages.Store(!s.job.HugePages)
	model, err := s.job.Rebuild()
	if err != nil {
		return err
	}
	r := reply{Building: time.Since(began).Seconds()}
	hold, err := driver.OpenHold(os.NewFile(holdFD, "hold"))
	if err != nil {
		return err
	}
	stopProfile := func() {}
	if s.job.Profiles != "" {
		if stopProfile, err = Profile(s.job.Profiles, s.first+s.index); err != nil {
			return err
		}
	}
	runtime.Gosched() // lets the goroutines above reach their waits, so that they allocate nothing later
	w, stream := &driver.Worker{Setting: driver.Setting{Job: s.job, Model: model, Hold: hold}, Index: s.first + s.index}, outlet(streamFD)
	for {
		var m message
		if err := cmp.Or(s.replies.send(r), s.orders.Decode(&m), s.learn(&m)); err != nil {
			return err
		}
		var answer driver.Answer
		if r = (reply{}); m.Order.Verb == driver.Run {
			r = s.run(func(f *fabric.Fabric, host realtime.Host) { answer, err = realtime.LP(w, &m.Order, f, stream, host) })
		} else {
			answer, err = w.Obey(&m.Order, stream)
		}
		if err != nil {
			return err
		}
		if m.Order.Verb == driver.Finish {
			stopProfile()
			answer.PeakBytes = realtime.PeakBytes(os.Getpid())
			answer.Pages, _ = numa.Residency(os.Getpid()) // absent on a kernel without NUMA
		}
		r.Answer = answer
	}
}

// learn gives an order its leg, if it has one.
func (s *server) learn(m *message) (err error) {
	b := m.Briefing
	if m.Order.Verb == driver.Run && b.Mapping != s.mapping {
		if s.mapping = b.Mapping; s.segment != nil {
			s.segment.Close()
		}
		if s.segment, err = mapAgain(s.shared); err != nil {
			return err
		}
	}
	if (m.Order.Verb == driver.Run || m.Order.Verb == driver.Depart) && (s.leg == nil || s.leg.Number != b.Number) {
		s.leg, err = s.description.ReadLeg(io.NewSectionReader(s.shared, int64(b.Offset), int64(b.Bytes)))
	}
	m.Order.Leg = s.leg
	return err
}

// run moves the process to its place in the leg, and has it play its part.
func (s *server) run(part func(*fabric.Fabric, realtime.Host)) (r reply) {
	slot := s.leg.Plan.Reducer
	if s.index != reducerIndex {
		slot = s.leg.Plan.LPs[s.index]
	}
	if slot != s.slot {
		if err := cores.Settle(slot); err != nil {
			r.Note = err.Error() + "; staying where it was"
		}
		s.slot = slot
	}
	host := realtime.Host{Sleep: (*shm.Bell).Doze, Alone: true}
	if s.leg.Plan.Oversubscribed || s.leg.Machines != nil && !s.leg.Plan.Dedicated { // to the gateway
		host.Yield = realtime.YieldCPU
	}
	f := fabric.New(s.leg.Shape, s.segment.Bytes)
	if s.view.Set(s.leg, f); s.signal.Load() != 0 {
		s.view.Interrupt(nil)
	}
	part(f, host)
	s.view.Set(nil, nil)
	r.Signal = syscall.Signal(s.signal.Load())
	return r
}
