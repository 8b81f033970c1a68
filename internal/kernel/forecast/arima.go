package forecast

// ARIMA forecasts by an ARIMA[p, d, q] model, which it fits again from time to time to its latest values.
type ARIMA struct {
	fitter  *Fitter
	history []float64 // a ring
	count   int
	fitAt   int
	model   model
}

const (
	firstFit = 32 // values
	// A fit costs as much as thousands of small events, so the gap between fits doubles up to so many histories.
	longestGap = 32
)

// NewARIMA returns a forecaster that remembers as many values as the fitter takes.
// Forecasters may share a fitter if only one is used at a time.
func NewARIMA(fitter *Fitter) *ARIMA {
	history := make([]float64, len(fitter.series))
	return &ARIMA{fitter: fitter, history: history, fitAt: firstFit, model: model{confidence: untested}}
}

// Observe implements Forecaster.
func (a *ARIMA) Observe(value float64) {
	a.history[a.count%len(a.history)] = value
	if a.count++; a.count < firstFit {
		a.model.mean += (value - a.model.mean) / float64(a.count)
	}
	if a.count < a.fitAt {
		return
	}
	a.fitAt += min(a.count, longestGap*len(a.history))
	series := a.fitter.series[:min(a.count, len(a.history))]
	for i := range series {
		series[i] = a.past(len(series) - 1 - i)
	}
	a.model = a.fitter.fit(series)
}

// past returns the value so many before the latest.
func (a *ARIMA) past(age int) float64 { return a.history[(a.count-1-age)%len(a.history)] }

// Forecast implements Forecaster. It is the mean until the first fit.
func (a *ARIMA) Forecast() float64 {
	m := &a.model
	if a.count < firstFit {
		return m.mean
	}
	forecast := m.mean
	if m.differenced {
		forecast += a.past(0)
	}
	for age, weight := range m.predictor {
		value := a.past(age)
		if m.differenced {
			value -= a.past(age + 1)
		}
		forecast += weight * (value - m.mean)
	}
	return forecast
}

// Confidence implements Forecaster. From the first fit on it comes of the portmanteau test.
func (a *ARIMA) Confidence() float64 { return a.model.confidence }
