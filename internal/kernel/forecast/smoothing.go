package forecast

// Smoothing forecasts by exponential smoothing, with the factor α from 0.1, 0.2, ... 0.9 that has erred least.
// It runs all nine side by side, so a refit needs no history. Its zero value is ready for use.
type Smoothing struct {
	constantConfidence
	count  int
	best   int
	levels [9]float64
	errors [9]float64 // sums of squares
}

const (
	refitPeriod = 32   // values
	errorsKept  = 0.75 // at each refit, so that α follows a series that changes
)

func factor(index int) float64 { return float64(index+1) / 10 }

// Observe implements Forecaster.
func (s *Smoothing) Observe(value float64) {
	for i := range s.levels {
		if s.count == 0 {
			s.levels[i] = value
		}
		miss := value - s.levels[i]
		s.errors[i] += miss * miss
		s.levels[i] += factor(i) * miss
	}
	if s.count++; s.count%refitPeriod == 0 {
		s.refit()
	}
}

func (s *Smoothing) refit() {
	s.best = 0
	for i := range s.errors {
		if s.errors[i] *= errorsKept; s.errors[i] < s.errors[s.best] {
			s.best = i
		}
	}
}

// Forecast implements Forecaster.
func (s *Smoothing) Forecast() float64 { return s.levels[s.best] }
