package shm

import (
	"sync/atomic"
	"unsafe"
)

// Seqlock holds a value that one writer at a time replaces whole, and any number of readers copy without a lock.
// T must hold no pointers and be made of whole, aligned 64-bit words.
type Seqlock[T any] struct {
	sequence uint64 // odd while the value is being written
	value    T
}

func words[T any](value *T) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(value)), unsafe.Sizeof(*value)/8)
}

// Store replaces the value. Each word is a release store, so none can be seen before the odd sequence number,
// nor the even one before them.
func (s *Seqlock[T]) Store(value *T) {
	sequence := atomic.LoadUint64(&s.sequence)
	storeRelease(&s.sequence, sequence+1)
	copyRelease(words(&s.value), words(value))
	storeRelease(&s.sequence, sequence+2)
}

// TryLoad copies the latest value. If it meets a write it reports false, and the copy is garbage.
// Each word is an acquire load, so the second look at the sequence number cannot come before them.
func (s *Seqlock[T]) TryLoad(value *T) bool {
	sequence := atomic.LoadUint64(&s.sequence)
	from, to := words(&s.value), words(value)
	for i := range from {
		to[i] = atomic.LoadUint64(&from[i])
	}
	return sequence%2 == 0 && atomic.LoadUint64(&s.sequence) == sequence
}
