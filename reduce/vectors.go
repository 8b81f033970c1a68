// Package reduce owns the reduction: the state vectors that LPs publish and get back, the cycle that turns the one
// into the other, and the rule by which a sender stops accounting for a message.
//
// Its invariant is that no bound it computes ever exceeds the true one, although it reads the LPs one after another.
package reduce

import (
	"github.com/twrun/twrun/internal/kernel/event"
)

// Key is a place in the total order of events. Reducing whole keys and not just times lets history be
// committed while time stands still.
type Key = event.Key

// Flags qualify an ISV.
type Flags uint32

// The flags.
const (
	Halting     Flags = 1 << iota // Least is an executed event that ends the run if it commits
	Failing                       // and it does so with an error
	Settled                       // the LP has no history left
	RollingBack                   // it has just rolled back
	Writing                       // it has had output, which can be merged only as the others say how far they are
	Expecting                     // it waits for a cycle to complete, to lower υ
)

// ISV is an LP's input state vector. The zero value holds GVT at the start, until the LP has published.
type ISV struct {
	Least          Key     // the earliest of its next event, its unacknowledged messages and its halt
	Clock          float64 // σ: the time of its last event, at most Next; +Inf when it has no next
	Next           float64 // η: the time of its next event
	Unacknowledged float64 // υ: the least time among messages and antimessages that may be unaccounted for
	Latest         float64 // the greatest time that it has committed
	Flags          Flags
	Quantum        uint32 // events between exchanges
	Committed      uint64
	Executed       uint64
	RolledBack     uint64
	Memory         int64   // bytes in use
	EventSeconds   float64 // what an event has cost lately
	WaitSeconds    float64 // in total
}

// Outcome says whether and why the run is over.
type Outcome uint32

// The outcomes.
const (
	Running     Outcome = iota
	Completed           // no event is left before the end time
	Halted              // an event that stops the run has committed
	Failed              // the same, with an error
	Interrupted         // by Board.Interrupt
)

// OSV is an LP's output state vector, all from one cycle. An LP's predecessor set is every LP with a path to it,
// and so includes itself if it lies on a cycle.
type OSV struct {
	GVT         Key     // every event before it is final
	TSVT        float64 // the least σ and υ in the predecessor set
	Future      float64 // α′: the least η plus lookahead, and υ, among the other LPs of that set
	Safe        float64 // the same over the whole set: nothing earlier can still arrive
	MeanTime    float64 // the mean over all LPs of the lesser of σ and υ, where finite
	RollingBack float64 // the least σ of the immediate predecessors that are rolling back
	Slope       float64
	Committed   uint64  // by all LPs
	Memory      int64   // the most that any LP uses in this one's component or the next ones downstream
	Outcome     Outcome // once it is not Running, the OSV never changes again
	Flags       Flags   // Writing, if any LP is
	End         float64 // with an Outcome, the time at which the run ended
	Cycle       uint64  // the number of the cycle; one that would change nothing else may leave the OSV as it is
}
