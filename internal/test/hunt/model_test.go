package hunt

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/twrun/twrun/engine"
)

// shape is a random model's parameters.
type shape struct {
	Seed     uint64
	Entities int
	Events   int // about how many there are to be
}

var randomModel = engine.Define("random", "", shape{}, build)

// token is a message. It has padding, and its energy bounds its descendants.
type token struct {
	Energy uint8
	Value  uint64
	Tick   bool
}

// parcel is a larger message that carries a token, and crate one so large that its events are stored apart.
// nudge and prod are empty ones that only their types tell apart.
type (
	parcel struct {
		Stamp [3]uint32
		Token token
	}
	crate struct {
		Token token
		Load  [40]uint64
	}
	nudge struct{}
	prod  struct{}
)

// extras is the further message types of a kind.
type extras[S any] struct {
	parcels *engine.Message[S, parcel]
	nudges  *engine.Message[S, nudge]
	prods   *engine.Message[S, prod]
	crates  *engine.Message[S, crate] // may be nil
}

func newExtras[S any](kind *engine.Kind[S, token], crated bool, handle func(*engine.Context, *S, token)) *extras[S] {
	x := &extras[S]{parcels: engine.NewMessage[parcel](kind), nudges: engine.NewMessage[nudge](kind), prods: engine.NewMessage[prod](kind)}
	x.parcels.OnEvent(func(c *engine.Context, s *S, p parcel) {
		p.Token.Value += uint64(p.Stamp[2])
		handle(c, s, p.Token)
	})
	x.nudges.OnEvent(func(c *engine.Context, s *S, _ nudge) { handle(c, s, token{}) })
	x.prods.OnEvent(func(c *engine.Context, s *S, _ prod) { handle(c, s, token{Value: 1}) })
	if crated {
		x.crates = engine.NewMessage[crate](kind)
		x.crates.OnEvent(func(c *engine.Context, s *S, k crate) {
			k.Token.Value += k.Load[0] + k.Load[len(k.Load)-1]
			handle(c, s, k.Token)
		})
	}
	return x
}

// send sends some tokens as other types, if the kind has any, and reports whether it sent this one.
func (x *extras[S]) send(c *engine.Context, to int, delay float64, t token) bool {
	switch {
	case x == nil:
		return false
	case t == token{}:
		x.nudges.Send(c, to, delay, nudge{})
	case t == token{Value: 1}:
		x.prods.Send(c, to, delay, prod{})
	case t.Energy%3 == 2 && x.crates != nil:
		x.crates.Send(c, to, delay, crate{t, [40]uint64{0: uint64(to), 39: uint64(c.ID())}})
	case t.Energy%2 == 1:
		x.parcels.Send(c, to, delay, parcel{[3]uint32{2: uint32(to)}, t})
	default:
		return false
	}
	return true
}

// plain is a state that is saved by copying alone.
type plain struct {
	Odd bool
	Sum uint64
	Log [3]uint16
}

// bulky is one so large that an LP chooses how often to save it.
type bulky struct {
	Sum   uint64
	Table [256]uint64
}

// rich is a state with every container.
type rich struct {
	Sum     uint64
	Timer   engine.Timer
	Queue   engine.Queue[uint16]
	Ranked  engine.PriorityQueue[token]
	Seen    engine.Map[uint8, uint64]
	List    engine.Slice[[3]uint8]
	Alarms  engine.Queue[alarm]
	Tickets [4]engine.Ticket // of the resource, and the last of the store
}

