package main

import (
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/echo"
)

// overhead bounds what the unit profile's exchanges add to a run: some microseconds for each unit and each LP.
func overhead(r *engine.Result) float64 { return 1e-5 * (r.Seconds() + float64(r.LPs)) }

func testLab(t *testing.T, length float64) *lab {
	l := newLab(length)
	t.Cleanup(func() {
		if l.err != nil {
			t.Error(l.err)
		}
	})
	return l
}

func TestClosedForms(t *testing.T) {
	l := testLab(t, 1)
	for _, c := range claims {
		for _, n := range []int{2, 3, 4, 7, 20, 33} {
			r, want := c.run(l, n), c.form(float64(n))
			if got := r.Seconds(); got < want-overhead(r) || got > want*(1+c.slack)+overhead(r) {
				t.Errorf("%s, %s, n = %d: took %.6f, want %s = %v", c.model, c.how, n, got, c.ours, want)
			}
		}
	}
}

// The proofs count the antimessages too: k − 1 before step k under Time Warp, and one under ZETA.
func TestEchoAmplitude(t *testing.T) {
	const n = 40
	l := testLab(t, 1)
	if got := runEcho(timeWarp("", 0))(l, n).Antimessages; got != n*(n-1)/2 {
		t.Errorf("Time Warp sent %d antimessages, want %d", got, n*(n-1)/2)
	}
	if got := runEcho(zetaMax())(l, n).Antimessages; got != n-1 {
		t.Errorf("ZETA sent %d antimessages, want %d", got, n-1)
	}
}

// The proof lets an LP speculate without bound, but no event runs beyond an end time. So before step k the receiver
// has prepared k − 1 messages, or as many as are due before the end.
func TestEchoWithAnEndTime(t *testing.T) {
	l := testLab(t, 1)
	for _, end := range []int{10, 50, 101} {
		want := 0
		for k := 1; k <= end; k++ {
			want += 1 + min(k-1, (end-k+1)/2)
		}
		r := measure(l, echo.Model, echo.Params{}, engine.Options{Protocol: "timewarp", End: float64(end)})
		if got := r.Seconds(); got < float64(want)-overhead(r) || got > float64(want)+overhead(r) {
			t.Errorf("to time %d took %.6f, want %d", end, got, want)
		}
	}
}

func TestEchoIsLinearUnderAutoSlope(t *testing.T) {
	l := testLab(t, 1)
	short, long := runEcho(engine.Options{})(l, 1000).Seconds(), runEcho(engine.Options{})(l, 4000).Seconds()
	if perStep := (long - short) / 3000; perStep < 1 || perStep > 3 {
		t.Errorf("a late step takes %.2f units, want about ZETA's 2", perStep)
	}
}

func TestLazyRunBeatsTheCriticalPath(t *testing.T) {
	const n = 16 // turns on the critical path, of one unit each
	l := testLab(t, 1)
	lazy, aggressive := runGuess(guessParams{}, "lazy")(l, n), runGuess(guessParams{}, "aggressive")(l, n)
	alone := measure(l, guess, guessParams{}, engine.Options{Protocol: "sequential", LPs: n})
	if lazy.Seconds() >= n || aggressive.Seconds() < n || lazy.Digest != alone.Digest {
		t.Errorf("lazy took %v and aggressive %v; digest %s, in sequence %s", lazy.Seconds(), aggressive.Seconds(), lazy.Digest, alone.Digest)
	}
	if lazy.Spared != n-2 || lazy.Antimessages != 0 {
		t.Errorf("lazy spared %d messages and cancelled %d, want %d and 0", lazy.Spared, lazy.Antimessages, n-2)
	}
}

func TestWaitingStartsTheFalseChain(t *testing.T) {
	const hops = 30
	l := testLab(t, 1)
	plain, waiting := runChain(timeWarp("", 0))(l, hops), runChain(engine.Options{Slope: chainSlope})(l, hops)
	if plain.RolledBack != 0 || waiting.Antimessages != hops+1 {
		t.Errorf("Time Warp undid %d events and ETA sent %d antimessages, want 0 and %d", plain.RolledBack, waiting.Antimessages, hops+1)
	}
}
