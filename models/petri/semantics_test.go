package petri

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/twrun/twrun/engine"
)

// matchChain compares several runs with the exact solution, to within six of their standard errors.
// The rest of the margin is for what the runs cut off at their ends, and for events too rare to be seen.
func matchChain(t *testing.T, s sketch, exact []float64, end float64) {
	t.Helper()
	if exact == nil {
		t.Fatal("the net has no exact solution")
	}
	const runs = 8
	path, samples := save(t, s.pnml()), make([][]float64, len(exact))
	for seed := range uint64(runs) {
		r := run(t, Params{Net: path}, engine.Options{Protocol: "sequential", Seed: seed, Warmup: 100, End: 100 + end})
		for i := range samples {
			if i < maxPlaces {
				samples[i] = append(samples[i], meanTokens(r, fmt.Sprint("p", i)))
			} else {
				samples[i] = append(samples[i], throughput(r, fmt.Sprint("t", i-maxPlaces)))
			}
		}
	}
	for i, want := range exact {
		mean, deviation := stat.MeanStdDev(samples[i], nil)
		if !(math.Abs(mean-want) <= 6*deviation/math.Sqrt(runs)+8/end) {
			t.Fatalf("result %d is %v ± %v, want %v, in\n%s", i, mean, deviation/math.Sqrt(runs), want, s.pnml())
		}
	}
}

// Each of these nets goes wrong if it is split further, or if one rule of firing is bent.
var delicate = []struct {
	name    string
	regions int
	sketch
}{
	{"a queue with a capacity", 1, sketch{capacity: counts{3}, moves: []move{{out: counts{1}, rate: 2}, {in: counts{1}, rate: 3}}}},
	{"a self-loop on a full place", 1, sketch{tokens: counts{2}, capacity: counts{2}, moves: []move{
		{in: counts{1}, out: counts{1}, rate: 1, infinite: true}, {in: counts{1}, rate: 1}, {out: counts{1}, rate: 4},
	}}},
	{"one firing enables two rivals at once", 3, sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1: 1, 2: 1}, rate: 1},
		{in: counts{1: 1}, out: counts{3: 1}, weight: 1}, {in: counts{1: 1, 2: 1}, out: counts{0: 1}, weight: 3},
		{in: counts{3: 1}, out: counts{4: 1}, rate: 2}, {in: counts{2: 1, 4: 1}, out: counts{1}, rate: 1},
	}}},
	{"confusion settled by weights", 2, confusion(1)},
	{"confusion settled by a priority", 2, confusion(2)},
	{"deterministic transitions that inhibit each other", 2, sketch{tokens: counts{1, 1}, moves: []move{
		{in: counts{1}, out: counts{2: 1, 4: 1}, inhibit: counts{3: 1}, delay: 2, weight: 1},
		{in: counts{1: 1}, out: counts{3: 1, 4: 1}, inhibit: counts{2: 1}, delay: 2, weight: 3},
		{in: counts{2: 1, 5: 1}, out: counts{1}, weight: 1}, {in: counts{3: 1, 5: 1}, out: counts{1: 1}, weight: 1},
		{in: counts{4: 1}, out: counts{6: 1}, delay: 1, weight: 1}, {in: counts{6: 1}, out: counts{5: 1}, weight: 1},
		{in: counts{7: 1}, delay: 1, weight: 1},
	}}},
	{"a clock outlasts a self-loop", 1, sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1}, delay: 5, weight: 1}, {in: counts{1}, out: counts{1}, delay: 2, weight: 1},
	}}},
	{"a clock is lost in a vanishing marking", 1, sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1}, delay: 5, weight: 1}, {in: counts{1}, out: counts{1: 1}, delay: 2, weight: 1},
		{in: counts{1: 1}, out: counts{1}, weight: 1},
	}}},
}

