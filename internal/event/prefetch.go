package event

import "unsafe"

// prefetch starts loading the entries' events and their receivers' states into the cache.
// It is assembly because Go has no prefetch, and a plain load would stall until it completes.
//
//go:noescape
func prefetch(entries []Entry, events, states unsafe.Pointer)
