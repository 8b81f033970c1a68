package forecast

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

var known = []struct{ phi, theta []float64 }{
	{nil, nil},
	{[]float64{0.7}, nil},
	{[]float64{0.5, -0.4, 0.3}, nil},
	{nil, []float64{-0.6}},
	{nil, []float64{0.3, 0, 0, 0.5}},
	{[]float64{0.6}, []float64{0.4}},
	{[]float64{0.9, -0.5}, []float64{0.5}},
}

func TestEstimatesAreTheParameters(t *testing.T) {
	for seed, c := range known {
		series, f := process(uint64(seed), 8000, c.phi, c.theta), NewFitter(8000)
		f.innovate(series)
		got, variance := f.estimate(series, len(c.phi), len(c.theta))
		for i, want := range c.phi {
			near(t, fmt.Sprint(c, " φ", i+1), got.phi[i], want, 0.04)
		}
		for j, want := range c.theta {
			near(t, fmt.Sprint(c, " θ", j+1), got.theta[j], want, 0.04)
		}
		near(t, fmt.Sprint(c, " variance"), variance, 1, 0.05)
	}
}

// AIC overfits with a probability that does not vanish, so the true order is only the one chosen most often.
func TestAICFavoursTheTrueOrder(t *testing.T) {
	f := NewFitter(1000)
	for _, c := range known {
		chosen := map[[2]int]int{}
		for seed := range uint64(30) {
			m := f.fit(process(seed, 1000, c.phi, c.theta))
			chosen[[2]int{m.p, m.q}]++
			if m.differenced {
				t.Errorf("%v was differenced", c)
			}
		}
		truth := [2]int{len(c.phi), len(c.theta)}
		for order, times := range chosen {
			if order != truth && times >= chosen[truth] {
				t.Errorf("%v: orders chosen were %v", c, chosen)
			}
		}
	}
}

// No forecast can err by less than the noise, whose variance is 1.
func TestForecastsErrByLittleMoreThanTheNoise(t *testing.T) {
	for seed, c := range known {
		series := process(uint64(seed), 8000, c.phi, c.theta)
		for i := range series {
			series[i] += 50
		}
		near(t, fmt.Sprint(c, " error"), feed(NewARIMA(NewFitter(1000)), series), 1, 0.08)
	}
}

func TestAnIntegratedSeriesIsDifferenced(t *testing.T) {
	a := NewARIMA(NewFitter(1000))
	near(t, "the error on ARIMA[1, 1, 0]", feed(a, summed(process(1, 8000, []float64{0.6}, nil))), 1, 0.08)
	if !a.model.differenced {
		t.Error("d is 0")
	}
}

// The paper's case DD, on which a central tendency is always wrong.
func TestAPeriodIsPredicted(t *testing.T) {
	series := slices.Repeat([]float64{0, 0, 0, 9}, 200)
	a := NewARIMA(NewFitter(128))
	near(t, "the error", feed(a, series), 0, 0.01)
	near(t, "the confidence", a.Confidence(), 0.95, 0)
	near(t, "the mean's error", feed(&Mean{}, series), 81.0*3/16, 0.2)
}

func TestAPeriodThatDoesNotDivideTheHistoryIsTrusted(t *testing.T) {
	a := NewARIMA(NewFitter(128))
	near(t, "the error", feed(a, slices.Repeat([]float64{1, 1, 7}, 300)), 0, 0.05)
	near(t, "the confidence", a.Confidence(), 0.95, 0)
}

func TestARIMAFollowsAChange(t *testing.T) {
	a := NewARIMA(NewFitter(128))
	feed(a, process(1, 5000, []float64{0.8}, nil))
	// The old model would err by 8.1.
	near(t, "the error", feed(a, process(2, 10000, []float64{-0.8}, nil)), 1.1, 0.2)
}

func TestPortmanteauRejectsAtItsLevel(t *testing.T) {
	var rejected Mean
	for seed := range uint64(2000) {
		if portmanteau(process(seed, 200, nil, nil), 0) < significance {
			rejected.Observe(1)
		} else {
			rejected.Observe(0)
		}
	}
	near(t, "the share of white noise rejected", rejected.Forecast(), significance, 0.02)
}

func TestAModelThatDoesNotFitIsNotTrusted(t *testing.T) {
	f := NewFitter(2000)
	near(t, "the confidence in AR[1]", f.fit(process(1, 2000, []float64{0.7}, nil)).confidence, 0.95, 0)
	seasonal := process(1, 2000, nil, nil)
	for t := len(seasonal) - 1; t >= 11; t-- { // a lag beyond every order tried
		seasonal[t] += 0.9 * seasonal[t-11]
	}
	near(t, "the confidence in a misfit", f.fit(seasonal).confidence, 0, 0.01)
}

// The best predictor of MA[1] from a long past has the weights θ, −θ², θ³ and so on.
func TestDurbinLevinson(t *testing.T) {
	var covariances [predictorLags + 1]float64
	var weights [predictorLags]float64
	(&arma{q: 1, theta: [maxOrder]float64{0.5}}).autocovariances(covariances[:])
	durbinLevinson(covariances[:], weights[:])
	for i, weight := range weights {
		near(t, fmt.Sprint("MA[1] weight ", i+1), weight, -math.Pow(-0.5, float64(i+1)), 1e-5)
	}
	phi := [maxOrder]float64{0.5, -0.4, 0.3}
	(&arma{p: 3, phi: phi}).autocovariances(covariances[:])
	durbinLevinson(covariances[:], weights[:])
	for i, want := range append(phi[:], 0, 0) {
		near(t, fmt.Sprint("AR[3] weight ", i+1), weights[i], want, 1e-9)
	}
}

// AR[2] is stationary inside a triangle.
func TestStable(t *testing.T) {
	for a := -2.45; a < 2.5; a += 0.2 {
		for b := -1.5; b < 1.5; b += 0.2 {
			if want := a+b < 1 && b-a < 1 && b > -1; stable([maxOrder]float64{a, b}, 2) != want {
				t.Errorf("stable(%.2f, %.2f) is %v", a, b, !want)
			}
		}
	}
}
