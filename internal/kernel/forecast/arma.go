package forecast

import "math"

// arma is the process x(t) = Σ φ(i) x(t−i) + ε(t) + Σ θ(j) ε(t−j).
type arma struct {
	p, q       int
	phi, theta [maxOrder]float64
}

// residuals fills in ε and returns its variance. All orders start at the same t, so that their AICs compare.
func (a *arma) residuals(series, residuals []float64) float64 {
	clear(residuals[:maxOrder])
	var sum float64
	for t := maxOrder; t < len(series); t++ {
		e := series[t]
		for i, phi := range a.phi[:a.p] {
			e -= phi * series[t-1-i]
		}
		for j, theta := range a.theta[:a.q] {
			e -= theta * residuals[t-1-j]
		}
		residuals[t], sum = e, sum+e*e
	}
	return sum / float64(len(series)-maxOrder)
}

// unsmooth divides a series by θ(B).
func (a *arma) unsmooth(series, result []float64) {
	for t, x := range series {
		for j, theta := range a.theta[:min(a.q, t)] {
			x -= theta * result[t-1-j]
		}
		result[t] = x
	}
}

// admissible reports whether the process is stationary and invertible, or on the very edge: a periodic series is.
func (a *arma) admissible() bool {
	var negated [maxOrder]float64
	for j, theta := range a.theta {
		negated[j] = -theta
	}
	return stable(a.phi, a.p) && stable(negated, a.q)
}

// stable runs the Durbin-Levinson recursion backwards: an autoregression is stable if and only if all its partial
// autocorrelations are below 1.
func stable(weights [maxOrder]float64, order int) bool {
	const margin = 0.999 // roots of this modulus count as on the unit circle
	for i := range weights[:order] {
		weights[i] *= math.Pow(margin, float64(i+1))
	}
	for k := order - 1; k >= 0; k-- {
		partial, higher := weights[k], weights
		if !(math.Abs(partial) < 1) {
			return false
		}
		for j := range k {
			weights[j] = (higher[j] + partial*higher[k-1-j]) / (1 - partial*partial)
		}
	}
	return true
}

// autocovariances computes those of the process, up to a factor, from its response to one shock.
func (a *arma) autocovariances(covariances []float64) {
	var response [512]float64
	response[0] = 1
	copy(response[1:], a.theta[:a.q])
	for t := range response {
		for i, phi := range a.phi[:min(a.p, t)] {
			response[t] += phi * response[t-1-i]
		}
		if math.Abs(response[t]) < 1e-30 { // subnormal numbers are slow
			response[t] = 0
		}
	}
	for lag := range covariances {
		covariances[lag] = covariance(response[:], lag)
	}
}