// confusion has t1 and t2 enabled together. If t1 goes first, t3 becomes a rival of t2.
func confusion(priority int) sketch {
	return sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1: 1, 2: 1}, rate: 1},
		{in: counts{1: 1}, out: counts{3: 1}, weight: 2, priority: priority},
		{in: counts{2: 1}, out: counts{4: 1}, weight: 1, priority: 1},
		{in: counts{2: 1, 3: 1}, out: counts{1}, weight: 3, priority: 1},
		{in: counts{3: 1, 4: 1}, out: counts{1}, rate: 2},
	}}
}

func TestDelicateNetsMatchTheirChains(t *testing.T) {
	for _, c := range delicate {
		t.Run(c.name, func(t *testing.T) {
			if got := regionsOf(t, c.sketch); got != c.regions {
				t.Errorf("%d regions, want %d", got, c.regions)
			}
			matchChain(t, c.sketch, c.solve(), 5000)
		})
	}
}

func TestSolverGivesTheFiniteQueue(t *testing.T) {
	exact := delicate[0].solve() // the chances of 0 to 3 jobs are as 27 : 18 : 12 : 8
	near(t, "the mean length", exact[0], (18+2*12+3*8)/65.0, 1e-12)
	near(t, "the throughput", exact[maxPlaces+1], 3*(1-27/65.0), 1e-12)
}

// randomSketch makes a net that keeps its number of tokens. A ring of transitions makes it likely to stay alive.
func randomSketch(r *rand.Rand, deterministic bool) sketch {
	var s sketch
	places := 3 + r.IntN(maxPlaces-2)
	for range 1 + r.IntN(4) {
		s.tokens[r.IntN(places)]++
	}
	if p := r.IntN(places); r.IntN(3) == 0 {
		s.capacity[p] = max(s.tokens[p], 1+r.IntN(2))
	}
	for i := range min(places+r.IntN(4), maxMoves) {
		m := move{weight: float64(1 + r.IntN(4)), priority: r.IntN(2), infinite: r.IntN(3) == 0}
		m.in[i%places]++
		if i < places {
			m.out[(i+1)%places]++
		} else {
			m.out[r.IntN(places)]++
		}
		if r.IntN(4) == 0 {
			m.in[r.IntN(places)]++
			m.out[r.IntN(places)]++
		}
		if r.IntN(6) == 0 {
			m.inhibit[r.IntN(places)] = 1 + r.IntN(2)
		}
		if timed := r.IntN(3) > 0; timed && deterministic {
			m.delay = 1 + r.IntN(3)
		} else if timed {
			m.rate = 0.5 + float64(r.IntN(4))/2
		}
		s.moves = append(s.moves, m)
	}
	return s
}

// liveSketches calls visit with random nets that have several regions, and in whose long run most transitions fire.
func liveSketches(t *testing.T, count int, deterministic bool, visit func(s sketch, exact []float64)) {
	r := rand.New(rand.NewPCG(4, 5))
	for count > 0 {
		s := randomSketch(r, deterministic)
		exact := s.solve()
		if exact == nil {
			continue
		}
		firing := slices.DeleteFunc(slices.Clone(exact[maxPlaces:]), func(x float64) bool { return x < 1e-3 })
		if len(firing) >= len(s.moves)-1 && regionsOf(t, s) > 1 {
			visit(s, exact)
			count--
		}
	}
}

func TestRandomNetsMatchTheirChains(t *testing.T) {
	for _, deterministic := range []bool{false, true} {
		t.Run(fmt.Sprint("deterministic=", deterministic), func(t *testing.T) {
			liveSketches(t, 80, deterministic, func(s sketch, exact []float64) { matchChain(t, s, exact, 1200) })
		})
	}
}

func TestDeterministicServiceOfPoissonArrivals(t *testing.T) {
	const load = 0.6
	for infinite, want := range map[bool]float64{false: load + load*load/(2*(1-load)), true: load} {
		s := sketch{moves: []move{{out: counts{1}, rate: load / 2}, {in: counts{1}, delay: 2, infinite: infinite}}}
		near(t, "the mean number of jobs", meanTokens(run(t, Params{Net: save(t, s.pnml())}, sequential(4e5)), "p0"), want, 0.02)
	}
}

