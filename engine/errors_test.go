package engine_test

import (
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/cli"
	"github.com/twrun/twrun/internal/driver/catalog"
)

// misbehaving returns a scenario in which entity 3 does something wrong at time 5.
func misbehaving(wrong func(c *engine.Context, k *engine.Kind[engine.Queue[int], none], q *engine.Queue[int])) scenario {
	return add(func(b *engine.Builder) {
		b.Lookahead(0.5)
		k := engine.NewKind[engine.Queue[int], none](b, "node", 6)
		for i := range 6 {
			b.Link(k.ID(i), k.ID((i+1)%6))
		}
		k.OnStart(func(c *engine.Context, _ *engine.Queue[int]) { k.Send(c, c.Index(), 1, none{}) })
		k.OnEvent(func(c *engine.Context, q *engine.Queue[int], _ none) {
			if c.Index() == 3 && c.Now() == 5 {
				wrong(c, k, q)
			}
			c.Printf(".")
			k.Send(c, (c.Index()+1)%6, 1, none{})
		})
	})
}

func sending(to int, delay float64) scenario {
	return misbehaving(func(c *engine.Context, k *engine.Kind[engine.Queue[int], none], _ *engine.Queue[int]) {
		k.Send(c, to, delay, none{})
	})
}

var faults = map[string]scenario{
	"node 6, which does not exist": sending(6, 1),
	"delay -1":                     sending(3, -1),
	"delay NaN":                    sending(3, math.NaN()),
	"delay +Inf":                   sending(3, math.Inf(1)),
	"lookahead of 0.5":             sending(4, 0.25),
	"declares no link":             sending(5, 1),
	"the container is empty":       misbehaving(func(c *engine.Context, _ *engine.Kind[engine.Queue[int], none], q *engine.Queue[int]) { q.Pop(c) }),
	"divide by zero": misbehaving(func(c *engine.Context, k *engine.Kind[engine.Queue[int], none], q *engine.Queue[int]) {
		k.Send(c, 4/q.Len(), 1, none{})
	}),
}

func TestCommittedFaultFailsTheRunAndKeepsEarlierOutput(t *testing.T) {
	for message, s := range faults {
		r, _ := s.everywhere(t)
		wantError(t, r.err, message, "entity 3 (node 3) at time 5", "errors_test.go:")
		var fault *engine.Fault
		if !errors.As(r.err, &fault) || fault.Entity != 3 || fault.Time != 5 || errors.Is(r.err, engine.ErrInput) || r.output != strings.Repeat(".", 4*6+2) {
			t.Errorf("%s: fault %+v after output %q", message, fault, r.output)
		}
	}
}

// In a correct run the key always comes before the door is tried. An LP that runs ahead tries it first.
var door = add(func(b *engine.Builder) {
	b.End(50)
	doors, keeper := engine.NewKind[int, int](b, "door", 1), engine.NewKind[none, none](b, "keeper", 1)
	doors.OnStart(func(c *engine.Context, _ *int) { doors.Send(c, 0, 2, -1) })
	doors.OnEvent(func(c *engine.Context, keys *int, change int) {
		if *keys += change; *keys < 0 {
			panic("no key")
		}
		if change < 0 {
			doors.Send(c, 0, 1, -1)
		}
	})
	keeper.OnStart(func(c *engine.Context, _ *none) { keeper.Send(c, 0, 1, none{}) })
	keeper.OnEvent(func(c *engine.Context, _ *none, _ none) {
		doors.Send(c, 0, 0.5, 1)
		keeper.Send(c, 0, 1, none{})
	})
})

func TestSpeculativePanicVanishes(t *testing.T) {
	if r, rollbacks := door.everywhere(t); r.err != nil || rollbacks == 0 {
		t.Errorf("%v, after %d rollbacks", r.err, rollbacks)
	}
}

func failingOnce(atStart bool) scenario {
	return add(func(b *engine.Builder) {
		k := engine.NewKind[none, none](b, "node", 9)
		handler := func(c *engine.Context, _ *none) {
			if c.Printf("%d", c.Index()); c.Index()%4 == 3 {
				c.Failf("no good")
			}
		}
		if atStart {
			k.OnStart(handler)
		} else {
			k.OnFinish(handler)
		}
	})
}

var failingStart, failingFinish = failingOnce(true), failingOnce(false)

func TestFirstFailureOfAStartOrFinishHandlerCutsTheOutput(t *testing.T) {
	for _, s := range []scenario{failingStart, failingFinish} {
		r, _ := s.everywhere(t)
		for _, r := range []ran{r, s.run(t, engine.Options{LPs: 3, Timeout: 1})} {
			if wantError(t, r.err, "entity 3", "no good"); r.output != "0123" {
				t.Errorf("wrote %q", r.output)
			}
		}
	}
}

var lateBuilding = add(func(b *engine.Builder) {
	engine.NewKind[none, none](b, "node", 1).OnStart(func(c *engine.Context, _ *none) { b.Counter("late").Add(c, 1) })
})

func TestBuilderIsClosedAfterTheBuild(t *testing.T) {
	wantError(t, lateBuilding.run(t, sequentially).err, "after the build function returned")
}

