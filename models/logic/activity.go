package logic

import (
	"math/rand/v2"
	"slices"
)

// trialCycles is the length of the trial run that estimates activity.
const trialCycles = 32

// expectedEvents estimates how many events each cell handles in a cycle, from a
// short run without delays. Activity is so uneven that LPs with equal numbers of
// gates would be far from equally busy.
func (s *simulation) expectedEvents() []float64 {
	cycles := min(trialCycles, s.cycles)
	changes := s.trialRun(cycles)
	events := make([]float64, len(s.rules))
	for id := range int32(len(s.rules)) {
		rate := float64(changes[id]) / float64(cycles)
		for _, w := range s.fanOut(id) {
			events[w.to] += rate
		}
		switch {
		case id >= s.first[probeRole]:
			events[id]++
		case id < s.first[gateRole] || s.rules[id].readsSeveral():
			events[id] += rate
		}
		// A cell that was quiet in the trial may wake later.
		events[id] += 0.5 / float64(cycles)
	}
	return events
}

// trialRun counts each cell's changes, on the user's first vectors or on random ones.
func (s *simulation) trialRun(cycles int) (changes []int32) {
	states, changes := slices.Clone(s.resting), make([]int32, len(s.rules))
	random := rand.NewPCG(1, 1)
	var clocked []int32
	for cycle := range cycles {
		for id := range s.first[flipFlopRole] {
			value := uint8(random.Uint64() & 1)
			if s.vectors != nil {
				value = s.vectors.at(int(id), cycle)
			}
			if value != states[id].Value {
				s.flip(states, changes, id)
			}
		}
		s.settle(states, changes)
		clocked = clocked[:0]
		for id := s.first[flipFlopRole]; id < s.first[gateRole]; id++ {
			if s.wanted(id, &states[id]) != states[id].Value {
				clocked = append(clocked, id)
			}
		}
		for _, id := range clocked {
			s.flip(states, changes, id)
		}
	}
	return changes
}
