package driver

import (
	"context"
	"slices"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/load"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/pinning"
	"github.com/twrun/twrun/reduce"
)

// Crew is a run's workers on one kind of machine. It does one thing at a time, but the other methods may be called meanwhile.
type Crew interface {
	// Hire readies a worker for each LP of a plan, and returns how many seconds the new ones took to build the model.
	// If it fails, or the context ends, the crew is as it was.
	Hire(ctx context.Context, plan pinning.Plan) (building float64, err error)
	// Do gives the first workers an order each, all with one verb, and returns when their output is in the sink.
	// The end of the context stops a leg at a GVT. After an error, the workers' entities are lost.
	Do(ctx context.Context, orders []Order) (Done, error)
	// Look updates a snapshot, if its leg is the latest to have begun. It does not allocate.
	Look(s *Snapshot)
	// Profiles returns each LP's, if the leg is the latest to have begun and takes samples.
	Profiles(leg *Leg) []load.Profile
	// Lost returns the error of a crew that has lost a worker, even one with nothing to do.
	Lost() error
	// Close ends the workers at once, as far as the driver can, and releases the crew.
	Close()
}

// Verb is what an order asks for.
type Verb uint8

// The verbs. All but Run find the worker at a cut, and leave it there.
const (
	Run    Verb = iota // take in the Parcels, and run the Leg until it ends
	Depart             // send off the entities that the next Leg puts elsewhere
	Save               // write the entities, if there are any, to a new file at the Path, and sum up
	Finish             // run the finish handlers, and sum up
)

// Order is one worker's next piece of work.
type Order struct {
	Verb    Verb
	Leg     *Leg
	Parcels []Parcel
	// Leaving says that the worker has no part in the Leg.
	Leaving bool
	Path    string
	// Cut, End and Failed are where and how the run has ended.
	Cut    event.Key
	End    float64
	Failed bool
}

// Answer is what came of an order.
type Answer struct {
	PID        int
	Report     lp.Report // of Run
	HeapAllocs uint64    // of Run, while simulating
	Parcels    []Parcel  // of Depart
	Share      sim.Share // of Save and Finish, for all the worker's legs
	Part       Extent    // of Save
	Unsaved    string    // why Save failed, which does the worker no harm
	PeakBytes  int64
	Pages      map[int]int64 // resident bytes by NUMA node
}

// Done is what came of a crew's orders.
type Done struct {
	Answers    []Answer
	ReducerPID int
	Cycles     uint64
	PeakBytes  int64  // after Finish, of all the crew's own processes
	Signalled  string // who was sent which signal, if a process other than the launcher was
	Notes      []string
}

// Snapshot is a glimpse of a leg, with no promise of consistency. The sequential engine appears as one LP.
type Snapshot struct {
	Leg        *Leg
	OSV        reduce.OSV // LP 0's
	ISVs       []reduce.ISV
	Activities []sim.Activity
	// These are known of a sequential leg that takes samples.
	Pending int // events
	Habits  load.Habits
	CPU     int // on which it lately ran
}

// NewSnapshot returns one of a leg that has yet to begin.
func NewSnapshot(leg *Leg) Snapshot {
	lps := len(leg.Plan.LPs)
	return Snapshot{Leg: leg, ISVs: make([]reduce.ISV, lps), Activities: slices.Repeat([]sim.Activity{{Entity: sim.Idle}}, lps)}
}
