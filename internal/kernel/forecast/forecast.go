// Package forecast owns the predictors of the next value of a series that PADOC uses (Ferscha, sections 4.1 and 4.2).
//
// A forecaster takes all its memory when it is made, does a bounded amount of work for each value, and
// scales with its series: a change of unit changes its forecasts by the same factor, and nothing else.
package forecast

// Forecaster predicts a series one step ahead.
type Forecaster interface {
	Observe(value float64)
	// Forecast is the next value expected; 0 before the first.
	Forecast() float64
	// Confidence is the trust in that, from 0 up to but not including 1.
	Confidence() float64
}

// untested is the confidence in a forecast that has had no test. The paper's Table 2 was made with it.
const untested = 0.9

// constantConfidence is part of the forecasters that cannot test themselves.
type constantConfidence struct{}

// Confidence implements Forecaster.
func (constantConfidence) Confidence() float64 { return untested }

// Mean forecasts the mean of all values so far. Its zero value is ready for use.
type Mean struct {
	constantConfidence
	count, mean float64
}

// Observe implements Forecaster.
func (m *Mean) Observe(value float64) {
	m.count++
	m.mean += (value - m.mean) / m.count
}

// Forecast implements Forecaster.
func (m *Mean) Forecast() float64 { return m.mean }
