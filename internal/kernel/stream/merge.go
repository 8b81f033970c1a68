package stream

import (
	"io"

	"github.com/twrun/twrun/internal/kernel/event"
)

// Merger puts the LPs' streams into the total order. It is fed bytes and says which stream it waits for,
// so a reader that asks only for that one holds little, however far ahead the others are.
type Merger struct {
	sink    *Sink
	lanes   []lane
	heads   event.Heap // the first frame of every lane that has a whole one
	waiting []int      // the lanes that have none
	cut     bool       // a handler failed, and later output is dropped
}

type lane struct {
	bytes []byte
	read  int
	head  header
}

// NewMerger returns a merger of n streams.
func NewMerger(n int, sink *Sink) *Merger {
	m := &Merger{sink: sink, lanes: make([]lane, n)}
	for lp := range n {
		m.waiting = append(m.waiting, lp)
	}
	return m
}

// Close releases the merger's memory.
func (m *Merger) Close() { m.heads.Free() }

// Waiting returns a stream without which nothing more can be passed on, or false when all have ended.
func (m *Merger) Waiting() (lp int, ok bool) {
	if len(m.waiting) == 0 {
		return 0, false
	}
	return m.waiting[len(m.waiting)-1], true
}

// Feed takes more bytes of a stream, and passes on whatever is now in order.
func (m *Merger) Feed(lp int, bytes []byte) {
	l := &m.lanes[lp]
	if l.read > len(l.bytes)/2 {
		l.bytes, l.read = l.bytes[:copy(l.bytes, l.bytes[l.read:])], 0
	}
	l.bytes = append(l.bytes, bytes...)
	for {
		for next, ok := m.Waiting(); ok; next, ok = m.Waiting() {
			if !m.lanes[next].load() {
				return
			}
			m.heads.Add(event.Keyed{Key: m.lanes[next].head.key, Ref: uint32(next)})
			m.waiting = m.waiting[:len(m.waiting)-1]
		}
		if m.heads.Len == 0 {
			return
		}
		m.pass(int(m.heads.Take().Ref))
	}
}

// Lane returns a writer that feeds a stream.
func (m *Merger) Lane(lp int) io.Writer { return feeder{m, lp} }

type feeder struct {
	merger *Merger
	lp     int
}

func (f feeder) Write(data []byte) (int, error) {
	f.merger.Feed(f.lp, data)
	return len(data), nil
}

// load reads the lane's next header, and reports whether the whole frame is there.
func (l *lane) load() bool {
	rest := l.bytes[l.read:]
	return copy(l.head.raw(), rest) == headerBytes && len(rest) >= headerBytes+int(l.head.length)
}

func (m *Merger) pass(lp int) {
	l := &m.lanes[lp]
	content := l.bytes[l.read+headerBytes:][:l.head.length]
	l.read += headerBytes + len(content)
	switch {
	case l.head.typ == farewell:
		m.cut = true
		return
	case l.head.typ != watermark && !m.cut:
		m.sink.Emit(&l.head.key, l.head.typ == ofEvent, content)
	}
	m.waiting = append(m.waiting, lp)
}