type customer struct {
	Age  int
	Home struct{ Street string }
}

func kindOf[S, M any](b *engine.Builder) { engine.NewKind[S, M](b, "shop", 1) }

var unfit = map[string]scenario{
	"customer.Home.Street has type string": add(kindOf[customer, none]),
	"has type *int":                        add(kindOf[none, [2]*int]),
	"in the elements of":                   add(kindOf[engine.Queue[customer], none]),
	"only be part of an entity's state":    add(kindOf[none, engine.Timer]),
	"the limit is 4096":                    add(kindOf[none, [5000]byte]),
	"no entities":                          add(func(*engine.Builder) {}),
	"lookahead is NaN":                     add(func(b *engine.Builder) { b.Lookahead(math.NaN()) }),
	"link from entity 0 to 7":              add(func(b *engine.Builder) { kindOf[none, none](b); b.Link(0, 7) }),
	"two kinds are named shop":             add(func(b *engine.Builder) { kindOf[none, none](b); kindOf[int, none](b) }),
	": element.key has type string":        add(kindOf[engine.Map[string, int], none]),
	": element.value.Home.Street has type": add(kindOf[engine.PriorityQueue[customer], none]),
	": value.due is a timer":               add(kindOf[none, struct{ due engine.Timer }]),
	"engine.Graph, which is no part of a":  add(kindOf[engine.Graph, none]),
	"two statistics":                       add(func(b *engine.Builder) { b.Tally("a", "b"); b.Counter("a", "b") }),
	"kind shop has no entity 4":            add(func(b *engine.Builder) { engine.NewKind[none, none](b, "shop", 4).ID(4) }),
	"on LP 9": add(func(b *engine.Builder) {
		kindOf[none, none](b)
		b.Partition(func(engine.ID, int) int { return 9 })
	}),
}

func TestUnfitModelIsRefusedWithItsCause(t *testing.T) {
	for message, s := range unfit {
		err := s.run(t, engine.Options{LPs: 2}).err
		if wantError(t, err, message); !errors.Is(err, engine.ErrInput) {
			t.Errorf("%v is not bad input", err)
		}
	}
}

var fickle = add(func(b *engine.Builder) { engine.NewKind[none, none](b, "node", 1+os.Getpid()%1000) })

func TestModelThatLPsCannotRebuildIsRefused(t *testing.T) {
	wantError(t, fickle.run(t, engine.Options{LPs: 2}).err, "came out differently")

	local := engine.Define("local", "", none{}, func(b *engine.Builder, _ none) error { kindOf[none, none](b); return nil })
	_, err := engine.Run(t.Context(), local, none{}, engine.Options{LPs: 2})
	wantError(t, err, "package-level variable")

	type secretive struct{ size int }
	hidden := engine.Define("hidden", "", secretive{}, func(*engine.Builder, secretive) error { return nil })
	_, err = engine.Run(t.Context(), hidden, secretive{size: 1}, sequentially)
	wantError(t, err, "secretive.size is not exported")
}

type laterFlags struct {
	Balance float64
	From    int
}

var olderProgram = engine.Define("older", "", laterFlags{}, func(b *engine.Builder, p laterFlags) error {
	engine.NewKind[none, none](b, "node", 1).OnFinish(func(c *engine.Context, _ *none) { c.Printf("%v %v", p.Balance, p.From) })
	return nil
})

func TestModelKeepsAFlagThatTheEngineTookUpLater(t *testing.T) {
	var output, summary strings.Builder
	cmd := cli.Program(catalog.Find(olderProgram.Name(), ""))
	cmd.SetArgs(strings.Fields("--balance 2.5 --from 7 --engine-balance off"))
	cmd.SetOut(&output)
	cmd.SetErr(&summary)
	if err := cmd.Execute(); err != nil || output.String() != "2.5 7" {
		t.Errorf("it printed %q: %v", &output, err)
	}

	cmd.SetArgs([]string{"check", "--engine-from", t.TempDir()})
	err := cmd.Execute()
	if wantError(t, err, "the model has a --from of its own, so the engine's is --engine-from"); !errors.Is(err, engine.ErrInput) || strings.Contains(err.Error(), "balance") {
		t.Errorf("%v is not bad input, or explains a flag that it does not name", err)
	}
}

// The second link in the index is another entity's, and must not pass for the sender's second.
var borrowingALink = add(func(b *engine.Builder) {
	k := engine.NewKind[none, none](b, "stage", 3)
	b.Link(0, 1)
	b.Link(1, 2)
	k.OnEvent(func(*engine.Context, *none, none) {})
	k.OnStart(func(c *engine.Context, _ *none) {
		if c.Index() == 0 {
			k.Send(c, 1, 1, none{})
			k.Send(c, 2, 1, none{})
		}
	})
})

func TestEachSendNeedsALinkOfItsOwnEntity(t *testing.T) {
	if r, _ := borrowingALink.everywhere(t); r.err == nil || !strings.Contains(r.err.Error(), "(stage 2), to which the model declares no link") {
		t.Errorf("got %v", r.err)
	}
}
