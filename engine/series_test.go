package engine_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// series runs a scenario, and returns its CSV.
func (s scenario) series(t *testing.T, o engine.Options) (string, ran) {
	t.Helper()
	var text strings.Builder
	o.Series = &text
	r := s.must(t, o)
	return text.String(), r
}

// sampled has one statistic of each type. The histogram is so rarely used that some intervals have nothing.
var sampled = add(func(b *engine.Builder) {
	hops, sizes, rare, load := b.Counter("hops"), b.Tally("size", "all"), b.Histogram("size", "rare"), b.Level("load")
	b.Series(7.3)
	hopping(b, func(c *engine.Context, _ *engine.Kind[none, int], _ *none, _ int) {
		hops.Add(c, 1+c.IntN(3))
		sizes.Add(c, c.Normal(0, 1e6))
		if load.Add(c, c.Normal(0, 1)); c.Chance(0.02) {
			rare.Add(c, c.Normal(1, 3))
		}
	})
})

func TestARowHasTheResultsOfARunThatCountsOnlyThere(t *testing.T) {
	text, _ := sampled.series(t, sequentially)
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) != 1+28 || rows[3][0] != "21.9" || rows[28][0] != "200" || !strings.Contains(text, ",0,,,,,,,,,") {
		t.Fatalf("got %v and\n%s", err, text)
	}
	o := sequentially
	for _, row := range rows[1:] {
		o.Warmup = o.End
		o.End, _ = strconv.ParseFloat(row[0], 64)
		column := 0
		for path, want := range sampled.must(t, o).Results.All() {
			column++
			got, _ := strconv.ParseFloat(row[column], 64)
			if name := strings.Join(path, "."); rows[0][column] != name || math.IsNaN(want) != (row[column] == "") || got != want && !math.IsNaN(want) {
				t.Errorf("at time %v, %s is %q, want %s = %v", o.End, rows[0][column], row[column], name, want)
			}
		}
	}
}

func TestSeriesAreTheSameEverywhereAndChangeNothing(t *testing.T) {
	plain := sampled.must(t, sequentially)
	for _, every := range []float64{0, 0.05} {
		want, _ := sampled.series(t, engine.Options{Protocol: "sequential", SeriesEvery: every, Warmup: 50})
		var rollbacks uint64
		for _, o := range append(parallelWays, sequentially) {
			o.SeriesEvery = every
			got, r := sampled.series(t, o)
			if rollbacks += r.Rollbacks; got != want || r.essence() != plain.essence() {
				t.Errorf("%+v gave\n%.600s\nwant\n%.600s", o, r.essence()+got, plain.essence()+want)
			}
		}
		if rollbacks == 0 {
			t.Error("nothing was rolled back")
		}
	}
}

// climbing takes a step at each whole time up to the last, and may stop the run there. Its finish handler counts too.
func climbing(last float64, end func(*engine.Context)) scenario {
	return add(func(b *engine.Builder) {
		steps, height := b.Counter("stairs", "steps"), b.Level("stairs", "height")
		b.Counter("stairs2")
		b.Series(2, "stairs")
		k := engine.NewKind[none, none](b, "climber", 2)
		k.OnStart(func(c *engine.Context, _ *none) {
			if c.Index() == 0 {
				height.Add(c, 10)
				k.Send(c, 1, 0, none{})
			}
		})
		k.OnEvent(func(c *engine.Context, _ *none, _ none) {
			steps.Add(c, 1)
			if height.Add(c, 1); c.Now() < last {
				k.Send(c, 1-c.Index(), 1, none{})
			} else {
				end(c)
			}
		})
		k.OnFinish(func(c *engine.Context, _ *none) { steps.Add(c, 100) })
	})
}

var (
	stopsAt0, stopsAt3, stopsAt4 = climbing(0, (*engine.Context).Stop), climbing(3, (*engine.Context).Stop), climbing(4, (*engine.Context).Stop)
	restsAt4                     = climbing(4, func(*engine.Context) {})
	failsAt5                     = climbing(5, func(c *engine.Context) { c.Failf("too high") })
)

const stairsHeader = "time,stairs.steps,stairs.height\n"

