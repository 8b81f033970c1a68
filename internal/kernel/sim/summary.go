package sim

import (
	"slices"

	"github.com/twrun/twrun/internal/kernel/results"
	"github.com/twrun/twrun/internal/kernel/stats"
)

// Summary is the merged statistics of a finished run, and the results made from them.
type Summary struct {
	Warmup, End float64
	Totals      []stats.Total
	Values      *results.Values
	Note        func(string)
}

// Report fills in the results: every statistic that has a path, and then whatever the model derives.
func (m *Model) Report(s *Summary) error {
	for i, statistic := range m.Statistics {
		if len(statistic.Path) > 0 {
			s.report(statistic, &s.Totals[i])
		}
	}
	if m.Summarize == nil {
		return nil
	}
	return m.Summarize(s)
}

func (s *Summary) report(statistic Statistic, total *stats.Total) {
	part := func(name string, value float64) { s.Values.Set(value, append(slices.Clip(statistic.Path), name)...) }
	switch statistic.Type {
	case stats.Counter:
		s.Values.Set(total.Sum(), statistic.Path...)
	case stats.Level:
		s.Values.Set(total.TimeMean(s.Warmup, s.End), statistic.Path...)
	default:
		least, greatest := total.Range()
		part("count", float64(total.Count()))
		part("mean", total.Mean())
		part("stddev", total.StdDev())
		part("min", least)
		part("max", greatest)
	}
	if statistic.Type == stats.Histogram {
		part("p50", total.Quantile(0.5))
		part("p90", total.Quantile(0.9))
		part("p95", total.Quantile(0.95))
		part("p99", total.Quantile(0.99))
	}
}
