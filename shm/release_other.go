//go:build !amd64 || race

package shm

import "sync/atomic"

func storeRelease(address *uint64, value uint64) { atomic.StoreUint64(address, value) }

func copyRelease(to, from []uint64) {
	for i, word := range from {
		atomic.StoreUint64(&to[i], word)
	}
}
