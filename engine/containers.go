package engine

import (
	"iter"

	"github.com/twrun/twrun/internal/kernel/sim"
)

// noCopy makes go vet report the copying of a container, which would leave two owners of one block.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

// Slice is a growable array.
//
// Like every container, it belongs in an entity's state, is empty as a zero value, and holds plain values.
// It is rolled back at a cost in proportion to what an event changed, not to its length. Do not copy one.
//
// A handler may also have one in a local variable. Only Clear gives a container's memory back, so call it before the
// handler returns, and before overwriting a container or the state that holds it.
type Slice[T any] struct {
	_ noCopy
	v sim.Vector[T]
}

// Len returns the number of elements.
func (s *Slice[T]) Len() int { return s.v.Len() }

// At returns element i.
func (s *Slice[T]) At(c *Context, i int) T { return s.v.At(&c.m, i) }

// Set replaces element i.
func (s *Slice[T]) Set(c *Context, i int, value T) { s.v.Set(&c.m, i, value) }

// Append adds a last element.
func (s *Slice[T]) Append(c *Context, value T) { s.v.PushBack(&c.m, value) }

// Pop removes and returns the last element.
func (s *Slice[T]) Pop(c *Context) T { return s.v.PopBack(&c.m) }

// Clear removes every element, and gives the memory back.
func (s *Slice[T]) Clear(c *Context) { s.v.Clear(&c.m) }

// All ranges over the indices and elements.
func (s *Slice[T]) All(c *Context) iter.Seq2[int, T] { return all(c, &s.v) }

func all[T any](c *Context, v *sim.Vector[T]) iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		for i := 0; i < v.Len() && yield(i, v.At(&c.m, i)); i++ {
		}
	}
}

// Queue is a first-in, first-out queue. See [Slice] for what holds of every container.
type Queue[T any] struct {
	_ noCopy
	v sim.Vector[T]
}

// Len returns the number of elements.
func (q *Queue[T]) Len() int { return q.v.Len() }

// Push adds an element at the back.
func (q *Queue[T]) Push(c *Context, value T) { q.v.PushBack(&c.m, value) }

// PushFront adds an element at the front.
func (q *Queue[T]) PushFront(c *Context, value T) { q.v.PushFront(&c.m, value) }

// Pop removes and returns the front element.
func (q *Queue[T]) Pop(c *Context) T { return q.v.PopFront(&c.m) }

// Peek returns the front element.
func (q *Queue[T]) Peek(c *Context) T { return q.v.At(&c.m, 0) }

// Clear removes every element, and gives the memory back.
func (q *Queue[T]) Clear(c *Context) { q.v.Clear(&c.m) }

// All ranges over the positions and elements, from the front.
func (q *Queue[T]) All(c *Context) iter.Seq2[int, T] { return all(c, &q.v) }

// PriorityQueue gives back the element with the lowest priority number first, and among equals the oldest.
// See [Slice] for what holds of every container.
type PriorityQueue[T any] struct {
	_      noCopy
	heap   sim.Vector[ranked[T]]
	pushes uint64
}

type ranked[T any] struct {
	value    T
	priority float64
	push     uint64
}

func (r *ranked[T]) before(o *ranked[T]) bool {
	return r.priority < o.priority || r.priority == o.priority && r.push < o.push
}

// Len returns the number of elements.
func (q *PriorityQueue[T]) Len() int { return q.heap.Len() }

// Push adds an element.
func (q *PriorityQueue[T]) Push(c *Context, priority float64, value T) {
	if priority != priority {
		c.m.Failf("a priority is NaN")
	}
	item := ranked[T]{value, priority, q.pushes}
	q.pushes++
	q.heap.PushBack(&c.m, item)
	for i := q.Len() - 1; i > 0; i = (i - 1) / 2 {
		parent := q.heap.At(&c.m, (i-1)/2)
		if !item.before(&parent) {
			break
		}
		q.heap.Set(&c.m, i, parent)
		q.heap.Set(&c.m, (i-1)/2, item)
	}
}

// Peek returns the first element and its priority.
func (q *PriorityQueue[T]) Peek(c *Context) (value T, priority float64) {
	first := q.heap.At(&c.m, 0)
	return first.value, first.priority
}

// Pop removes and returns the first element and its priority.
func (q *PriorityQueue[T]) Pop(c *Context) (value T, priority float64) {
	value, priority = q.Peek(c)
	last, i := q.heap.PopBack(&c.m), 0
	for child := 1; child < q.Len(); i, child = child, 2*child+1 {
		item := q.heap.At(&c.m, child)
		if child+1 < q.Len() {
			if right := q.heap.At(&c.m, child+1); right.before(&item) {
				child, item = child+1, right
			}
		}
		if !item.before(&last) {
			break
		}
		q.heap.Set(&c.m, i, item)
	}
	if q.Len() > 0 {
		q.heap.Set(&c.m, i, last)
	}
	return value, priority
}

// Clear removes every element, and gives the memory back.
func (q *PriorityQueue[T]) Clear(c *Context) { q.heap.Clear(&c.m) }
