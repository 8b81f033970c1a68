package forecast

import "math"

// innovate estimates the noise of a series as what a long autoregression leaves over.
func (f *Fitter) innovate(series []float64) {
	var covariances [longOrder + 1]float64
	var weights [longOrder]float64
	for lag := range covariances {
		covariances[lag] = covariance(series, lag)
	}
	durbinLevinson(covariances[:], weights[:])
	for t, x := range series {
		for i, weight := range weights[:min(longOrder, t)] {
			x -= weight * series[t-1-i]
		}
		f.innovations[t] = x
	}
}

// refinements is the most Gauss-Newton steps that an estimate takes.
const refinements = 3

// estimate returns the model of an order with the least sum of squared residuals, and their variance, which is +Inf
// if it finds none. A regression on the innovations starts it (Hannan and Rissanen), and Gauss-Newton steps refine it.
func (f *Fitter) estimate(series []float64, p, q int) (arma, float64) {
	n := len(series)
	residuals := f.residuals[:n]
	best := arma{p: p, q: q}
	if best = best.corrected(series, series, f.innovations); !best.admissible() {
		return best, math.Inf(1)
	}
	variance := best.residuals(series, residuals)
	for step := 0; q > 0 && step < refinements; step++ {
		// These are the residuals' derivatives by φ and by θ, but for sign and lag.
		best.unsmooth(series, f.filteredSeries)
		best.unsmooth(residuals, f.filteredResiduals)
		next := best.corrected(residuals, f.filteredSeries, f.filteredResiduals)
		if !next.admissible() {
			break
		}
		lower := next.residuals(series, residuals)
		if !(lower < variance) {
			break
		}
		best, variance = next, lower
	}
	return best, variance
}

// corrected adds to φ and θ the coefficients of a regression of the target on p lags of one series and q of another.
func (a arma) corrected(target, forPhi, forTheta []float64) arma {
	var columns [maxOrder + 1][]float64
	n, unknowns := len(target), a.p+a.q
	for i := range a.p {
		columns[i] = forPhi[maxOrder-1-i : n-1-i]
	}
	for j := range a.q {
		columns[a.p+j] = forTheta[maxOrder-1-j : n-1-j]
	}
	columns[unknowns] = target[maxOrder:]
	solution := leastSquares(columns[:unknowns+1])
	for i := range a.p {
		a.phi[i] += solution[i]
	}
	for j := range a.q {
		a.theta[j] += solution[a.p+j]
	}
	return a
}

// leastSquares regresses the last column on the others. It solves the normal equations itself, as gonum's solvers allocate.
func leastSquares(columns [][]float64) (solution [maxOrder]float64) {
	const ridge = 1e-9 // the lags of a periodic series are collinear
	var rows [maxOrder][maxOrder + 1]float64
	n := len(columns) - 1
	for i := range n {
		for j := i; j <= n; j++ {
			var sum float64
			for t, x := range columns[i] {
				sum += x * columns[j][t]
			}
			rows[i][j] = sum
		}
		rows[i][i] += ridge * float64(len(columns[i]))
	}
	// The matrix is symmetric and positive definite, so its upper half will do, with no pivoting.
	for i := range n {
		for below := i + 1; below < n; below++ {
			multiple := rows[i][below] / rows[i][i]
			for j := below; j <= n; j++ {
				rows[below][j] -= multiple * rows[i][j]
			}
		}
	}
	for i := n - 1; i >= 0; i-- {
		rest := rows[i][n]
		for j := i + 1; j < n; j++ {
			rest -= rows[i][j] * solution[j]
		}
		solution[i] = rest / rows[i][i]
	}
	return solution
}
