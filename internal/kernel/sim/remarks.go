package sim

import (
	"fmt"
	"math"
	"strings"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/kernel/results"
)

// A long run draws a tiny delay now and then, whatever its unit. One in so many events is put down to that.
const eventsPerTinyDelay = 1_000_000

// Remark tells of what the handlers of a finished run did that the modeller cannot have meant. The values must be
// complete. The notes do not depend on placement.
func (m *Model) Remark(r Rounding, committed uint64, values *results.Values, note func(string)) {
	if r.Sends > committed/eventsPerTinyDelay {
		note(fmt.Sprintf("rounding changed %s of the delays by more than %v%%. The first was %v, from %s at time %v, where the clock moves in steps of %.2g, "+
			"and it became %.3g: count time from the start of the run, and keep the end below 1e13 times the shortest delay",
			units.Count(r.Sends), 100*roundingShare, r.Delay, m.Describe(r.Entity), r.Time, math.Nextafter(r.Time, math.Inf(1))-r.Time, rounded(r.Time, r.Delay)))
	}
	if clashes := results.Clashes(values); len(clashes) > 0 {
		note(m.describeClash(clashes[0], len(clashes)-1))
	}
}

func (m *Model) describeClash(c results.Clash, others int) string {
	kept, cure := "a statistic or Summarize", "give each its own name"
	if c.Kept != results.Model {
		kept, cure = m.Describe(c.Kept.Entity()), "put the entity's index in the path, or use a Counter or Tally to combine them"
	}
	text := fmt.Sprintf("%s and then %s both reported the result %q, and only the last value is kept: %s",
		m.Describe(c.Lost.Entity()), kept, strings.Join(c.Path, "."), cure)
	if others > 0 {
		text += fmt.Sprintf(" (likewise for %s more of the results)", units.Count(uint64(others)))
	}
	return text
}
