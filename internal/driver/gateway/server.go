package gateway

import (
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/edsrzf/mmap-go"
	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/internal/driver/fabric"
)

// Network is MPI, as a gateway uses it.
type Network interface {
	Wire
	World() World
	// Control is a second link between the ranks, which the first never holds up.
	Control() Link
	// Poll lets transfers go on, and reports whether every packet has gone.
	Poll() (drained bool)
	// Err returns the error after which nothing more comes or goes, if there has been one.
	Err() error
	// Close shuts down in order. Every rank must call it, with nothing under way.
	Close()
	// Abort ends the whole job as a failure. Unlike an exit, it does not leave mpirun waiting for a host that is cut off.
	Abort()
}

// server is the gateway process. Only the goroutine that calls Serve touches the network.
type server struct {
	Network
	post     post
	requests chan Request
	news     chan News
	failed   bool
	silence  []atomic.Int32 // beats since each rank was heard
	beats    atomic.Int32
	beaten   int32
	leg      *Leg // that is to begin
	leaving  Parting
}

var errVersion = errors.New("it was built from another version of twrun than this program: build both from the same")

// Serve is the whole life of a gateway, and returns its exit status. The arguments are its launcher's Version, and
// the beats of silence after which a rank counts as lost.
func Serve(version, patience string, open func() Network) int {
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM) // they stop the run at a GVT, which takes a gateway
	runtime.GOMAXPROCS(2)                          // one is never given up
	control := os.NewFile(ControlFD, "control")
	syscall.CloseOnExec(ControlFD)
	syscall.CloseOnExec(SharedFD)
	beats, err := strconv.Atoi(patience)
	if version != Version() || err != nil {
		_ = gob.NewEncoder(control).Encode(News{Error: errVersion.Error()})
		return 2
	}
	s := &server{requests: make(chan Request, 64), news: make(chan News, 1024)}
	go s.listen(gob.NewDecoder(control), time.Duration(beats)*Beat)
	go s.tell(gob.NewEncoder(control))
	s.Network = open()
	world := s.World()
	s.post, s.silence = newPost(s.Control(), world.Rank, len(world.Hosts)), make([]atomic.Int32, len(world.Hosts))
	if s.Err() == nil {
		s.news <- News{World: &world}
	}
	go s.watch(world.Rank, int32(beats))
	s.serve()
	return s.leave()
}

// LastMoments is how long a gateway may take to leave a run that has failed. Otherwise it may take as long as a rank may be silent.
const LastMoments = 3 * time.Second

// listen also ends a gateway that is late in leaving, as MPI can block for ever.
func (s *server) listen(requests *gob.Decoder, patience time.Duration) {
	for {
		var r Request
		if requests.Decode(&r) != nil {
			r = Request{Leave: Killed}
		}
		if r.Leave != Staying {
			if r.Leave != Done {
				patience = LastMoments
			}
			time.AfterFunc(patience, func() { os.Exit(1) })
			s.requests <- r
			return
		}
		s.requests <- r
	}
}

func (s *server) tell(news *gob.Encoder) {
	for n := range s.news {
		_ = news.Encode(n) // if the launcher has gone, listen finds out
	}
}

// fail tells the launcher of the first error. It is for the launcher to end the run.
func (s *server) fail(err error) {
	if err != nil && !s.failed {
		s.failed = true
		s.news <- News{Error: err.Error()}
	}
}

// watch counts beats and not seconds, so that a job that is suspended as a whole loses nobody.
func (s *server) watch(own int, patience int32) {
	for range time.Tick(Beat) {
		s.beats.Add(1)
		s.news <- News{}
		for rank := range s.silence {
			if rank != own && s.silence[rank].Add(1) == patience {
				s.news <- News{From: rank, Parting: Silent}
			}
		}
	}
}

// serve returns when the launcher leaves.
func (s *server) serve() {
	for pause := time.Duration(0); s.leaving == Staying; {
		if s.Poll(); s.chores() {
			pause = 0
		}
		if leg := s.leg; leg != nil {
			s.leg, pause = nil, 0
			s.fail(s.relay(leg))
		}
		// MPI has no way to sleep until a packet comes. The longer nothing has happened, the less a delay matters.
		pause = min(pause+pause/16+2*time.Microsecond, 5*time.Millisecond)
		nap := unix.NsecToTimespec(int64(pause))
		_ = unix.Nanosleep(&nap, nil) // a signal only shortens it
	}
}

// chores passes on what the launchers have to say to each other, and reports whether there was anything.
func (s *server) chores() (busy bool) {
	for s.fail(s.Err()); len(s.requests) > 0; {
		r := <-s.requests
		if busy = true; r.Leg != nil {
			s.leg = r.Leg
		} else if s.leaving = r.Leave; r.Leave == Staying {
			s.post.add(r.To, r.Data)
		}
	}
	if beats := s.beats.Load(); beats != s.beaten && s.leaving == Staying {
		s.beaten = beats
		s.post.announce(Staying)
	}
	for n, ok := s.post.receive(); ok; n, ok = s.post.receive() {
		if s.silence[n.From].Store(0); len(n.Data) > 0 || n.Parting != Staying {
			busy = true
			s.news <- n
		}
	}
	return s.post.flush() || busy
}

// relay runs a leg, until it is over or the launcher leaves.
func (s *server) relay(leg *Leg) error {
	if leg.Bytes != leg.Shape.Size() {
		return errVersion
	}
	memory, err := mmap.MapRegion(shared, leg.Bytes, mmap.RDWR, 0, 0)
	if err != nil {
		return fmt.Errorf("cannot map shared memory: %w", err)
	}
	defer func() { _ = memory.Unmap() }() // it cannot fail on a whole mapping
	_ = cores.Settle(leg.Slot)            // the LPs have said so if binding is refused
	f := fabric.New(leg.Shape, memory)
	relay, pace := NewRelay(&f.Shape, leg.Machines, f.Board, f.Port(f.LPs()), s.Network), newPace(f, leg.Crowded)
	defer relay.Close()
	for s.leaving == Staying {
		s.Poll()
		_, over := relay.Step()
		if s.chores(); over {
			s.news <- News{LegOver: true}
			break
		}
		pace.rest(relay.all)
	}
	return nil
}

var shared = os.NewFile(SharedFD, "shared memory")

// leave tells the other ranks, and returns the exit status.
func (s *server) leave() int {
	s.post.announce(s.leaving)
	// After a loss some may never hear, but the others should have the time to say what they know.
	for began := time.Now(); s.leaving != Done || !s.post.empty() || s.post.remaining > 0 || !s.Poll(); {
		if s.Poll(); s.leaving != Done && time.Since(began) > LastMoments/6 {
			s.Abort()
			return 1
		}
		s.chores()
		time.Sleep(100 * time.Microsecond)
	}
	s.Close()
	return 0
}

// Usage is what a gateway says when a person starts it.
func Usage() string {
	return fmt.Sprintf("twrun-mpi %s joins the machines of a run, and is started by that run: try 'mpirun -np 2 twrun run phold'", Version())
}
