//go:build !race

package shm

// On amd64 every plain store has release order, whereas sync/atomic's is a full fence that waits for the cache line.
// These are assembly so that the compiler can neither reorder nor split them.

//go:noescape
func storeRelease(address *uint64, value uint64)

//go:noescape
func copyRelease(to, from []uint64)
