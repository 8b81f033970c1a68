package load

import "github.com/twrun/twrun/internal/kernel/event"

// Habits is what the sampled events have been like lately. It hints at how a model would do on LPs.
type Habits struct {
	Delay    float64 // their mean, in the model's time
	Instant  float64 // the share that had none
	Crossing float64 // the share that would pass between two LPs, if each had half of every kind

	count int
}

// Add takes in one more event.
func (h *Habits) Add(key *event.Key, crossing bool) {
	h.count = min(h.count+1, 256)
	follow := func(mean *float64, value float64) { *mean += (value - *mean) / float64(h.count) }
	one := func(holds bool) float64 {
		if holds {
			return 1
		}
		return 0
	}
	follow(&h.Delay, key.Time-key.Sent)
	follow(&h.Instant, one(key.Time == key.Sent))
	follow(&h.Crossing, one(crossing))
}
