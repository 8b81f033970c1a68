package engine_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
)

// A router receives packets and credits, each with its own handler.
func ExampleNewMessage() {
	type router struct{ credits int }
	type packet struct{ bytes int }
	type credit struct{}

	demonstrate(func(b *engine.Builder) {
		routers := engine.NewKind[router, packet](b, "router", 2)
		credits := engine.NewMessage[credit](routers)
		routers.OnStart(func(c *engine.Context, _ *router) {
			if c.Index() == 0 {
				routers.Send(c, 1, 1, packet{bytes: 64})
			}
		})
		routers.OnEvent(func(c *engine.Context, _ *router, p packet) {
			c.Printf("%v: router %d takes %d bytes\n", c.Now(), c.Index(), p.bytes)
			credits.Send(c, 0, 0.5, credit{})
		})
		credits.OnEvent(func(c *engine.Context, r *router, _ credit) {
			r.credits++
			c.Printf("%v: router %d has %d credit\n", c.Now(), c.Index(), r.credits)
		})
	})
	// Output:
	// 1: router 1 takes 64 bytes
	// 1.5: router 0 has 1 credit
}

type (
	ping struct{}
	pong struct{}
	bulk [4096]byte
)

var mixedTypes = add(func(b *engine.Builder) {
	others := engine.NewKind[none, none](b, "other", 3) // its second type is made last, so types and kinds are not in step
	k := engine.NewKind[engine.Timer, int](b, "node", 2)
	pings, pongs, bulks := engine.NewMessage[ping](k), engine.NewMessage[pong](k), engine.NewMessage[bulk](k)
	late := engine.NewMessage[bulk](others)
	k.OnStart(func(c *engine.Context, timer *engine.Timer) {
		if c.Index() == 0 {
			pongs.Send(c, 1, 1, pong{})
			k.Send(c, 1, 1, 7)
			bulks.Send(c, 1, 1, bulk{4095: 9})
			pings.Send(c, 1, 1, ping{})
			pings.SetTimer(c, timer, 3, ping{})
			pongs.SetTimer(c, timer, 2, pong{})
			late.Send(c, 2, 4, bulk{0: 5})
		}
	})
	k.OnEvent(func(c *engine.Context, _ *engine.Timer, n int) { c.Printf("int %d, ", n) })
	pings.OnEvent(func(c *engine.Context, _ *engine.Timer, _ ping) { c.Printf("ping %d at %v, ", c.Index(), c.Now()) })
	pongs.OnEvent(func(c *engine.Context, _ *engine.Timer, _ pong) { c.Printf("pong %d at %v, ", c.Index(), c.Now()) })
	bulks.OnEvent(func(c *engine.Context, _ *engine.Timer, m bulk) { c.Printf("bulk %d, ", m[4095]) })
	late.OnEvent(func(c *engine.Context, _ *none, m bulk) { c.Printf("other %d has %d", c.Index(), m[0]) })
})

func TestEachTypeReachesItsOwnHandlerInOrder(t *testing.T) {
	const want = "pong 1 at 1, int 7, bulk 9, ping 1 at 1, pong 0 at 2, other 2 has 5"
	if r, _ := mixedTypes.everywhere(t); r.err != nil || r.output != want {
		t.Errorf("got %q and %v, want %q", r.output, r.err, want)
	}
}

// volley sends a message of the first type for each 0, a ping for each i and a pong for each o.
func volley(types string) scenario {
	return add(func(b *engine.Builder) {
		k := engine.NewKind[none, none](b, "node", 1)
		pings, pongs := engine.NewMessage[ping](k), engine.NewMessage[pong](k)
		k.OnEvent(func(*engine.Context, *none, none) {})
		pings.OnEvent(func(*engine.Context, *none, ping) {})
		pongs.OnEvent(func(*engine.Context, *none, pong) {})
		k.OnStart(func(c *engine.Context, _ *none) {
			for _, typ := range types {
				switch typ {
				case 'i':
					pings.Send(c, 0, 1, ping{})
				case 'o':
					pongs.Send(c, 0, 1, pong{})
				default:
					k.Send(c, 0, 1, none{})
				}
			}
		})
	})
}

func TestDigestCoversTheTypeOfEachEvent(t *testing.T) {
	seen := map[string]string{}
	for _, types := range strings.Fields("00 0i i0 0o o0 ii io oi oo") {
		digest := volley(types).must(t, sequentially).Digest
		if other, ok := seen[digest]; ok {
			t.Errorf("%s and %s have the same digest", other, types)
		}
		seen[digest] = types
	}
}

