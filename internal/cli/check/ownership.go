package check

import (
	"slices"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/layout"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// ownership finds a handler that leaves a block of container memory with no owner in its entity's state, or with two.
type ownership struct {
	state      *layout.Layout
	blocks     []layout.Container
	owed, held []uint32 // working space
}

func newOwnership(k *sim.Kind) ownership { return ownership{state: k.State, blocks: k.State.Blocks()} }

func (w *ownership) appendRefs(refs []uint32, state unsafe.Pointer) []uint32 {
	for _, b := range w.blocks {
		if ref := b.In(state).Ref; ref != 0 {
			refs = append(refs, ref)
		}
	}
	return refs
}

// audit compares what the state held and the handler took with what the state now holds and the handler gave up.
func (w *ownership) audit(stage Stage, before unsafe.Pointer, o *outcome) *Finding {
	after := o.header().State()
	w.owed, w.held = w.appendRefs(w.owed[:0], before), append(w.appendRefs(w.held[:0], after), o.Freed...)
	for _, write := range o.Writes {
		if write.Old == nil {
			w.owed = append(w.owed, uint32(write.At))
		}
	}
	if slices.Equal(w.owed, w.held) {
		return nil
	}
	slices.Sort(w.owed)
	slices.Sort(w.held)
	failure := func(cause Cause, field, text string) *Finding {
		return newFinding(stage, Difference{Part: Failure, Field: field, Second: text}, cause)
	}
	for i, ref := range w.held {
		if i > 0 && ref == w.held[i-1] {
			if name := w.name(after, ref); name != "" {
				return failure(Copied, name, name+" shares its memory with a copy")
			}
			return failure(Copied, "", "a container and its copy both gave up the same memory")
		}
	}
	lost := slices.DeleteFunc(w.owed, func(ref uint32) bool {
		_, kept := slices.BinarySearch(w.held, ref)
		return kept
	})
	if len(lost) == 0 {
		return nil
	}
	for _, ref := range lost {
		if name := w.name(before, ref); name != "" {
			return failure(Dropped, name, name+" was overwritten without Clear")
		}
	}
	return failure(Dropped, "", "a container that the handler added to is not in the state when it returns, and was not cleared")
}

// name returns the container of a state that holds a block, if one does.
func (w *ownership) name(state unsafe.Pointer, ref uint32) string {
	for _, c := range w.state.Containers {
		if (*layout.Span)(unsafe.Add(state, c.Offset)).Ref == ref {
			return c.Name
		}
	}
	return ""
}
