package sim

import (
	"fmt"
	"slices"

	"github.com/twrun/twrun/internal/partition"
)

// Owners returns the LP of every entity: by the model's own partition, or else one that cuts few of its links,
// or else with each kind dealt out in even blocks.
func (m *Model) Owners(lps int) ([]uint16, error) {
	owners := make([]uint16, m.Entities)
	switch {
	case m.Partition != nil:
		for e := range m.Entities {
			lp := m.Partition(e, lps)
			if lp < 0 || lp >= lps {
				return nil, fmt.Errorf("the model's partition puts %s on LP %d, but the LPs are 0 to %d", m.Describe(e), lp, lps-1)
			}
			owners[e] = uint16(lp)
		}
	case lps == 1:
	case len(m.Links) > 0 || len(m.Weights) > 0:
		weights := slices.Repeat([]float64{1}, int(m.Entities))
		copy(weights, m.Weights)
		for e, lp := range partition.Split(len(weights), weights, m.Links, lps) {
			owners[e] = uint16(lp)
		}
	default:
		for _, k := range m.Kinds {
			// Starting each kind at another LP spreads the kinds that have fewer entities than there are LPs.
			first, count, shares := int(k.First), int(k.Count), min(int(k.Count), lps)
			for i := range count {
				owners[first+i] = uint16((first + i*shares/count) % lps)
			}
		}
	}
	return owners, nil
}

// Successors returns, for each LP, the other LPs that it may send to.
func (m *Model) Successors(owners []uint16, lps int) [][]int {
	linked, populated := make([]bool, lps*lps), make([]bool, lps)
	for _, link := range m.Links {
		linked[int(owners[link.From])*lps+int(owners[link.To])] = true
	}
	for _, lp := range owners {
		populated[lp] = true
	}
	successors := make([][]int, lps)
	for from := range lps {
		for to := range lps {
			if to != from && (linked[from*lps+to] || len(m.Links) == 0 && populated[from] && populated[to]) {
				successors[from] = append(successors[from], to)
			}
		}
	}
	return successors
}