func TestMisuseOfMessageTypesIsNamed(t *testing.T) {
	node := func(b *engine.Builder) *engine.Kind[engine.Timer, int] {
		return engine.NewKind[engine.Timer, int](b, "node", 1)
	}
	for message, build := range map[string]func(*engine.Builder){
		"two message types named int":          func(b *engine.Builder) { engine.NewMessage[int](node(b)) },
		"customer.Home.Street has type string": func(b *engine.Builder) { engine.NewMessage[customer](node(b)) },
		"one more than the 256": func(b *engine.Builder) {
			for i := range 255 {
				engine.NewKind[none, none](b, fmt.Sprint("kind", i), 1)
			}
			engine.NewMessage[ping](node(b))
		},
	} {
		err := add(build).run(t, sequentially).err
		if wantError(t, err, message); !errors.Is(err, engine.ErrInput) {
			t.Errorf("%v is not bad input", err)
		}
	}
	unhandled := add(func(b *engine.Builder) {
		k := node(b)
		pings := engine.NewMessage[ping](k)
		k.OnStart(func(c *engine.Context, _ *engine.Timer) { pings.Send(c, 0, 1, ping{}) })
	})
	wantError(t, unhandled.run(t, sequentially).err, "kind node", "no OnEvent handler", "type ping")
}

// relayed has two LPs' worth of entities. Whether the second sends a ping or a pong depends on a straggler, and
// nothing but the type tells the two apart.
var relayed = add(func(b *engine.Builder) {
	b.End(200)
	k := engine.NewKind[int, int](b, "node", 2)
	pings, pongs := engine.NewMessage[ping](k), engine.NewMessage[pong](k)
	k.OnStart(func(c *engine.Context, _ *int) { k.Send(c, c.Index(), 1, 0) })
	k.OnEvent(func(c *engine.Context, s *int, _ int) {
		if k.Send(c, c.Index(), 1, 0); *s%3 == 0 {
			pings.Send(c, 1-c.Index(), 0.5, ping{})
		} else {
			pongs.Send(c, 1-c.Index(), 0.5, pong{})
		}
	})
	pings.OnEvent(func(_ *engine.Context, s *int, _ ping) { *s += 2 })
	pongs.OnEvent(func(_ *engine.Context, s *int, _ pong) { *s++ })
})

func TestLazyCancellationTellsTypesApart(t *testing.T) {
	want := relayed.must(t, sequentially)
	got := relayed.must(t, engine.Options{LPs: 2, Backend: "testbed", Protocol: "timewarp", Costs: "latency=50us", Cancel: "lazy", SaveEvery: 3})
	if got.essence() != want.essence() || got.Spared == 0 || got.Antimessages == 0 || got.Coasted == 0 {
		t.Errorf("got %+v, want digest %s, with messages spared and cancelled", got.Result, want.Digest)
	}
}

func TestCheckpointIsRefusedWhenTypesChangePlaces(t *testing.T) {
	swapped := false
	s := add(func(b *engine.Builder) {
		k := hopping(b, func(*engine.Context, *engine.Kind[int, int], *int, int) {})
		if swapped {
			engine.NewMessage[pong](k)
		}
		if engine.NewMessage[ping](k); !swapped {
			engine.NewMessage[pong](k)
		}
	})
	o := engine.Options{Protocol: "sequential", End: 5, Checkpoint: t.TempDir()}
	s.must(t, o)
	swapped, o.End = true, 10
	wantError(t, s.run(t, o).err, "message of kind node", "ping", "pong")
}

// rarelyBulky has 4096 empty messages hop about, and one in a thousand is followed by a bulk.
var rarelyBulky = add(func(b *engine.Builder) {
	k := engine.NewKind[int, none](b, "node", 4096)
	bulks := engine.NewMessage[bulk](k)
	b.End(10)
	k.OnStart(func(c *engine.Context, _ *int) { k.Send(c, c.Index(), c.Exp(1), none{}) })
	k.OnEvent(func(c *engine.Context, s *int, _ none) {
		to := c.IntN(k.Len())
		if k.Send(c, to, c.Exp(1), none{}); c.Chance(0.001) {
			bulks.Send(c, to, c.Exp(1), bulk{4095: byte(*s)})
		}
		*s++
	})
	bulks.OnEvent(func(_ *engine.Context, s *int, m bulk) { *s += int(m[4095]) })
})

func TestALargeTypeLeavesOtherEventsSmall(t *testing.T) {
	const memory = 1 << 20 // at the bulk's size they would need 16 times that
	want := rarelyBulky.must(t, engine.Options{Protocol: "sequential", Memory: memory})
	got := rarelyBulky.must(t, engine.Options{LPs: 3, Backend: "testbed", Protocol: "timewarp", Memory: memory})
	if got.essence() != want.essence() || got.RolledBack == 0 {
		t.Errorf("got %+v, want digest %s, with rollbacks", got.Result, want.Digest)
	}
}
