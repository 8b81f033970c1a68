package forecast

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

const (
	maxOrder       = 4  // of both parts together; the paper's best fits are [3, 0, 0] and [0, 0, 4]
	predictorLags  = 16 // the values that a forecast is made from
	longOrder      = 8  // of the autoregression that gives the first estimate of the noise
	portmanteauLag = 12
	significance   = 0.05 // α of the portmanteau test
)

// model is a fitted ARIMA[p, d, q], where d is 0 or 1.
type model struct {
	arma
	differenced bool
	mean        float64 // of the series, after any differencing
	confidence  float64
	predictor   [predictorLags]float64 // weights of the latest value, the one before, and so on
}

// Fitter is the working space of the Box-Jenkins procedure.
type Fitter struct {
	series, innovations, residuals, filteredSeries, filteredResiduals []float64
}

// NewFitter returns a fitter for series of a length, which is raised to the least that can be fitted.
func NewFitter(length int) *Fitter {
	room := func() []float64 { return make([]float64, max(length, firstFit)) }
	return &Fitter{room(), room(), room(), room(), room()}
}

// fit takes the paper's four steps. It overwrites the series.
func (f *Fitter) fit(series []float64) model {
	var m model
	if m.differenced = wanders(series); m.differenced {
		for t := range series[1:] {
			series[t] = series[t+1] - series[t]
		}
		series = series[:len(series)-1]
	}
	var varies bool
	if m.mean, varies = standardise(series); !varies {
		m.confidence = 1 - significance
		return m
	}
	m.arma = f.identify(series)
	residuals := f.residuals[:len(series)]
	m.confidence = 1 - significance
	if m.residuals(series, residuals) > negligible {
		// A model that passes the test is trusted at the test's level, and one that fails the less the worse it does.
		m.confidence *= min(portmanteau(residuals[maxOrder:], m.p+m.q)/significance, 1)
	}
	var covariances [predictorLags + 1]float64
	m.autocovariances(covariances[:])
	durbinLevinson(covariances[:], m.predictor[:])
	return m
}

// These are residual variances of a standardised series.
const (
	exact      = 1e-9 // the fit is perfect but for rounding
	negligible = 0.01 // what is left is too small to matter, white or not; of a periodic series it never is
)

// identify returns the estimated model whose order has the least AIC.
func (f *Fitter) identify(series []float64) arma {
	f.innovate(series)
	best, least := arma{}, math.Inf(1)
	for p := range maxOrder + 1 {
		for q := range maxOrder + 1 - p {
			candidate, variance := f.estimate(series, p, q)
			if aic := math.Log(max(variance, exact)) + 2*float64(p+q)/float64(len(series)); aic < least {
				best, least = candidate, aic
			}
		}
	}
	return best
}

// wanders reports whether a series needs differencing: its lag-one autocorrelation is then close to 1, so that
// its differences are much smaller than its deviations.
func wanders(series []float64) bool {
	const share = 0.2 // an autocorrelation of 0.9
	var mean Mean
	for _, x := range series {
		mean.Observe(x)
	}
	var deviations, differences float64
	for t, x := range series[1:] {
		deviations += (x - mean.mean) * (x - mean.mean)
		differences += (x - series[t]) * (x - series[t])
	}
	return differences < share*deviations
}

// standardise gives a series mean 0 and variance 1, if it varies by more than rounding. It returns the mean.
func standardise(series []float64) (mean float64, varies bool) {
	var running Mean
	for _, x := range series {
		running.Observe(x)
	}
	for t := range series {
		series[t] -= running.mean
	}
	deviation := math.Sqrt(covariance(series, 0))
	for t := range series {
		series[t] /= deviation
	}
	return running.mean, deviation > 1e-9*math.Abs(running.mean) && deviation <= math.MaxFloat64
}

// covariance is the sample autocovariance of a series of mean 0.
func covariance(series []float64, lag int) float64 {
	var sum float64
	for t, x := range series[lag:] {
		sum += x * series[t]
	}
	return sum / float64(len(series))
}

// portmanteau is the p-value of the Ljung-Box test that a model's residuals are white noise.
func portmanteau(residuals []float64, parameters int) float64 {
	n, variance := float64(len(residuals)), covariance(residuals, 0)
	var statistic float64
	for lag := 1; lag <= portmanteauLag; lag++ {
		correlation := covariance(residuals, lag) / variance
		statistic += n * (n + 2) * correlation * correlation / (n - float64(lag))
	}
	return mathext.GammaIncRegComp(float64(portmanteauLag-parameters)/2, statistic/2)
}

// durbinLevinson finds the weights of the best linear predictor from the autocovariances at lags 0 to len(weights).
func durbinLevinson(covariances, weights []float64) {
	clear(weights)
	variance := covariances[0]
	for k := 0; k < len(weights) && variance > exact*covariances[0]; k++ {
		partial := covariances[k+1]
		for j, weight := range weights[:k] {
			partial -= weight * covariances[k-j]
		}
		partial /= variance
		for low, high := 0, k-1; low <= high; low, high = low+1, high-1 {
			weights[low], weights[high] = weights[low]-partial*weights[high], weights[high]-partial*weights[low]
		}
		weights[k], variance = partial, variance*(1-partial*partial)
	}
}
