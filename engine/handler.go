package engine

import (
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/sim"
)

// The engine knows a handler's frames on the stack by the name of this file. The casts are sound because a Context is
// a Machine and nothing else, and the machine lays states and messages out by the types S and M.

func callHandler[S, M any](first uint32, handler func(*Context, *S, M)) func(*sim.Machine, unsafe.Pointer, unsafe.Pointer) {
	// The message goes straight into registers. A copy on the way would be read back in other widths, which stalls.
	return func(m *sim.Machine, state, message unsafe.Pointer) {
		m.Index = int(m.Entity - first)
		handler((*Context)(unsafe.Pointer(m)), (*S)(state), *(*M)(message))
	}
}

func callHandlerOnce[S any](first uint32, handler func(*Context, *S)) func(*sim.Machine, unsafe.Pointer) {
	return func(m *sim.Machine, state unsafe.Pointer) {
		m.Index = int(m.Entity - first)
		handler((*Context)(unsafe.Pointer(m)), (*S)(state))
	}
}

// store leaves an empty message alone. Go would read its address to check for nil, which may miss the cache.
func store[M any](to unsafe.Pointer, message M) {
	if unsafe.Sizeof(message) > 0 {
		*(*M)(to) = message
	}
}