func TestTimeoutRacesAnExponentialReply(t *testing.T) {
	s := sketch{tokens: counts{1}, moves: []move{
		{in: counts{1}, out: counts{1: 1}, rate: 0.5}, {in: counts{1}, out: counts{1: 1}, delay: 3}, {in: counts{1: 1}, out: counts{1}, weight: 1},
	}}
	r, late := run(t, Params{Net: save(t, s.pnml())}, sequential(2e5)), math.Exp(-1.5)
	near(t, "the rate of timeouts", throughput(r, "t1"), late/((1-late)/0.5), 0.02)
}

// Two hundred exponential clocks, each of which the other transition may stop, keep the heap and the chains busy.
func TestManyClocksThatCanBeStopped(t *testing.T) {
	text := document(`<place id="p" initialMarking="200"/><place id="q"/><transition id="steal" rate="30"/>
		<transition id="work" infiniteServer="true">` + block("GAMMA", "1;2", 1) + `</transition>
		<transition id="back" rate="1" infiniteServer="true"/>
		<arc source="p" target="steal"/><arc source="steal" target="q"/><arc source="p" target="work"/><arc source="work" target="q"/>
		<arc source="q" target="back"/><arc source="back" target="p"/>`)
	r := run(t, Params{Net: save(t, text), Dialect: "prom"}, sequential(1500))
	near(t, "the mean of p", meanTokens(r, "p"), 170/1.5, 0.01) // 30 + p/2 = 200 - p
	near(t, "the throughput", throughput(r, "work"), 170/3.0, 0.02)
}

func TestWeightsCanSettleConflicts(t *testing.T) {
	text := document(`<place id="p" initialMarking="1"/><place id="q"/>
		<transition id="slow">` + block("DETERMINISTIC", "8", 3) + `</transition>
		<transition id="skip">` + block("IMMEDIATE", "", 1) + `</transition>
		<transition id="back">` + block("DETERMINISTIC", "2", 1) + `</transition>
		<arc source="p" target="slow"/><arc source="slow" target="q"/><arc source="p" target="skip"/><arc source="skip" target="q"/>
		<arc source="q" target="back"/><arc source="back" target="p"/>`)
	path := save(t, text)
	for _, p := range []Params{{Net: path, Choice: "weight"}, {Net: path, Dialect: "pm4py"}} {
		r := run(t, p, sequential(4e5)) // a round takes 8 × 3/4 + 2
		near(t, "the mean of p", meanTokens(r, "p"), 0.75, 0.01)
		near(t, "slow", throughput(r, "slow"), 0.75/8, 0.01)
		near(t, "skip", throughput(r, "skip"), 0.25/8, 0.03)
	}
	if r := run(t, Params{Net: path, Dialect: "pm4py", Choice: "race"}, sequential(100)); throughput(r, "slow") != 0 {
		t.Error("a timed transition won a race with an immediate one")
	}
}

func TestWeightsOfZero(t *testing.T) {
	for weight, want := range map[float64]float64{0: 0.5, 1: 0} {
		s := sketch{moves: []move{{out: counts{1}, rate: 1}, {in: counts{1}}, {in: counts{1}, weight: weight}}}
		near(t, "the throughput", throughput(run(t, Params{Net: save(t, s.pnml())}, sequential(4e4)), "t1"), want, 0.03)
	}
}

// A run of immediate firings that takes several events must still end before a timed transition fires.
func TestLongRunOfImmediateFirings(t *testing.T) {
	s := sketch{moves: []move{{out: counts{500}, delay: 1}, {in: counts{1}, weight: 1}, {in: counts{1}, delay: 1}}}
	r := run(t, Params{Net: save(t, s.pnml())}, sequential(10.5))
	near(t, "immediate firings", throughput(r, "t1")*10.5, 5000, 1e-12)
	near(t, "timed firings", throughput(r, "t2"), 0, 0)
}
