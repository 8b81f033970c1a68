package forecast

import (
	"math"
	"slices"
)

// Median forecasts the median, approximated as the running mean times the ratio of median to mean. That ratio is
// a constant of a distribution's shape, so a sample need only be sorted now and then. Its zero value is ready for use.
type Median struct {
	all    Mean
	sample [64]float64
	filled int
	ratio  float64
	offset float64 // the sample's median, where it has no ratio
	known  bool    // a sample has been measured
	constantConfidence
}

// greatestRatio is above the ratio of any sample of one sign, which is at most 2. A greater one means values
// of both signs whose mean is near 0, and would magnify noise.
const greatestRatio = 2.5

// Observe implements Forecaster.
func (m *Median) Observe(value float64) {
	m.all.Observe(value)
	m.sample[m.filled] = value
	if m.filled++; m.filled < len(m.sample) {
		return
	}
	var sampled Mean
	for _, x := range m.sample {
		sampled.Observe(x)
	}
	slices.Sort(m.sample[:])
	median := (m.sample[m.filled/2-1] + m.sample[m.filled/2]) / 2
	m.filled, m.known = 0, true
	if m.ratio, m.offset = median/sampled.mean, 0; !(math.Abs(m.ratio) < greatestRatio) {
		m.ratio, m.offset = 0, median
	}
}

// Forecast implements Forecaster. It is the mean until the first sample is full.
func (m *Median) Forecast() float64 {
	if !m.known {
		return m.all.mean
	}
	return m.ratio*m.all.mean + m.offset
}
