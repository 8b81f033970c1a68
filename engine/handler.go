package engine

import (
	"unsafe"

	"github.com/twrun/twrun/internal/sim"
)

// The engine knows a handler's frames on the stack by the name of this file. The casts are sound because a Context is
// a Machine and nothing else, and the machine lays states and messages out by the types S and M.

func callHandler[S, M any](first uint32, handler func(*Context, *S, M)) func(*sim.Machine, unsafe.Pointer, unsafe.Pointer) {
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