func TestASeriesEndsWhereTheRunDoes(t *testing.T) {
	for i, c := range []struct {
		scenario
		end  float64
		want string
	}{
		{stopsAt0, 9, "0,1,\n"},
		{stopsAt3, 9, "2,2,11.5\n3,2,13\n"},
		{stopsAt4, 9, "2,2,11.5\n4,3,13.5\n"},
		{restsAt4, 0, "2,2,11.5\n4,3,13.5\n"},
		{restsAt4, 4, "2,2,11.5\n4,2,13.5\n"},
		{restsAt4, 9, "2,2,11.5\n4,2,13.5\n6,1,15\n8,0,15\n9,0,15\n"},
		{failsAt5, 9, "2,2,11.5\n4,2,13.5\n"},
	} {
		for _, o := range append(parallelWays, sequentially) {
			var got strings.Builder
			o.End, o.Series = c.end, &got
			if r := c.run(t, o); got.String() != stairsHeader+c.want {
				t.Errorf("case %d, %+v: got %v and\n%s", i, o, r.err, &got)
			}
		}
	}
}

func TestASeriesGoesOnFromACheckpoint(t *testing.T) {
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	expect := func(o engine.Options, want string) {
		t.Helper()
		o.Protocol = "sequential"
		restsAt4.must(t, o)
		if got, _ := os.ReadFile(o.SeriesFile); string(got) != stairsHeader+want {
			t.Errorf("%+v gave\n%s", o, got)
		}
	}
	expect(engine.Options{End: 2.5, Checkpoint: path("own"), SeriesFile: path("a")}, "2,2,11.5\n2.5,1,13\n")
	expect(engine.Options{End: 6, From: path("own"), SeriesFile: path("b")}, "4,2,13.5\n6,1,15\n")
	expect(engine.Options{End: 6, From: path("own"), Seed: 2, SeriesFile: path("b")}, fmt.Sprintf("4,1,%v\n6,1,15\n", 20.5/1.5))
	expect(engine.Options{End: 6, From: path("own"), SeriesEvery: 3, SeriesFile: path("b")}, fmt.Sprintf("3,0,13\n6,2,%v\n", 44.0/3))
	expect(engine.Options{End: 9, Checkpoint: path("own"), SeriesFile: path("a")}, "2,2,11.5\n4,2,13.5\n6,1,15\n8,0,15\n9,0,15\n")

	for want, o := range map[string]engine.Options{
		"(--series)":               {End: 20},
		"give that --series-every": {End: 20, SeriesFile: path("a"), SeriesEvery: 3},
		"give a later --end":       {End: 7, SeriesFile: path("a")},
		"does not begin with":      {End: 20, SeriesFile: path("b")},
	} {
		o.Checkpoint = path("own")
		wantError(t, restsAt4.run(t, o).err, want)
	}

	restsAt4.must(t, engine.Options{End: 3, Checkpoint: path("late"), Protocol: "sequential"})
	expect(engine.Options{End: 6, Checkpoint: path("late"), SeriesFile: path("c")}, "4,1,14\n6,1,15\n")
}

func declaring(declare func(b *engine.Builder)) scenario {
	return add(func(b *engine.Builder) {
		declare(b)
		engine.NewKind[none, none](b, "idle", 1).OnEvent(func(*engine.Context, *none, none) {})
	})
}

var (
	unasked  = declaring(func(b *engine.Builder) { b.Counter("time"); b.Counter("=a,\"b\"\n"); b.Counter() })
	nameless = declaring(func(b *engine.Builder) { b.Counter() })
	misspelt = declaring(func(b *engine.Builder) { b.Counter("hops"); b.Series(1, "hop") })
	twoRates = declaring(func(b *engine.Builder) { b.Series(1); b.Series(2) })
	noRate   = declaring(func(b *engine.Builder) { b.Series(math.NaN()) })
	twoCalls = declaring(func(b *engine.Builder) {
		b.Series(5, "c")
		b.Series(5, "a")
		b.Label(b.Level(), "c")
		b.Counter("b")
		b.Counter("a")
	})
	twoNames  = declaring(func(b *engine.Builder) { b.Label(b.Histogram("a"), "b") })
	longSleep = add(func(b *engine.Builder) {
		n := b.Counter("n")
		k := engine.NewKind[none, none](b, "sleeper", 2)
		k.OnStart(func(c *engine.Context, _ *none) { k.Send(c, 0, 1e300, none{}) })
		k.OnEvent(func(c *engine.Context, _ *none, _ none) { n.Add(c, 1) })
	})
)

