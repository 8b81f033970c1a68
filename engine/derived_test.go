package engine_test

import (
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

type (
	bare   struct{ Count int32 }
	cached struct {
		Count int32
		Cache struct {
			Double int32
			Seen   engine.Slice[int32]
		} `twrun:"derived"`
	}
	misplaced struct {
		Double int32 `twrun:"derived"`
		Count  int32
	}
)

func starting[S any](start func(*engine.Context, *S)) scenario {
	return add(func(b *engine.Builder) { engine.NewKind[S, none](b, "counter", 1).OnStart(start) })
}

var (
	bareState   = starting(func(_ *engine.Context, s *bare) { s.Count = 3 })
	cachedState = starting(func(c *engine.Context, s *cached) {
		s.Count, s.Cache.Double = 3, 6
		s.Cache.Seen.Append(c, 3)
	})
	otherState     = starting(func(_ *engine.Context, s *cached) { s.Count = 4 })
	misplacedState = starting(func(*engine.Context, *misplaced) {})
)

func TestDerivedFieldIsNotDigested(t *testing.T) {
	digest := func(s scenario) string {
		r, err := engine.Run(t.Context(), scenarios, s, sequentially)
		if err != nil {
			t.Fatal(err)
		}
		return r.Digest
	}
	if bare, cached, other := digest(bareState), digest(cachedState), digest(otherState); bare != cached || cached == other {
		t.Errorf("the digests are %s without the field, %s with it, and %s with another count", bare, cached, other)
	}
	if _, err := engine.Run(t.Context(), scenarios, misplacedState, sequentially); err == nil || !strings.Contains(err.Error(), "only the last field") {
		t.Errorf("got %v", err)
	}
}
