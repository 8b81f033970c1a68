// Package fabric owns the layout of a run's shared memory, and gives each LP its links through it.
//
// All that an LP polls or is woken by lies in its own page-aligned region, which can be bound to its NUMA node.
package fabric

import (
	"math/bits"
	"os"
	"slices"
	"sync/atomic"

	"github.com/twrun/twrun/internal/base/digraph"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/reduce"
	"github.com/twrun/twrun/shm"
)

// The most LPs that a run can have, and one of its machines.
const (
	MaxLPs   = 16384
	MaxLocal = 512
)

// peerWords is the size of a set of a machine's LPs and its gateway.
const peerWords = MaxLocal/64 + 1

// Shape is all that the layout depends on.
type Shape struct {
	// Successors has the links of a machine's LPs, by their numbers on that machine. With a Span the gateway follows
	// the last LP, and stands for all those of other machines.
	Successors digraph.Graph
	Span       *reduce.Span
	Sizes      event.Sizes
	RingWords  int
	Lookahead  float64
	End        float64
	Dedicated  bool // the reducer, or else the gateway, has a core and runs every cycle itself
	Sampled    bool // each LP has a ring of samples of its load
}

// senders counts, for each LP, those that may send to it.
func (s *Shape) senders() []int { return s.Successors.InDegrees(len(s.Successors)) }

// SendersTo counts an LP's predecessors.
func (s *Shape) SendersTo(lp int) int { return s.senders()[lp] }

// Senders is the most LPs that send to any one.
func (s *Shape) Senders() int { return slices.Max(s.senders()) }

// SizeRings sets RingWords so that an LP's incoming rings take a small share of its memory limit.
func (s *Shape) SizeRings(memory int64) {
	const most = 16 << 10 // words; a larger ring only leaves the cache
	words := min(int(min(memory/16, 1<<20))/8/max(s.Senders(), 1), most)
	s.RingWords = 1 << bits.Len(uint(max(words/2, 2*s.Sizes.Largest(), 64)))
}

// porch is the start of an LP's region.
type porch struct {
	bell     shm.Bell
	knocks   [peerWords]atomic.Uint64 // the senders whose rings may have something, when there are too many to poll
	_        [shm.CacheLine - 8*peerWords]byte
	activity sim.Activity
}

// Fabric is one process's view of the shared memory.
type Fabric struct {
	Shape
	Board *reduce.Board
	// Reducer wakes a reducer that shares a core.
	Reducer *shm.Bell
	// Gateway is rung for a gateway that shares a core, when the LP on it goes to sleep. It does not wake for each message.
	Gateway *shm.Bell
	rings   []int // how many each region has: one for each sender, in ascending order
	common  []byte
	regions [][]byte
	porches []*porch
}

func wholePages(bytes int) int {
	page := os.Getpagesize()
	return (bytes + page - 1) / page * page
}

// LPs counts those of the machine.
func (s *Shape) LPs() int {
	if s.Span != nil {
		return len(s.Span.Groups)
	}
	return len(s.Successors)
}

// BoardSize is the memory of the machine's board.
func (s *Shape) BoardSize() int {
	if s.Span != nil {
		return reduce.BoardSize(len(s.Span.Successors))
	}
	return reduce.BoardSize(len(s.Successors))
}

func (s *Shape) commonSize() int { return wholePages(shm.Size[shm.Bell](2) + s.BoardSize()) }

func (s *Shape) regionSize(senders int) int {
	size := s.ringOffset(senders)
	if s.Sampled {
		size += shm.Size[load.Ring](1)
	}
	return wholePages(size)
}

// ringOffset is where a region has the ring of its ith sender. The samples follow the last.
func (s *Shape) ringOffset(i int) int { return shm.Size[porch](1) + i*shm.RingSize(s.RingWords) }

// Size is how much memory the run shares.
func (s *Shape) Size() int {
	size := s.commonSize()
	for _, senders := range s.senders() {
		size += s.regionSize(senders)
	}
	return size
}

// New returns a view of memory of the shape's size.
func New(shape Shape, memory []byte) *Fabric {
	f := &Fabric{Shape: shape, rings: shape.senders()}
	bells, board := shm.View[shm.Bell](memory, 2)
	f.Reducer, f.Gateway = &bells[0], &bells[1]
	f.Board = reduce.NewBoard(board, reduce.Config{
		Successors: shape.Successors, Span: shape.Span, Lookahead: shape.Lookahead, End: shape.End,
		Changed: func(lp int) { f.porches[lp].bell.Ring() },
	})
	f.common, memory = memory[:shape.commonSize()], memory[shape.commonSize():]
	for _, senders := range f.rings {
		size := shape.regionSize(senders)
		porches, _ := shm.View[porch](memory, 1)
		f.regions, f.porches, memory = append(f.regions, memory[:size]), append(f.porches, &porches[0]), memory[size:]
	}
	return f
}

// Clear makes the memory as good as new. It leaves the rings' words alone, which mean nothing beyond their counts.
func (f *Fabric) Clear() {
	clear(f.common)
	for lp, region := range f.regions {
		for i := range f.rings[lp] {
			clear(region[f.ringOffset(i):][:shm.RingSize(0)])
		}
		if clear(region[:f.ringOffset(0)]); f.Sampled {
			f.Samples(lp).Clear()
		}
	}
}

// Region returns the memory that belongs on an LP's node.
func (f *Fabric) Region(lp int) []byte { return f.regions[lp] }

// Bell returns the bell on which an LP sleeps.
func (f *Fabric) Bell(lp int) *shm.Bell { return &f.porches[lp].bell }

// Activity returns where an LP shows the event that it is running.
func (f *Fabric) Activity(lp int) *sim.Activity { return &f.porches[lp].activity }

// Samples returns where an LP puts the samples of its load, or nil if it takes none.
func (f *Fabric) Samples(lp int) *load.Ring {
	if !f.Sampled {
		return nil
	}
	rings, _ := shm.View[load.Ring](f.regions[lp][f.ringOffset(f.rings[lp]):], 1)
	return &rings[0]
}

// ring returns the memory of the link from an LP's ith sender.
func (f *Fabric) ring(lp, i int) []byte { return f.regions[lp][f.ringOffset(i):] }