func TestWhichSeriesAndHowOften(t *testing.T) {
	if got, r := twoCalls.series(t, engine.Options{End: 5}); got != "time,a,c\n5,0,0\n" || r.Results.String() != `{"b":0,"a":0}` {
		t.Errorf("got %v and\n%s", r.Results, got)
	}
	got, _ := unasked.series(t, engine.Options{End: 30})
	rows, err := csv.NewReader(strings.NewReader(got)).ReadAll()
	if err != nil || len(rows) != 1+150 || !slices.Equal(rows[0], []string{"time", "time_", "'=a,\"b\"\n"}) || rows[3][0] != "0.6" {
		t.Errorf("got %v and\n%.200s", err, got)
	}
	for _, c := range []struct {
		scenario
		end, every float64
		want       string
	}{
		{unasked, 0, 0, "no end time"}, {unasked, 1e6, 1e-6, "over a billion rows"}, {unasked, 1, -1, "--series-every"}, {nameless, 1, 0, "no statistic with a name"},
		{misspelt, 1, 0, `"hop", but no statistic has that name: give Builder.Series one of ["hops"`}, {twoRates, 1, 0, "one interval"}, {noRate, 1, 0, "above 0"}, {twoNames, 1, 0, "cannot label"},
	} {
		err := c.run(t, engine.Options{End: c.end, SeriesEvery: c.every, Series: io.Discard}).err
		if wantError(t, err, c.want); !errors.Is(err, engine.ErrInput) {
			t.Errorf("%v is not bad input", err)
		}
	}
	for _, o := range []engine.Options{sequentially, parallelWays[2]} {
		o.Series, o.SeriesEvery = io.Discard, 1
		wantError(t, longSleep.run(t, o).err, "over a billion rows")
	}
}

func TestAnExtendedRunKeepsItsUsualInterval(t *testing.T) {
	dir := t.TempDir()
	saved, path := filepath.Join(dir, "saved"), filepath.Join(dir, "series")
	for _, c := range []struct {
		o    engine.Options
		rows int
	}{{engine.Options{End: 200, Checkpoint: saved}, 200}, {engine.Options{End: 1000, Checkpoint: saved}, 1000}, {engine.Options{End: 2000, From: saved}, 100}} {
		c.o.SeriesFile = path
		unasked.must(t, c.o)
		if text, _ := os.ReadFile(path); strings.Count(string(text), ",0,0\n") != c.rows {
			t.Errorf("%+v gave other than %d rows:\n%.200s", c.o, c.rows, text)
		}
	}
}

func TestSeriesDoNotAllocate(t *testing.T) {
	for _, o := range []engine.Options{sequentially, {LPs: 2}} {
		o.Series, o.SeriesEvery, o.End = io.Discard, 1, 5000
		if r := sampled.must(t, o); r.HeapAllocs > 500 {
			t.Errorf("%+v allocated %d times for 5000 rows", o, r.HeapAllocs)
		}
	}
}

// falseStart has no end time. Entity 0 runs ahead and sends a message far into the future, unless it hears from
// entity 1 first, as it should. While that message's cancellation is under way, nothing earlier holds GVT back.
var falseStart = add(func(b *engine.Builder) {
	events := b.Counter("events")
	b.Series(1)
	k := engine.NewKind[bool, bool](b, "node", 2)
	k.OnStart(func(c *engine.Context, _ *bool) { k.Send(c, c.Index(), float64(3-2*c.Index()), false) })
	k.OnEvent(func(c *engine.Context, warned *bool, warning bool) {
		events.Add(c, 1)
		switch *warned = *warned || warning; {
		case c.Now() == 1:
			k.Send(c, 0, 1, true)
		case c.Now() == 3 && !*warned:
			k.Send(c, 1, 50, false)
		}
	})
})

func TestASeriesHasNoRowsUpToACancelledMessage(t *testing.T) {
	const want = "time,events\n1,0\n2,1\n3,2\n"
	var antimessages uint64
	for chaos := range uint64(10) {
		got, r := falseStart.series(t, engine.Options{LPs: 2, Backend: "testbed", Protocol: "timewarp", Costs: "latency=50us", Chaos: chaos})
		if antimessages += r.Antimessages; got != want {
			t.Fatalf("chaos %d gave\n%s", chaos, got)
		}
	}
	if antimessages == 0 {
		t.Error("the message was never sent")
	}
}
