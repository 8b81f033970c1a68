package petri

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// futureLists are the delays of T1 and T2 in section 3.2 of the PADOC paper.
var futureLists = [2][]float64{{0.37, 0.17, 0.22, 0.34}, {0.51, 0.39, 0.42, 0.05}}

// twoPlaces builds the net of the paper's Figure 1: T1 moves tokens from P1 to P2, and T2 moves them back.
func twoPlaces(p Params) (*net, error) {
	if p.FutureLists && p.Case+p.Means != "" {
		return nil, errors.New("--future-lists gives the delays, so it does not go with --case or --means")
	}
	usualTokens, usualMeans := "2,1", "1,1"
	if p.Case != "" {
		// The paper says only that there are four tokens. The steps of 0 and 9 between its timestamps in case DD
		// come about when they all start in one place.
		usualTokens, usualMeans = "4,0", "1,8"
	}
	tokens, ok := pair(cmp.Or(p.Tokens, usualTokens), func(x float64) bool { return x >= 0 && x <= maxClocks/2 && x == math.Floor(x) })
	if !ok {
		return nil, fmt.Errorf("--tokens is %q, but must be two whole numbers from 0 to %d, such as 50,50", p.Tokens, maxClocks/2)
	}
	means, ok := pair(cmp.Or(p.Means, usualMeans), func(x float64) bool { return x >= minParameter && x <= maxParameter })
	if !ok {
		return nil, fmt.Errorf("--means is %q, but must be two numbers from %v to %v, such as 1,8", p.Means, minParameter, maxParameter)
	}

	n := &net{source: "the built-in net"}
	for i, letter := range cmp.Or(p.Case, "SS") {
		d := withMean(means[i])
		d.perToken = true // as in the paper, whose rollbacks depend on it
		if letter == 'D' {
			d = fixed(means[i])
		} else if p.FutureLists {
			d.list = futureLists[i]
		}
		number := strconv.Itoa(i + 1)
		n.places = append(n.places, place{id: "P" + number, tokens: int64(tokens[i])})
		n.transitions = append(n.transitions, transition{
			id: "T" + number, delay: d, infinite: p.Server != "single", weight: 1,
			arcs: []arc{{place: i, take: 1}, {place: 1 - i, give: 1}},
		})
	}
	return n, nil
}

func pair(text string, valid func(float64) bool) (numbers [2]float64, ok bool) {
	first, second, _ := strings.Cut(text, ",")
	for i, part := range []string{first, second} {
		x, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil || !valid(x) {
			return numbers, false
		}
		numbers[i] = x
	}
	return numbers, true
}
