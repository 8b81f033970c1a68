package sim

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"github.com/twrun/twrun/internal/base/frozen"
	"github.com/twrun/twrun/internal/kernel/event"
)

// Fault is a handler's panic or error, at an event that committed.
type Fault struct {
	// Entity is the id of the entity whose handler failed, and Name its description.
	Entity int
	Name   string
	// Time is the virtual time of the event.
	Time float64
	// Message is the panic value or the error, as text.
	Message string
	// Stack lists the model's own frames, innermost first. It is empty when a built-in model refuses its input.
	Stack string
}

func (f *Fault) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("%s at time %v: %s\n%s", f.Name, f.Time, f.Message, f.Stack), "\n")
}

// Halt is an event that ends the run if it commits.
type Halt struct {
	Key   event.Key
	Fault *Fault // nil for a plain stop
}

// failure is the panic value of an error that the engine raises for a handler.
type failure struct{ message string }

// Failf abandons the handler with an error.
func (m *Machine) Failf(format string, args ...any) { panic(failure{fmt.Sprintf(format, args...)}) }

// Stop ends the run after the event in hand.
func (m *Machine) Stop() {
	switch m.phase {
	case running:
		m.halt(*m.Key(), nil)
	case starting: // every entity still starts, as those of other LPs would
		m.halt(event.Key{Sender: math.MaxUint32}, nil)
	}
}

func (m *Machine) halt(key event.Key, fault *Fault) {
	if m.Halting {
		if last := &m.Halts[len(m.Halts)-1]; fault != nil {
			*last = Halt{key, fault}
		}
		return
	}
	m.Halting, m.Attention = true, true
	m.Halts = append(m.Halts, Halt{key, fault})
	if m.Logging {
		m.log(opHalt, 0, 0)
	}
}

// unhalt forgets the halt of an event that is being undone.
func (m *Machine) unhalt(key *event.Key) {
	i := slices.IndexFunc(m.Halts, func(h Halt) bool { return h.Key == *key })
	m.Halts = slices.Delete(m.Halts, i, i+1)
}

// FirstHalt returns the earliest halt, or nil.
func (m *Machine) FirstHalt() *Halt {
	var first *Halt
	for i := range m.Halts {
		if first == nil || m.Halts[i].Key.Before(&first.Key) {
			first = &m.Halts[i]
		}
	}
	return first
}

// Catch turns a recovered panic of a handler into a Halt. It must be called by the deferred function, while the
// stack still stands. A panic that no handler caused is the engine's own, and goes on.
func (m *Machine) Catch(value any) { m.halt(*m.Key(), m.fault(value)) }

func (m *Machine) fault(value any) *Fault {
	stack, inHandler := modelStack()
	if !inHandler {
		panic(value)
	}
	fault := &Fault{Entity: int(m.Entity), Name: m.Model.Describe(m.Entity), Time: m.Now, Stack: stack}
	if o, ok := value.(outOfRange); ok {
		value = o.failure()
	}
	if f, ok := value.(failure); ok {
		fault.Message = f.message
		if strings.Contains(stack, "\t"+sourceRoot+"models/") { // the user wrote its input, and none of its code
			fault.Stack = ""
		}
	} else if frozen.IsFault(value) {
		fault.Message = "the handler changed a value that engine.Share had returned, which is read-only: keep what changes in an entity's state"
	} else {
		fault.Message = fmt.Sprint("panic: ", value)
	}
	return fault
}

// handling reports whether a handler is on the stack. It is slow, and spares the event loop a flag.
func (m *Machine) handling() bool {
	_, inHandler := modelStack()
	return inHandler
}

// sourceRoot is where the engine's files were when it was built. Files, unlike the names of functions, survive inlining.
var sourceRoot = func() string {
	_, file, _, _ := runtime.Caller(0)
	return strings.TrimSuffix(file, "internal/kernel/sim/halt.go")
}()

// modelStack lists the frames between the engine's call of a handler and the handler's call back into the engine.
// It leaves out addresses and arguments, which differ between processes.
func modelStack() (stack string, inHandler bool) {
	var callers [64]uintptr
	n := runtime.Callers(2, callers[:])
	var text strings.Builder
	frames := runtime.CallersFrames(callers[:n])
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		own := strings.HasPrefix(f.File, sourceRoot+"internal/") || strings.HasPrefix(f.File, sourceRoot+"engine/")
		switch {
		case f.File == sourceRoot+"engine/handler.go":
			return text.String(), true
		case strings.HasPrefix(f.Function, "runtime."), own && !strings.HasSuffix(f.File, "_test.go"):
		default:
			fmt.Fprintf(&text, "%s\n\t%s:%d\n", f.Function, f.File, f.Line)
		}
	}
	return text.String(), n == len(callers)
}
