// Package arena owns growable arrays that stay out of the garbage collector's way.
//
// An array starts small on the Go heap and moves to an anonymous mapping when it grows. From then on it grows
// by mremap, which copies nothing, and its pages cost nothing until they are touched. Growing never allocates
// from the Go heap. Elements must hold no pointers, and growing invalidates every pointer into the array.
package arena

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	heapBytes = 64 << 10 // the largest array that Make puts on the Go heap
	hugeBytes = 2 << 20
)

// NoHugePages keeps this process's large arrays from asking for transparent huge pages.
var NoHugePages atomic.Bool

// Refused is the panic value when the kernel has no more memory to map.
type Refused struct {
	Bytes int
	Cause error
}

func (r Refused) Error() string {
	return fmt.Sprintf("out of memory: the system refused %d MiB: %v", r.Bytes>>20, r.Cause)
}

// Array is a zeroed, growable array. The zero value is empty and ready.
type Array[T any] struct {
	Items  []T
	mapped int // length of the mapping in bytes; 0 on the Go heap
}

// Make returns an array of at least n elements.
func Make[T any](n int) Array[T] {
	var a Array[T]
	if n*a.itemBytes() <= heapBytes {
		a.Items = make([]T, n)
	} else {
		a.grow(n)
	}
	return a
}

func (a *Array[T]) itemBytes() int {
	var item T
	return int(unsafe.Sizeof(item))
}

// Base returns the address of the first element.
func (a *Array[T]) Base() unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(a.Items)) }

// Reserve makes the array at least n elements long and keeps its contents.
func (a *Array[T]) Reserve(n int) {
	if n > len(a.Items) {
		a.grow(n)
	}
}

func (a *Array[T]) grow(n int) {
	bytes, unit := max(n, 2*len(a.Items))*a.itemBytes(), unix.Getpagesize()
	huge := bytes > hugeBytes && !NoHugePages.Load()
	if huge {
		unit = hugeBytes // the kernel aligns mappings of such lengths to huge pages
	}
	bytes = (bytes + unit - 1) / unit * unit

	var base unsafe.Pointer
	var err error
	if a.mapped > 0 {
		base, err = unix.MremapPtr(a.Base(), uintptr(a.mapped), nil, uintptr(bytes), unix.MREMAP_MAYMOVE)
	} else {
		base, err = unix.MmapPtr(-1, 0, nil, uintptr(bytes), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	}
	if err != nil {
		panic(Refused{bytes, err})
	}
	if huge {
		_ = unix.Madvise(unsafe.Slice((*byte)(base), bytes), unix.MADV_HUGEPAGE) // only advice
	}
	// The mapping is page aligned and T holds no pointers, so it can be viewed as a []T.
	items := unsafe.Slice((*T)(base), bytes/a.itemBytes())
	if a.mapped == 0 {
		copy(items, a.Items)
	}
	a.Items, a.mapped = items, bytes
}

// Free returns the array's memory to the system and leaves it empty.
func (a *Array[T]) Free() {
	if a.mapped > 0 {
		_ = unix.MunmapPtr(a.Base(), uintptr(a.mapped)) // cannot fail on a mapping that we own
	}
	*a = Array[T]{}
}

// List is an Array with a length.
type List[T any] struct {
	Array[T]
	Len int
}

// MakeList returns an empty list with room for n elements.
func MakeList[T any](n int) List[T] { return List[T]{Array: Make[T](n)} }

// All returns the list's elements.
func (l *List[T]) All() []T { return l.Items[:l.Len] }

// Push appends one element.
func (l *List[T]) Push(item T) {
	l.Reserve(l.Len + 1)
	l.Items[l.Len] = item
	l.Len++
}

// Pop removes and returns the last element.
func (l *List[T]) Pop() T {
	l.Len--
	return l.Items[l.Len]
}

// Extend lengthens the list by n elements and returns them, with whatever they held before.
func (l *List[T]) Extend(n int) []T {
	l.Reserve(l.Len + n)
	l.Len += n
	return l.Items[l.Len-n : l.Len]
}

// Append appends a copy of items.
func (l *List[T]) Append(items []T) { copy(l.Extend(len(items)), items) }
