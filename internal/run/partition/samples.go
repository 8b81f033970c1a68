package partition

import (
	"cmp"
	"slices"

	"github.com/twrun/twrun/internal/kernel/load"
)

// alike is the share of the fastest core's speed from which another counts as no slower.
const alike = 0.85

// Speeds returns that of each LP's core, where the fastest have 1.
func Speeds(profiles []load.Profile) []float64 {
	fastest, speeds := 0.0, slices.Repeat([]float64{1}, len(profiles))
	for _, p := range profiles {
		fastest = max(fastest, p.Speed)
	}
	for lp, p := range profiles {
		if p.Speed > 0 && p.Speed < alike*fastest {
			speeds[lp] = max(p.Speed/fastest, 0.01)
		}
	}
	return speeds
}

// Merge makes the samples of several LPs one series in time, over the span up to GVT that all of them cover, and as the
// fastest core would have timed them. Kept is the share of each LP's events that were not undone: only those are load.
func Merge(profiles []load.Profile, kept []float64, gvt float64, entities uint32) []load.Sample {
	from, count, speeds := 0.0, 0, Speeds(profiles)
	for _, p := range profiles {
		if count += len(p.Samples); len(p.Samples) == load.RingSamples {
			from = max(from, p.Samples[load.RingSamples/64].Time) // the first few may just have been overwritten
		}
	}
	all, seconds := make([]load.Sample, 0, count), make([]float32, 0, load.RingSamples)
	for lp, p := range profiles {
		// A sample during which the process lost its core would outweigh all the others.
		seconds = seconds[:0]
		for _, s := range p.Samples {
			seconds = append(seconds, s.Seconds)
		}
		slices.Sort(seconds)
		for _, s := range p.Samples {
			if s.Time >= from && s.Time <= gvt && s.Entity < entities && s.Sender < entities {
				s.Seconds = min(s.Seconds, seconds[len(seconds)-1-len(seconds)/128]) * float32(speeds[lp])
				s.Events *= float32(kept[lp])
				all = append(all, s)
			}
		}
	}
	slices.SortFunc(all, func(a, b load.Sample) int { return cmp.Or(cmp.Compare(a.Time, b.Time), int(a.Sender)-int(b.Sender)) })
	return all
}

// halves divides samples by time, or if that hardly passes, by turns.
func halves(samples []load.Sample) (older, newer []load.Sample) {
	if n := len(samples); samples[n/8].Time < samples[n/2].Time && samples[n/2].Time < samples[n-1-n/8].Time {
		return samples[:n/2], samples[n/2:]
	}
	for i, s := range samples {
		if i%2 == 0 {
			older = append(older, s)
		} else {
			newer = append(newer, s)
		}
	}
	return older, newer
}
