package forecast

import (
	"math"
	"math/rand/v2"
	"testing"
)

func source(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func draw(n int, next func() float64) []float64 {
	series := make([]float64, n)
	for t := range series {
		series[t] = next()
	}
	return series
}

// process returns n values of an ARMA process with noise of variance 1.
func process(seed uint64, n int, phi, theta []float64) []float64 {
	const settling = 200
	noise := draw(n+settling, source(seed).NormFloat64)
	x := make([]float64, len(noise))
	for t := maxOrder; t < len(x); t++ {
		x[t] = noise[t]
		for i, c := range phi {
			x[t] += c * x[t-1-i]
		}
		for j, c := range theta {
			x[t] += c * noise[t-1-j]
		}
	}
	return x[settling:]
}

func summed(series []float64) []float64 {
	for t := range series[1:] {
		series[t+1] += series[t]
	}
	return series
}

// feed returns the mean squared error of the forecasts over the second half of a series.
func feed(f Forecaster, series []float64) float64 {
	var squares Mean
	for t, x := range series {
		if miss := x - f.Forecast(); t >= len(series)/2 {
			squares.Observe(miss * miss)
		}
		f.Observe(x)
	}
	return squares.Forecast()
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

var makers = map[string]func() Forecaster{
	"mean":      func() Forecaster { return &Mean{} },
	"smoothing": func() Forecaster { return &Smoothing{} },
	"median":    func() Forecaster { return &Median{} },
	"arima":     func() Forecaster { return NewARIMA(NewFitter(128)) },
}

func TestMean(t *testing.T) {
	var m Mean
	feed(&m, []float64{1, 2, 6})
	near(t, "the mean of 1, 2 and 6", m.Forecast(), 3, 1e-12)
}

// The median of an exponential distribution is ln 2 times its mean.
func TestMedianOfExponential(t *testing.T) {
	var m Median
	var forecasts Mean
	for _, x := range draw(20000, source(1).ExpFloat64) {
		m.Observe(8 * x)
		forecasts.Observe(m.Forecast())
	}
	near(t, "the forecast", forecasts.Forecast(), 8*math.Ln2, 0.15)
}

func TestMedianWhereTheMeanIsZero(t *testing.T) {
	var m Median
	for range 100 {
		feed(&m, []float64{1, 1, 1, -3})
	}
	near(t, "the forecast", m.Forecast(), 1, 1e-12)
}

// Smoothing by α is the best predictor of a series whose differences are ε(t) − (1 − α) ε(t−1).
func TestSmoothingFindsItsFactorAgain(t *testing.T) {
	var s Smoothing
	for seed, alpha := range []float64{0.2, 0.8, 0.5} {
		var chosen Mean
		level := s.Forecast()
		for i, x := range summed(process(uint64(seed), 8000, nil, []float64{alpha - 1})) {
			if s.Observe(level + x); i > 1000 {
				chosen.Observe(factor(s.best))
			}
		}
		near(t, "α", chosen.Forecast(), alpha, 0.05)
	}
}

func TestForecastsScaleWithTheUnit(t *testing.T) {
	for name, maker := range makers {
		for _, unit := range []float64{0x1p-60, 0x1p60} {
			plain, scaled := maker(), maker()
			for _, x := range process(1, 300, []float64{0.6}, nil) {
				plain.Observe(x + 3)
				scaled.Observe((x + 3) * unit)
			}
			near(t, name+"'s scaled forecast", scaled.Forecast()/unit, plain.Forecast(), 1e-9)
			near(t, name+"'s scaled confidence", scaled.Confidence(), plain.Confidence(), 1e-9)
		}
	}
}

func TestDegenerateSeries(t *testing.T) {
	for name, maker := range makers {
		if got := maker().Forecast(); got != 0 {
			t.Errorf("%s forecasts %v from nothing", name, got)
		}
		for _, constant := range []float64{0, 0.1, -7, 1e200} {
			f := maker()
			feed(f, draw(300, func() float64 { return constant }))
			near(t, name+"'s forecast of a constant", f.Forecast(), constant, 1e-9*math.Abs(constant))
		}
		r, f := source(2), maker()
		for range 5000 { // rare spikes of any size among zeros
			if f.Observe(0); r.IntN(40) == 0 {
				f.Observe(math.Pow(10, 200*r.Float64()-100))
			}
			if c := f.Confidence(); math.IsNaN(f.Forecast()) || !(c >= 0 && c < 1) {
				t.Fatalf("%s forecasts %v with confidence %v", name, f.Forecast(), c)
			}
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	series := process(1, 5000, []float64{0.5}, []float64{0.3})
	for name, maker := range makers {
		f := maker()
		if allocs := testing.AllocsPerRun(1, func() { feed(f, series) }); allocs != 0 {
			t.Errorf("%s allocates %v times", name, allocs)
		}
	}
}

func BenchmarkObserveAndForecast(b *testing.B) {
	series := process(1, 1<<12, []float64{0.5}, []float64{0.3})
	for name, maker := range makers {
		b.Run(name, func(b *testing.B) {
			f := maker()
			for i := 0; b.Loop(); i++ {
				f.Observe(series[i%len(series)])
				f.Forecast()
			}
		})
	}
}