// world is a random model: its links, its delays and its habits.
type world struct {
	plains    *engine.Kind[plain, token]
	riches    *engine.Kind[rich, token]
	bulkies   *engine.Kind[bulky, token]
	morePlain *extras[plain] // nil if the kind has one message type
	moreRich  *extras[rich]
	shop      *shop // nil if the rich have no resource, store or alarms
	links     [][]int
	lookahead float64
	delay     func(*engine.Context) float64
	period    float64 // of a source
	sources   float64 // their share of the entities
	energy    int
	chatter   float64 // the chance that an event writes
	haltEvery uint64  // 0 if never
	work      time.Duration
	locals    bool // handlers have timers and containers of their own
	queries   bool // some events change nothing
	floods    bool // some events send to many

	count   engine.Counter
	values  engine.Histogram
	backlog engine.Level
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func build(b *engine.Builder, p shape) error {
	r := rand.New(rand.NewPCG(p.Seed, 1))
	plains := pick(r, p.Entities, p.Entities, 0, r.IntN(p.Entities+1))
	bulkies := 0
	if p.Seed%7 < 2 {
		bulkies = (plains + 1) / 2
	}
	w := &world{
		plains: engine.NewKind[plain, token](b, "plain", plains-bulkies), riches: engine.NewKind[rich, token](b, "rich", p.Entities-plains),
		lookahead: pick(r, 0, 0, 0.25, 1), period: pick(r, 1, 1, 0.7, 3), sources: pick(r, 1, 0.5, 0.1), energy: pick(r, 2, 6, 20),
		chatter: pick(r, 0, 0.05, 1), work: pick(r, 0, 0, 2*time.Microsecond), haltEvery: pick(r, 0, 0, 0, uint64(p.Events)),
		count: b.Counter("events"), values: b.Histogram("values"), backlog: b.Level("backlog"),
		delay: pick(r,
			func(c *engine.Context) float64 { return c.Exp(1) },
			func(c *engine.Context) float64 { return float64(c.IntN(3)) },
			func(c *engine.Context) float64 { return float64(c.IntN(4)/3) * c.Exp(1) },
			func(*engine.Context) float64 { return 0 },
			func(c *engine.Context) float64 { return math.Pow(10, c.Uniform(-20, 1.5)) },
		),
	}
	if bulkies > 0 { // or its size would shorten every model's quanta
		w.bulkies = engine.NewKind[bulky, token](b, "bulky", bulkies)
		w.bulkies.OnStart(func(c *engine.Context, _ *bulky) { w.start(c) })
	}
	w.link(b, r, p.Entities)
	b.Lookahead(w.lookahead)
	end := w.period * max(float64(p.Events)/(max(w.sources*float64(p.Entities), 1)*float64(w.energy+1)), 2)
	b.Warmup(pick(r, 0, end/3))
	own := rand.New(rand.NewPCG(p.Seed, 14))
	b.Series(pick(own, 1, 1, 0.7, end/3, end/16, max(end/100, 0.25)), pick(own, nil, nil, []string{"backlog"})...)
	if measured, _ := engine.NewPiecewise([]float64{0, 1, 1, 9}, []float64{1, 4, 7, 8}); own.IntN(6) == 0 {
		w.delay = measured.Draw
	}
	if r.IntN(4) > 0 {
		b.End(pick(r, end, math.Ceil(end), 2*end))
	}
	salt, skew := r.Uint64(), pick(r, 1.0, 3)
	w.queries = salt%3 == 0
	if r.IntN(3) > 0 { // scattered, and with skew uneven enough to leave LPs empty
		b.Partition(func(id engine.ID, lps int) int {
			return int(math.Pow(rand.New(rand.NewPCG(salt, uint64(id))).Float64(), skew) * float64(lps))
		})
	}
	w.locals, w.floods = r.IntN(2) == 0, r.IntN(6) == 0

	w.plains.OnStart(func(c *engine.Context, _ *plain) { w.start(c) })
	w.riches.OnStart(func(c *engine.Context, s *rich) {
		s.Queue.Push(c, 1)
		w.start(c)
	})
	onPlain := func(c *engine.Context, s *plain, t token) {
		if w.query(c, s.Sum, t) {
			return
		}
		s.Odd, s.Log[t.Value%3] = !s.Odd, uint16(s.Sum)
		improvise(c, w, w.plains, &s.Sum, t)
		w.handle(c, &s.Sum, t, end)
	}
	onRich := func(c *engine.Context, s *rich, t token) {
		if w.queryRich(c, s, t) {
			return
		}
		w.churn(c, s, t)
		w.shop.trade(c, s, t)
		improvise(c, w, w.riches, &s.Sum, t)
		w.handle(c, &s.Sum, t, end)
	}
	if w.bulkies != nil {
		w.bulkies.OnEvent(func(c *engine.Context, s *bulky, t token) {
			cell := &s.Table[(s.Sum+t.Value)%uint64(len(s.Table))]
			*cell, s.Sum = s.Sum, s.Sum+*cell
			improvise(c, w, w.bulkies, &s.Sum, t)
			w.handle(c, &s.Sum, t, end)
		})
	}
	w.plains.OnEvent(onPlain)
	w.riches.OnEvent(onRich)
	if r.IntN(2) == 0 {
		w.moreRich = newExtras(w.riches, own.IntN(2) == 0, onRich)
	}
	if r.IntN(2) == 0 {
		w.morePlain = newExtras(w.plains, own.IntN(2) == 0, onPlain)
	}
	if r.IntN(2) == 0 {
		w.shop = newShop(w, r.IntN(3))
	}
	w.riches.OnFinish(func(c *engine.Context, s *rich) {
		due, _ := s.Timer.Due(c)
		c.Printf("%d ends at %v with %d, due %v\n", c.ID(), c.Now(), s.Sum, due)
		c.Report(float64(s.Queue.Len()), "queues", strconv.Itoa(c.Index()%3))
	})
	return nil
}

// link chooses who may send to whom: anyone, a few at random, only onwards, or round a ring.
func (w *world) link(b *engine.Builder, r *rand.Rand, n int) {
	form := r.IntN(4)
	w.links = make([][]int, n)
	for from := range n {
		for range 1 + r.IntN(3) {
			to := r.IntN(n)
			switch form {
			case 2:
				if to = from + 1 + r.IntN(4); to >= n {
					continue // the last are sinks
				}
			case 3:
				to = (from + 1) % n
			}
			w.links[from] = append(w.links[from], to)
		}
	}
	w.links, _ = engine.Share(b, "links", func() ([][]int, error) { // it cannot fail
		for from := 0; from < n && form > 0; from++ {
			for _, to := range w.links[from] {
				b.Link(engine.ID(from), engine.ID(to))
			}
		}
		return w.links, nil
	})
}

func (w *world) send(c *engine.Context, to int, delay float64, t token) {
	if to < w.plains.Len() {
		if !w.morePlain.send(c, to, delay, t) {
			w.plains.Send(c, to, delay, t)
		}
	} else if to -= w.plains.Len(); to >= w.riches.Len() {
		w.bulkies.Send(c, to-w.riches.Len(), delay, t)
	} else if !w.moreRich.send(c, to, delay, t) {
		w.riches.Send(c, to, delay, t)
	}
}

func (w *world) start(c *engine.Context) {
	if c.ID() == 0 || c.Chance(w.sources) {
		w.send(c, int(c.ID()), float64(c.IntN(2)), token{Tick: true})
		w.scatter(c, w.energy, 1)
	}
	if c.Chance(w.chatter) {
		c.Printf("%d starts\n", c.ID())
	}
}

// scatter shares some energy out among new tokens.
func (w *world) scatter(c *engine.Context, energy int, value uint64) {
	for links := w.links[c.ID()]; energy > 0 && len(links) > 0; {
		share := min(1+c.IntN(2*energy), energy)
		energy -= share
		if to := links[c.IntN(len(links))]; c.Chance(0.85) {
			w.send(c, to, w.lookahead+w.delay(c), token{Energy: uint8(share - 1), Value: value})
		} else {
			w.send(c, int(c.ID()), w.delay(c), token{Energy: uint8(share - 1), Value: value})
		}
	}
}

func (w *world) handle(c *engine.Context, sum *uint64, t token, end float64) {
	*sum = (*sum+t.Value+1)*0x9e3779b97f4a7c15 ^ *sum>>29
	if c.Work(w.work); w.work > 0 && c.Doomed() {
		*sum = 0
		return
	}
	w.count.Add(c, 1)
	w.values.Add(c, float64(int16(*sum))/7)
	w.backlog.Add(c, float64(t.Energy)-1.1)
	energy := int(t.Energy)
	if t.Tick {
		if energy = w.energy; c.Now() < end {
			w.send(c, int(c.ID()), w.period, t)
		}
	}
	// Often a message does not depend on the state, so that lazy cancellation can spare it.
	w.scatter(c, energy, *sum>>60&(t.Value&1*15)|t.Value&1)
	if links := w.links[c.ID()]; w.floods && t.Tick && len(links) > 0 && c.Chance(0.05) {
		for i := range 60 + int(*sum>>50)%64 {
			w.send(c, links[i%len(links)], w.lookahead+float64(i%4), token{Value: *sum >> 63 * uint64(i%3)})
		}
	}
	if c.Chance(w.chatter) {
		c.Printf("%v %d %x\n", c.Now(), c.ID(), *sum)
	}
	switch {
	case w.haltEvery == 0 || *sum>>8%w.haltEvery != 0:
	case *sum&3 == 0:
		panic(*sum)
	case *sum&3 == 1:
		w.plains.Send(c, -1, 1, t)
	default:
		c.Stop()
	}
}

// churn works the containers and the timer, and folds what it finds into the state.
func (w *world) churn(c *engine.Context, s *rich, t token) {
	switch key := uint8(s.Sum>>20) % 24; s.Sum >> 32 % 10 {
	case 0:
		s.Queue.Push(c, uint16(s.Sum))
		s.Queue.PushFront(c, 7)
	case 1:
		for s.Queue.Len() > int(key)/4 {
			s.Sum += uint64(s.Queue.Pop(c))
		}
	case 2:
		if s.Ranked.Push(c, float64(key%3), t); s.Ranked.Len() > 9 {
			first, _ := s.Ranked.Pop(c)
			s.Sum += first.Value
		}
	case 3, 4:
		s.Seen.Set(c, key, s.Sum)
	case 5:
		s.Seen.Delete(c, key)
		for k, v := range s.Seen.All(c) {
			s.Sum = s.Sum*3 + uint64(k) + v
		}
	case 6:
		if s.List.Append(c, [3]uint8{key, 1, 2}); s.List.Len() > 10 {
			s.List.Clear(c)
		}
	case 7, 8:
		switch {
		case t.Energy == 0 && !t.Tick:
		case w.moreRich != nil && w.moreRich.crates != nil && key%3 == 0:
			w.moreRich.crates.SetTimer(c, &s.Timer, w.delay(c), crate{Token: token{Value: s.Sum}})
		case w.moreRich != nil && key%2 == 0:
			w.moreRich.parcels.SetTimer(c, &s.Timer, w.delay(c), parcel{Token: token{Value: s.Sum}})
		default:
			w.riches.SetTimer(c, &s.Timer, w.delay(c), token{Value: s.Sum})
		}
	default:
		if s.Timer.Cancel(c) {
			s.Sum++
		}
	}
}

// improvise works a timer and containers in local variables, which coasting forward must work again.
func improvise[S any](c *engine.Context, w *world, kind *engine.Kind[S, token], sum *uint64, t token) {
	if !w.locals {
		return
	}
	switch n := int(*sum>>40) % 12; *sum >> 28 % 6 {
	case 0, 1:
		var timer engine.Timer
		for range min(int(t.Energy), 1+n%2) {
			kind.SetTimer(c, &timer, w.delay(c), token{Value: *sum})
		}
		due, _ := timer.Due(c)
		*sum += math.Float64bits(due)
		if twin := timer; n < 4 && twin.Cancel(c) {
			*sum++
		}
		if n%3 > 0 && timer.Cancel(c) {
			*sum += 2
		}
	case 2:
		var queue engine.Queue[uint64]
		var ranked engine.PriorityQueue[uint64]
		for range n {
			queue.PushFront(c, uint64(c.IntN(100)))
		}
		for queue.Len() > 0 {
			ranked.Push(c, c.Float64(), queue.Pop(c))
		}
		for ranked.Len() > n/2 {
			value, _ := ranked.Pop(c)
			*sum = *sum*5 + value
		}
		queue.Clear(c)
		ranked.Clear(c)
	case 3:
		var seen engine.Map[int, int]
		for i := range n {
			seen.Set(c, c.IntN(8), i)
		}
		for key, value := range seen.All(c) {
			*sum = *sum*3 + uint64(key*value)
		}
		if c.Chance(0.95) { // a few are dropped as they are, which costs only memory
			seen.Clear(c)
		}
	}
}
