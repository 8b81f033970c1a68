package sim

import (
	"fmt"
	"math/bits"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/layout"
)

// store hands out blocks of 2^class words, for containers and for output that waits to commit.
type store struct {
	words arena.List[uint64]
	free  [40]uint32 // for each class, a chain of free blocks through their first words
	live  int64      // words in use

	leaving int64 // those of them that were given up by events that have yet to commit
}

func (s *store) init() {
	*s = store{words: arena.MakeList[uint64](256)}
	s.words.Len = 1 // 0 is no block
}

const mostElements = 1 << 31

func classOf(bytes int) int { return bits.Len(uint(max(bytes, 1)-1) / 8) }

func (s *store) alloc(class int) uint32 {
	s.live += 1 << class
	if ref := s.free[class]; ref != 0 {
		s.free[class] = uint32(s.words.Items[ref])
		return ref
	}
	ref := s.words.Len
	s.words.Reserve(ref + 1<<class + 1)
	s.words.Len += 1 << class
	return uint32(ref)
}

func (s *store) release(ref uint32, class int) {
	s.words.Items[ref], s.free[class] = uint64(s.free[class]), ref
	s.live -= 1 << class
}

func (s *store) bytes(ref uint32, n int) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&s.words.Items[ref])), n)
}

// element returns the address of element i of a container.
func (s *store) element(span *layout.Span, i int, size uintptr) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(&s.words.Items[span.Ref]), uintptr((span.Head+uint32(i))&(span.Cap-1))*size)
}

// unwrap copies a container's elements in their order.
func (s *store) unwrap(span *layout.Span, size uintptr, to []byte) {
	ring, to := s.bytes(span.Ref, int(span.Cap)*int(size)), to[:int(span.Len)*int(size)]
	copy(to[copy(to, ring[int(span.Head)*int(size):]):], ring)
}

// overwrite logs what an element holds before it changes.
func (m *Machine) overwrite(element unsafe.Pointer, size uintptr) {
	offset := uintptr(element) - uintptr(m.store.words.Base())
	old := m.store.words.Items[offset/8 : (offset+size+7)/8]
	copy(m.log(opWrite, uint32(offset/8), len(old)), old)
}

// resize moves a container to a new block with room for n elements, a power of two.
// The old block stays as it is until the event commits, so that undoing the move costs nothing.
func (m *Machine) resize(span *layout.Span, n int, size uintptr) {
	if n > mostElements {
		m.Failf("a container cannot hold more than %d elements", mostElements)
	}
	class := classOf(n * int(size))
	m.need(8 << class)
	moved := layout.Span{Ref: m.store.alloc(class), Cap: uint32(n), Len: span.Len}
	if m.Logging {
		m.log(opAlloc, moved.Ref, 1)[0] = uint64(class)
	}
	m.store.unwrap(span, size, m.store.bytes(moved.Ref, int(span.Len)*int(size)))
	m.drop(span, size)
	*span = moved
}

// drop empties a container and gives up its block.
func (m *Machine) drop(span *layout.Span, size uintptr) {
	switch class := classOf(int(span.Cap) * int(size)); {
	case span.Ref == 0:
	case m.Logging:
		m.log(opFree, span.Ref, 1)[0] = uint64(class)
		m.store.leaving += 1 << class
	default:
		m.store.release(span.Ref, class)
	}
	*span = layout.Span{}
}

// Elements calls visit with the address of each element of a container in a state.
func (m *Machine) Elements(state unsafe.Pointer, c layout.Container, visit func(unsafe.Pointer)) {
	span := c.In(state)
	for i := range int(span.Len) {
		visit(m.store.element(span, i, c.Element.Type.Size()))
	}
}

// Vector is the growable ring from which every container is made. Each change is undone with its event.
type Vector[T any] struct {
	_    [0]T
	span layout.Span
}

func (v *Vector[T]) size() uintptr {
	var item T
	return unsafe.Sizeof(item)
}

// outOfRange is the panic value of a bad index. A call of Failf in its place would keep At from being inlined.
type outOfRange struct {
	index  int
	length uint32
}

func (o outOfRange) failure() failure {
	if o.length == 0 {
		return failure{"the container is empty: check Len first"}
	}
	return failure{fmt.Sprintf("index %d is out of range for a container of length %d", o.index, o.length)}
}

// Len counts the elements.
func (v *Vector[T]) Len() int { return int(v.span.Len) }

// At returns element i.
func (v *Vector[T]) At(m *Machine, i int) (item T) {
	if uint(i) >= uint(v.span.Len) {
		panic(outOfRange{i, v.span.Len})
	}
	return *(*T)(m.store.element(&v.span, i, unsafe.Sizeof(item)))
}

// Set replaces element i.
func (v *Vector[T]) Set(m *Machine, i int, item T) {
	if uint(i) >= uint(v.span.Len) {
		panic(outOfRange{i, v.span.Len})
	}
	element := m.store.element(&v.span, i, unsafe.Sizeof(item))
	if m.Logging {
		m.overwrite(element, unsafe.Sizeof(item))
	}
	*(*T)(element) = item
}

func (v *Vector[T]) makeRoom(m *Machine) {
	if v.span.Len == v.span.Cap {
		m.resize(&v.span, max(2*int(v.span.Cap), 4), v.size())
	}
	v.span.Len++
}

// PushBack adds a last element.
func (v *Vector[T]) PushBack(m *Machine, item T) {
	v.makeRoom(m)
	v.Set(m, v.Len()-1, item)
}

// PushFront adds a first element.
func (v *Vector[T]) PushFront(m *Machine, item T) {
	v.makeRoom(m)
	v.span.Head = (v.span.Head - 1) & (v.span.Cap - 1)
	v.Set(m, 0, item)
}

// PopBack removes and returns the last element.
func (v *Vector[T]) PopBack(m *Machine) T {
	item := v.At(m, int(v.span.Len)-1)
	v.span.Len--
	return item
}

// PopFront removes and returns the first element.
func (v *Vector[T]) PopFront(m *Machine) T {
	item := v.At(m, 0)
	v.span.Head = (v.span.Head + 1) & (v.span.Cap - 1)
	v.span.Len--
	return item
}

// Clear removes every element and gives up the memory.
func (v *Vector[T]) Clear(m *Machine) { m.drop(&v.span, v.size()) }

// Zero makes the vector n zero elements, where n is a power of two.
func (v *Vector[T]) Zero(m *Machine, n int) {
	v.Clear(m)
	m.resize(&v.span, n, v.size())
	v.span.Len = uint32(n)
	clear(m.store.bytes(v.span.Ref, n*int(v.size())))
}
