package check

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/layout"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/kernel/stats"
	"github.com/twrun/twrun/internal/kernel/stream"
)

// comparison is two outcomes of one event. The first has been undone, and the machine is as the second left it.
type comparison struct {
	m    *sim.Machine
	kind *sim.Kind
	a, b *outcome
}

// difference returns the difference that says most. A failure cuts everything else short, and the random stream
// only follows from a branch taken.
func (c comparison) difference() *Difference {
	for _, compare := range [...]func(comparison) *Difference{
		comparison.ending, comparison.state, comparison.containers, comparison.sends, comparison.timers,
		comparison.output, comparison.statistics, comparison.random,
	} {
		if d := compare(c); d != nil {
			return d
		}
	}
	return nil
}

func (o *outcome) ending() string {
	switch {
	case o.fault != nil:
		return "fails: " + o.fault.Message
	case o.halted:
		return "stops the run"
	}
	return "returns"
}

func (c comparison) ending() *Difference {
	return compareValues(Ending, "the handler", c.a.ending(), c.b.ending())
}

// insideTimer matches the engine's own fields in a Timer.
var insideTimer = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\.t\.(time|sent|depth|n)$`)
})

func (c comparison) state() *Difference {
	d, differ := c.kind.State.Compare(c.a.header().State(), c.b.header().State())
	if !differ {
		return nil
	}
	field := cmp.Or(c.kind.State.Type.Name(), "value") + insideTimer().ReplaceAllString(d.Field, " (the timer's $1)")
	return &Difference{State, field, d.First, d.Second}
}

func (o *outcome) span(c layout.Container) layout.Span {
	return *(*layout.Span)(unsafe.Add(o.header().State(), c.Offset))
}

// containers walks a container only if the two outcomes wrote differently, so that a sound event costs what it
// changes, and not what its entity holds.
func (c comparison) containers() *Difference {
	sameWrites := slices.Equal(c.a.written, c.b.written) &&
		slices.EqualFunc(c.a.Writes, c.b.Writes, func(x, y sim.Write) bool { return x.At == y.At && x.Words == y.Words })
	for _, container := range c.kind.State.Containers {
		a, b := c.a.span(container), c.b.span(container)
		if sameWrites && a == b {
			continue
		}
		if a.Len != b.Len {
			return compareValues(State, "the length of "+container.Name, a.Len, b.Len)
		}
		size := container.Element.Type.Size()
		first, second := c.firstBlock(int(a.Ref), int(uintptr(a.Cap)*size+7)/8), c.m.Store()[b.Ref:]
		for i := range a.Len {
			if d, differ := container.Element.Compare(element(first, a, i, size), element(second, b, i, size)); differ {
				return &Difference{State, fmt.Sprintf("%s[%d]%s", container.Name, i, d.Field), d.First, d.Second}
			}
		}
	}
	return nil
}

func element(block []uint64, span layout.Span, i uint32, size uintptr) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(&block[0]), uintptr((span.Head+i)&(span.Cap-1))*size)
}

// firstBlock returns words of the store as the first outcome left them: on a copy, it takes the second's writes
// back and makes the first's again.
func (c comparison) firstBlock(at, words int) []uint64 {
	block := make([]uint64, words+1) // an empty element's address must be inside too
	copy(block, c.m.Store()[at:at+words])
	apply := func(w sim.Write, content []uint64) {
		if w.At >= at && w.At < at+words {
			copy(block[w.At-at:], content)
		}
	}
	for _, w := range slices.Backward(c.b.Writes) {
		apply(w, w.Old)
	}
	written := c.a.written
	for _, w := range c.a.Writes {
		apply(w, written[:w.Words])
		written = written[w.Words:]
	}
	return block
}

func (c comparison) sends() *Difference {
	stride, model := c.m.Sizes.Largest(), c.m.Model
	if d := compareValues(Sends, "their number", len(c.a.sends)/stride, len(c.b.sends)/stride); d != nil {
		return d
	}
	for i := range len(c.a.sends) / stride {
		a, b := c.a.send(i, stride), c.b.send(i, stride)
		if c.m.Same(a, b) {
			continue
		}
		send := fmt.Sprint(" of send ", i+1)
		if a.Entity != b.Entity {
			return &Difference{Sends, "the receiver" + send, model.Describe(a.Entity), model.Describe(b.Entity)}
		}
		if a.Time != b.Time {
			return compareValues(Sends, "the time"+send, a.Time, b.Time)
		}
		if a.Type() != b.Type() {
			return &Difference{Sends, "the type" + send, model.Types[a.Type()].Name, model.Types[b.Type()].Name}
		}
		message := model.Types[a.Type()].Layout
		d, _ := message.Compare(a.Message(), b.Message())
		return &Difference{Sends, cmp.Or(message.Type.Name(), "value") + d.Field + send, d.First, d.Second}
	}
	return nil
}

// timers finds a timer cancelled through a copy, which leaves no mark in the state.
func (c comparison) timers() *Difference {
	if slices.Equal(c.a.Cancelled, c.b.Cancelled) {
		return nil
	}
	sorted := func(keys []event.Key) []event.Key {
		return slices.SortedFunc(slices.Values(keys), func(x, y event.Key) int {
			return cmp.Or(cmp.Compare(x.Time, y.Time), cmp.Compare(x.Sent, y.Sent), cmp.Compare(x.N, y.N))
		})
	}
	return compareLists(Sends, "cancelled timer %d", sorted(c.a.Cancelled), sorted(c.b.Cancelled), equal,
		func(key event.Key) string { return fmt.Sprint("due at ", key.Time) })
}

// output compares channel by channel, as the order among channels is lost on the way to their files.
func (c comparison) output() *Difference {
	if bytes.Equal(c.a.output, c.b.output) {
		return nil
	}
	first, second := channels(c.a.output, c.m.Model), channels(c.b.output, c.m.Model)
	for channel := range first {
		a, b := first[channel], second[channel]
		if channel == stream.Result { // of two results under one name, the later counts
			byName := func(x, y string) int {
				return cmp.Compare(x[:strings.LastIndexByte(x, '=')], y[:strings.LastIndexByte(y, '=')])
			}
			slices.SortStableFunc(a, byName)
			slices.SortStableFunc(b, byName)
			if d := compareLists(Output, "reported result %d", a, b, equal, strconv.Quote); d != nil {
				return d
			}
		} else if x, y := strings.Join(a, ""), strings.Join(b, ""); x != y || channel != stream.Output && !slices.Equal(a, b) {
			field := "the text"
			if channel != stream.Output {
				field = fmt.Sprint("the model's file ", channel-stream.FirstFile+1)
			}
			at := commonPrefix(x, y)
			return &Difference{Output, field, excerpt(x, at), excerpt(y, at)}
		}
	}
	return nil
}

// channels sorts chunks by channel, and spells out results.
func channels(chunks []byte, model *sim.Model) [][]string {
	all := make([][]string, stream.FirstFile+len(model.Files))
	for len(chunks) > 0 {
		channel, data, rest := stream.NextChunk(chunks)
		text := string(data)
		if channel == stream.Result {
			var path []string
			for names := data[8:]; len(names) > 0; {
				var name []byte
				_, name, names = stream.NextChunk(names)
				path = append(path, string(name))
			}
			text = resultText(path, math.Float64frombits(binary.LittleEndian.Uint64(data)))
		}
		all[channel], chunks = append(all[channel], text), rest
	}
	return all
}

func resultText(path []string, value float64) string {
	return fmt.Sprintf("%s = %v", strings.Join(path, "."), value)
}

func commonPrefix(a, b string) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// excerpt quotes the text around a place, from no earlier than the start of its line.
func excerpt(text string, at int) string {
	const reach = 40
	from := max(at-reach, strings.LastIndexByte(text[:at], '\n')+1)
	return strconv.Quote(text[from:min(at+reach, len(text))])
}

func statisticName(s sim.Statistic) string {
	name := [...]string{stats.Counter: "counter", stats.Tally: "tally", stats.Histogram: "histogram", stats.Level: "level"}[s.Type]
	return strings.TrimSpace(name + " " + strings.Join(s.Path, "."))
}

// statistics ignores the order of observations, as the accumulators do.
func (c comparison) statistics() *Difference {
	if slices.Equal(c.a.Observations, c.b.Observations) {
		return nil
	}
	for _, o := range []*outcome{c.a, c.b} {
		slices.SortFunc(o.Observations, func(x, y sim.Observation) int {
			return cmp.Or(cmp.Compare(x.Statistic, y.Statistic), cmp.Compare(x.Bits, y.Bits))
		})
	}
	return compareLists(Statistics, "observation %d", c.a.Observations, c.b.Observations, equal, func(o sim.Observation) string {
		s := c.m.Model.Statistics[o.Statistic]
		if s.Type == stats.Counter {
			return fmt.Sprint(int64(o.Bits), " for ", statisticName(s))
		}
		return fmt.Sprint(math.Float64frombits(o.Bits), " for ", statisticName(s))
	})
}

func (c comparison) random() *Difference {
	a, b := c.a.header().Random, c.b.header().Random
	if a == b {
		return nil
	}
	return &Difference{Random, "its position", fmt.Sprintf("%#x", uint64(a)), fmt.Sprintf("%#x", uint64(b))}
}
