package petri

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// This file solves small nets exactly, from the definitions and with no notion of regions. The timed transitions
// of a net must be all exponential, or all deterministic with whole delays, so that it is a finite Markov chain.

const (
	maxMoves   = 10
	maxServers = 6
	maxStates  = 150
)

// situation is a state of the chain: the marking, and what is left of each deterministic delay, oldest first.
type situation struct {
	marking counts
	busy    [maxMoves]int
	left    [maxMoves][maxServers]int
}

type edge struct {
	to          situation
	probability float64
	fired       int // -1 if time passes
}

func (s sketch) degree(m move, marking counts) int {
	degree := 0
	for p, tokens := range marking {
		if tokens < m.in[p] || m.inhibit[p] > 0 && tokens >= m.inhibit[p] || s.capacity[p] > 0 && tokens-m.in[p]+m.out[p] > s.capacity[p] {
			return 0
		}
		if m.in[p] > 0 && (degree == 0 || tokens/m.in[p] < degree) {
			degree = tokens / m.in[p]
		}
	}
	if !m.infinite || degree == 0 {
		return 1
	}
	return degree
}

// wound starts and stops clocks to suit the marking.
func (s sketch) wound(x situation) situation {
	for i, m := range s.moves {
		if m.delay > 0 {
			degree := s.degree(m, x.marking)
			for k := x.busy[i]; k < degree; k++ {
				x.left[i][k] = m.delay
			}
			x.busy[i] = degree
			clear(x.left[i][degree:])
		}
	}
	return x
}

func (s sketch) after(x situation, i int) situation {
	for p := range x.marking {
		x.marking[p] += s.moves[i].out[p] - s.moves[i].in[p]
	}
	if s.moves[i].delay > 0 {
		copy(x.left[i][:], x.left[i][1:])
		x.busy[i]--
	}
	return s.wound(x)
}

// step returns the ways out of a situation, and the mean time spent in it.
func (s sketch) step(x situation) (edges []edge, stay float64) {
	odds, top := make([]float64, len(s.moves)), -1
	for i, m := range s.moves {
		rank, odd, degree := 0, m.weight, s.degree(m, x.marking)
		switch {
		case degree == 0 || m.delay > 0 && x.left[i][0] > 0:
			continue
		case m.immediate():
			rank = 200 + m.priority
		case m.delay > 0:
			rank = 100 + m.priority
		default:
			odd = m.rate * float64(degree)
		}
		if rank > top {
			top = rank
			clear(odds)
		}
		if rank == top {
			odds[i] = odd
		}
	}
	if top < 0 {
		for i := range s.moves {
			for k := range x.busy[i] {
				x.left[i][k]--
			}
		}
		return []edge{{x, 1, -1}}, 1
	}
	total := 0.0
	for _, odd := range odds {
		total += odd
	}
	for i, odd := range odds {
		if odd > 0 {
			edges = append(edges, edge{s.after(x, i), odd / total, i})
		}
	}
	if top == 0 {
		stay = 1 / total
	}
	return edges, stay
}

// solve returns the long-run mean of each place and then the throughput of each transition.
// It returns nil if the chain is too large, has no one long run, or lets no time pass in it.
func (s sketch) solve() []float64 {
	states := []situation{s.wound(situation{marking: s.tokens})}
	index := map[situation]int{states[0]: 0}
	var edges [][]edge
	var stays []float64
	for i := 0; i < len(states); i++ {
		out, stay := s.step(states[i])
		edges, stays = append(edges, out), append(stays, stay)
		for _, e := range out {
			if _, seen := index[e.to]; !seen {
				index[e.to], states = len(states), append(states, e.to)
			}
		}
		if len(states) > maxStates {
			return nil
		}
	}

	// The visits v solve v = vP and sum to 1. With several long runs there are many such v, and the solver says so.
	n := len(states)
	a, b := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for i, out := range edges {
		a.Set(i, i, a.At(i, i)-1)
		for _, e := range out {
			a.Set(index[e.to], i, a.At(index[e.to], i)+e.probability)
		}
	}
	a.SetRow(0, slices.Repeat([]float64{1}, n))
	b.SetVec(0, 1)
	var lu mat.LU
	var visits mat.VecDense
	if lu.Factorize(a); lu.Cond() > 1e5 || lu.SolveVecTo(&visits, false, b) != nil {
		return nil
	}

	values, time := make([]float64, maxPlaces+len(s.moves)), 0.0
	for i, x := range states {
		time += visits.AtVec(i) * stays[i]
		for p, tokens := range x.marking {
			values[p] += visits.AtVec(i) * stays[i] * float64(tokens)
		}
		for _, e := range edges[i] {
			if e.fired >= 0 {
				values[maxPlaces+e.fired] += visits.AtVec(i) * e.probability
			}
		}
	}
	if time < 1e-9 {
		return nil
	}
	for i := range values {
		values[i] /= time
	}
	return values
}
