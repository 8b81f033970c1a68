package engine_test

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

var ties = add(func(b *engine.Builder) {
	k := engine.NewKind[none, byte](b, "node", 4)
	k.OnStart(func(c *engine.Context, _ *none) {
		switch c.Index() {
		case 0:
			k.Send(c, 3, 1, 'a')
		case 1:
			k.Send(c, 0, 2, 'c')
			k.Send(c, 3, 2, 'd')
			k.Send(c, 0, 2, 'e')
		case 2:
			k.Send(c, 0, 2, 'f')
			k.Send(c, 1, 1, 'b')
		}
	})
	k.OnEvent(func(c *engine.Context, _ *none, name byte) {
		switch c.Printf("%c", name); name {
		case 'a':
			k.Send(c, 0, 1, 'h') // sent later than c to f, and by a higher id than g
		case 'b':
			k.Send(c, 0, 1, 'g')
		case 'c':
			k.Send(c, 2, 0, 'i') // deeper than all of those
		case 'i':
			k.Send(c, 0, 1e-300, 'k') // rounds to no delay
		case 'h':
			k.Send(c, 1, 0, 'j')
		}
	})
})

func TestTiesFollowTheTotalOrder(t *testing.T) {
	r, _ := ties.everywhere(t)
	if r.output != "abcdefghijk" || r.StopReason != "no_events" || r.EndTime != 2 {
		t.Errorf("got %q, ending with %s at %v", r.output, r.StopReason, r.EndTime)
	}
	if r = ties.must(t, engine.Options{LPs: 2, End: 2}); r.output != "ab" || r.StopReason != "end_time" {
		t.Errorf("with the end at 2 got %q, ending with %s", r.output, r.StopReason)
	}
}

var stopping = add(func(b *engine.Builder) {
	events := b.Counter("events")
	k := engine.NewKind[int, none](b, "node", 6)
	k.OnStart(func(c *engine.Context, _ *int) { k.Send(c, c.Index(), 1, none{}) })
	k.OnEvent(func(c *engine.Context, seen *int, _ none) {
		events.Add(c, 1)
		if *seen++; c.Index() == 2 && *seen == 50 {
			c.Stop()
		}
		// From time 50 on time would stand still, so only a GVT of whole keys can end this run.
		k.Send(c, (c.Index()+1)%6, min(50-c.Now(), 1), none{})
	})
})

func TestStopEndsTheRunAtItsEvent(t *testing.T) {
	r, _ := stopping.everywhere(t)
	// At each time the events run in the order of their senders, so entity 2's is the second.
	if want := 49*6 + 2; r.Results.Get("events") != float64(want) || r.StopReason != "stopped" || r.EndTime != 50 {
		t.Errorf("%v events, ending with %s at %v; want %d", r.Results.Get("events"), r.StopReason, r.EndTime, want)
	}
}

type timed struct {
	Timer    engine.Timer
	Deadline float64 // 0 while the timer is off
}

var timeouts = add(func(b *engine.Builder) {
	fired, cancelled := b.Counter("fired"), b.Counter("cancelled")
	hopping(b, func(c *engine.Context, k *engine.Kind[timed, int], s *timed, message int) {
		due, pending := s.Timer.Due(c)
		switch {
		case message == 1:
			if c.Now() != s.Deadline || pending {
				c.Failf("fired, but the deadline is %v", s.Deadline)
			}
			s.Deadline = 0
			fired.Add(c, 1)
		case due != s.Deadline || pending != (s.Deadline > 0) || pending && due < c.Now():
			c.Failf("the timer is due at %v, want %v", due, s.Deadline)
		case c.Chance(0.3):
			if s.Deadline = 0; s.Timer.Cancel(c) {
				cancelled.Add(c, 1)
			}
		default:
			delay := c.Exp(1)
			k.SetTimer(c, &s.Timer, delay, 1)
			s.Deadline = c.Now() + delay
		}
	})
})

func TestTimersFireOnlyAtTheirLastDeadline(t *testing.T) {
	r, rollbacks := timeouts.everywhere(t)
	if r.err != nil || rollbacks == 0 || r.Results.Get("fired") < 500 || r.Results.Get("cancelled") < 100 {
		t.Errorf("%v; %d rollbacks; %s", r.err, rollbacks, r.essence())
	}
}

var measured = add(func(b *engine.Builder) {
	b.End(10)
	b.Warmup(2)
	count, times, level := b.Counter("count"), b.Histogram("times"), b.Level("a", "level")
	k := engine.NewKind[none, none](b, "node", 10)
	k.OnStart(func(c *engine.Context, _ *none) { k.Send(c, 9-c.Index(), float64(c.Index()), none{}) })
	k.OnEvent(func(c *engine.Context, _ *none, _ none) {
		count.Add(c, 2)
		times.Add(c, c.Now())
		level.Add(c, 1)
	})
	k.OnFinish(func(c *engine.Context, _ *none) { c.Report(c.Now()+float64(c.Index()), "end", strconv.Itoa(c.Index())) })
	b.Summarize(func(r *engine.Summary) error {
		r.Report(float64(count.Value(r))/r.Duration(), "rate")
		return nil
	})
})

func TestStatisticsCountFromTheWarmup(t *testing.T) {
	r, _ := measured.everywhere(t)
	for path, want := range map[string]float64{
		"count": 16, "rate": 2, "times count": 8, "times mean": 5.5, "times stddev": math.Sqrt(6), "times min": 2,
		"times max": 9, "times p50": 5, "a level": 6.5, "end 7": 17,
	} {
		if got := r.Results.Get(strings.Fields(path)...); got != want {
			t.Errorf("%s is %v, want %v", path, got, want)
		}
	}
}

// slowly keeps GVT still for longer than LPs take between watermarks.
var slowly = add(func(b *engine.Builder) {
	hopping(b, func(c *engine.Context, _ *engine.Kind[none, int], _ *none, _ int) {
		if c.Printf("%v\n", c.Now()); c.Chance(0.02) {
			c.Work(70 * time.Millisecond)
		}
	})
})

func TestOutputMergesWhileGVTStandsStill(t *testing.T) {
	want := slowly.must(t, engine.Options{Protocol: "sequential", Backend: "testbed", End: 10})
	if got := slowly.must(t, engine.Options{LPs: 6, Backend: "goroutines", End: 10}); got.essence() != want.essence() {
		t.Errorf("got %s, want %s", got.essence(), want.essence())
	}
}

type files struct{ In, Out string }

var copier = engine.Define("copier", "", files{}, func(b *engine.Builder, p files) error {
	text, err := b.ReadText(p.In)
	out := b.File(p.Out, "header\n", func(w io.Writer, time float64, data []byte) error {
		_, err := io.WriteString(w, strconv.Itoa(int(time))+string(data))
		return err
	})
	k := engine.NewKind[none, none](b, "letter", len(text))
	k.OnStart(func(c *engine.Context, _ *none) { k.Send(c, c.Index(), float64(len(text)-c.Index()), none{}) })
	k.OnEvent(func(c *engine.Context, _ *none, _ none) { out.Write(c, []byte{text[c.Index()]}) })
	return err
})

func TestLPsGetInputFromAPipeAndWriteFilesInOrder(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	_, _ = w.WriteString("\ufeffabc")
	w.Close()
	p := files{"/proc/self/fd/" + strconv.Itoa(int(r.Fd())), filepath.Join(t.TempDir(), "out")}
	if _, err := engine.Run(t.Context(), copier, p, engine.Options{LPs: 3}); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(p.Out); string(got) != "header\n1c2b3a" {
		t.Errorf("the file holds %q", got)
	}
}
