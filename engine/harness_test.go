package engine_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

// scenario picks one of the builds that tests have added.
type scenario struct{ Name string }

var (
	builds    = map[string]func(*engine.Builder){}
	scenarios = engine.Define("scenario", "", scenario{}, func(b *engine.Builder, s scenario) error {
		builds[s.Name](b)
		return nil
	})
)

// add makes a scenario of a build. It must be called for a package-level variable, so that LP processes have it.
func add(build func(*engine.Builder)) scenario {
	s := scenario{fmt.Sprint(len(builds))}
	builds[s.Name] = build
	return s
}

type none struct{}

var sequentially = engine.Options{Protocol: "sequential"}

var parallelWays = []engine.Options{
	{LPs: 2},
	{LPs: 3, Backend: "goroutines", Protocol: "timewarp"},
	{LPs: 2, Backend: "testbed", Protocol: "timewarp", Costs: "latency=50us"},
	{LPs: 5, Backend: "testbed", Chaos: 1, Cancel: "lazy", SaveEvery: 3},
}

// ran is a finished run.
type ran struct {
	*engine.Result
	output string
	err    error
}

func (s scenario) run(t *testing.T, o engine.Options) ran {
	t.Helper()
	var output strings.Builder
	if o.Output = &output; o.Timeout == 0 {
		o.Timeout = time.Minute
	}
	result, err := engine.Run(t.Context(), scenarios, s, o)
	return ran{result, output.String(), err}
}

// must is run, for a scenario that has to succeed.
func (s scenario) must(t *testing.T, o engine.Options) ran {
	t.Helper()
	r := s.run(t, o)
	if r.err != nil {
		t.Fatalf("%+v: %v", o, r.err)
	}
	return r
}

func (r ran) essence() string {
	results, err := json.Marshal(r.Results)
	return fmt.Sprintln(r.Digest, r.Committed, r.StopReason, r.EndTime, string(results), errors.Join(err, r.err), r.output)
}

// everywhere runs a scenario sequentially and in several parallel ways, checks that all agree, and returns the
// sequential run and how many rollbacks the others had.
func (s scenario) everywhere(t *testing.T) (want ran, rollbacks uint64) {
	t.Helper()
	if want = s.run(t, sequentially); want.Result == nil {
		t.Fatal(want.err)
	}
	for _, o := range parallelWays {
		got := s.run(t, o)
		if got.Result == nil {
			t.Fatalf("%+v: %v", o, got.err)
		}
		if got.essence() != want.essence() {
			t.Fatalf("%+v gave\n%.600s\nwant\n%.600s", o, got.essence(), want.essence())
		}
		rollbacks += got.Rollbacks
	}
	return want, rollbacks
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one that says %q", err, part)
		}
	}
}

// hopping makes entities that pass events round at random until time 200, and calls visit at each.
func hopping[S any](b *engine.Builder, visit func(c *engine.Context, k *engine.Kind[S, int], s *S, message int)) *engine.Kind[S, int] {
	b.End(200)
	k := engine.NewKind[S, int](b, "node", 16)
	k.OnStart(func(c *engine.Context, _ *S) { k.Send(c, c.Index(), c.Exp(1), 0) })
	k.OnEvent(func(c *engine.Context, s *S, message int) {
		if visit(c, k, s, message); message == 0 {
			k.Send(c, c.IntN(k.Len()), c.Exp(1), 0)
		}
	})
	return k
}
