package engine

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/twrun/twrun/internal/kernel/layout"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// Message is a further type of message, M, that a kind with state S receives. It has its own handler, and is sent as
// the kind's first type is. A large type does not make the events of the others large.
type Message[S, M any] struct {
	t sim.MessageType `twrun:"built"`
	b *Builder
}

// NewMessage lets a kind receive messages of type M too. Only M need be written out:
//
//	credits := engine.NewMessage[credit](routers)
func NewMessage[M, S, First any](kind *Kind[S, First]) *Message[S, M] {
	message := &Message[S, M]{b: kind.b}
	addType[M](kind.b, &kind.k, &message.t, typeName[M]())
	return message
}

// typeName is what the trace, checkpoints and errors call a message type.
func typeName[M any]() string {
	t := reflect.TypeFor[M]()
	return cmp.Or(t.Name(), t.String())
}

// addType makes t a message type of a kind, with values of type M and as yet no handler.
func addType[M any](b *Builder, k *sim.Kind, t *sim.MessageType, name string) {
	m := b.open()
	var err error
	switch t.Layout, err = layout.Of(reflect.TypeFor[M](), false, sim.MaxMessageBytes); {
	case err != nil:
		b.failf("the message of kind %s: %w", k.Name, err)
	case slices.ContainsFunc(k.Types, func(other *sim.MessageType) bool { return other.Name == name }):
		b.failf("kind %s has two message types named %s: declare a type of its own for each", k.Name, name)
	case len(m.Types) == sim.MaxTypes:
		b.failf("message type %s of kind %s is one more than the %d that all the kinds of a model may have together", name, k.Name, sim.MaxTypes)
	}
	t.Name = name
	t.Handle = callHandler(k.First, func(c *Context, _ *struct{}, _ M) {
		c.m.Failf("kind %s got an event but has no OnEvent handler for its message, of type %s", k.Name, name)
	})
	m.AddType(k, t)
}

// OnEvent sets the handler of messages of this type.
func (m *Message[S, M]) OnEvent(handler func(c *Context, state *S, message M)) {
	m.b.once("OnEvent of message " + m.t.Name + " of kind " + m.t.Kind.Name)
	m.t.Handle = callHandler(m.t.Kind.First, handler)
}

// Send is [Kind.Send] for this type. One sender's messages stay in order whatever their types.
func (m *Message[S, M]) Send(c *Context, to int, delay float64, message M) {
	store(c.m.Post(&m.t, to, delay), message)
}

// SetTimer is [Kind.SetTimer] for this type. One timer can be set with any type, and then with another.
func (m *Message[S, M]) SetTimer(c *Context, timer *Timer, delay float64, message M) {
	store(timer.t.Set(&c.m, &m.t, delay), message)
}
