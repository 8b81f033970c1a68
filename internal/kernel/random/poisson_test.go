package random

import (
	"math"
	"testing"
)

// Rounding makes the chances add up to less than 1 at the first mean, and to more at the second.
func TestPoissonHasItsFarTails(t *testing.T) {
	const draws, far = 1e7, 4.6
	want := draws * math.Erfc(far/math.Sqrt2)
	for _, mean := range []float64{9e8, 9.5e8} {
		s, got := New(1, 0), 0.0
		for range int(draws) {
			word := s.Uint64()
			if max(Fraction(word), Fraction(Scramble(word))) < 1-1.2e-5 {
				continue // it cannot reach so far, and would take long
			}
			n, ok := poisson(mean, word)
			deviations := math.Abs(float64(n)-mean) / math.Sqrt(mean)
			if !ok || deviations > 6.5 {
				t.Fatalf("Poisson(%v) gave %d (%v), which is %.1f deviations out", mean, n, ok, deviations)
			}
			if deviations > far {
				got++
			}
		}
		if math.Abs(got-want) > 3*math.Sqrt(want) {
			t.Errorf("Poisson(%v) was over %v deviations out %v times, want about %.0f", mean, far, got, want)
		}
	}
}

func TestPoissonDrawsAgainIfItRunsOutOfValues(t *testing.T) {
	failures := 0
	for mean := 0.5; mean < 1e4; mean *= 1.1 {
		n, ok := poisson(mean, math.MaxUint64)
		if !ok {
			failures++
		} else if math.Abs(float64(n)-mean) > 9*math.Sqrt(mean)+10 {
			t.Errorf("Poisson(%v) gave %d", mean, n)
		}
	}
	if failures == 0 {
		t.Error("no mean ran out of values")
	}
}

func TestTheChancesAboutTheModeAddUpToOne(t *testing.T) {
	for _, mean := range []float64{1e4, 1e4 + 0.999, 1234567.5, 1e9} {
		mode := math.Floor(mean)
		up, down, sum := 1.0, 1.0, 1.0
		for i := 0.0; up > 1e-20; i++ {
			up, down = up*mean/(mode+i+1), down*(mode-i)/mean
			sum += up + down
		}
		if sum *= chanceOfMode(mean); math.Abs(sum-1) > 1e-11 {
			t.Errorf("at mean %v they add up to %v", mean, sum)
		}
	}
}
