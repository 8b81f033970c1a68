// Package arena owns growable arrays that stay out of the garbage collector's way.
//
// An array may start small on the Go heap. While it is small it grows into blocks of a mapping that it shares. A large
// one has an anonymous mapping to itself and grows by mremap, which copies nothing, and its pages cost nothing until
// they are touched. Growing never allocates from the Go heap. Elements must hold no pointers to that heap, and growing
// invalidates every pointer into the array.
package arena

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	smallBytes = 64 << 10 // the largest array without a mapping of its own; some machines have pages of this size
	hugeBytes  = 2 << 20
	mostItems  = 1 << 32 // so that an index fits 32 bits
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

var errTooLong = errors.New("out of memory: an LP cannot address more than 32 GiB of events, or of containers, " +
	"counting the room that it keeps for each size: use more LPs")

// Array is a zeroed, growable array. The zero value is empty and ready.
type Array[T any] struct {
	Items []T
	bytes int // of the block or the mapping; 0 on the Go heap
}

// Make returns an array of at least n elements.
func Make[T any](n int) Array[T] {
	var a Array[T]
	if n*a.itemBytes() <= smallBytes {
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
	if n > mostItems {
		panic(errTooLong)
	}
	old, bytes := *a, max(n, min(2*len(a.Items), mostItems))*a.itemBytes()
	var base unsafe.Pointer
	switch {
	case bytes <= smallBytes:
		bytes = blockBytes(bytes)
		base = takeBlock(bytes)
	case a.bytes <= smallBytes:
		bytes = mappingBytes(bytes)
		base = remap(nil, 0, bytes)
	default:
		bytes = mappingBytes(bytes)
		base, old = remap(a.Base(), a.bytes, bytes), Array[T]{}
	}
	// The memory is aligned and the collector need not see into T, so it can be viewed as a []T.
	a.Items, a.bytes = unsafe.Slice((*T)(base), bytes/a.itemBytes()), bytes
	copy(a.Items, old.Items)
	old.Free()
}

func huge(bytes int) bool { return bytes > hugeBytes && !NoHugePages.Load() }

// mappingBytes rounds a size up to that of a mapping.
func mappingBytes(bytes int) int {
	unit := unix.Getpagesize()
	if huge(bytes) {
		unit = hugeBytes // the kernel aligns mappings of such lengths to huge pages
	}
	return (bytes + unit - 1) / unit * unit
}

// remap lengthens a mapping, or with nil makes one.
func remap(base unsafe.Pointer, from, to int) unsafe.Pointer {
	var err error
	if base != nil {
		base, err = unix.MremapPtr(base, uintptr(from), nil, uintptr(to), unix.MREMAP_MAYMOVE)
	} else {
		base, err = unix.MmapPtr(-1, 0, nil, uintptr(to), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	}
	if err != nil {
		panic(Refused{to, err})
	}
	if huge(to) {
		_ = unix.Madvise(unsafe.Slice((*byte)(base), to), unix.MADV_HUGEPAGE) // only advice
	}
	return base
}

// Free gives the array's memory back and leaves it empty.
func (a *Array[T]) Free() {
	switch {
	case a.Items == nil:
		return // without a write, which would cost the page of an array that was never used
	case a.bytes > smallBytes:
		_ = unix.MunmapPtr(a.Base(), uintptr(a.bytes)) // cannot fail on a mapping that we own
	case a.bytes > 0:
		giveBlock(a.Base(), a.bytes)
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
