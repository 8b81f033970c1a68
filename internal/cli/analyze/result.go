package analyze

import (
	"slices"

	"github.com/twrun/twrun/internal/run"
)

// Result is the output of `twrun analyze --json`.
type Result struct {
	Model      string         `json:"model"`
	Seed       uint64         `json:"seed"`
	StopReason run.StopReason `json:"stop_reason"`
	Error      string         `json:"error,omitempty"`
	EndTime    float64        `json:"end_time"`
	Digest     string         `json:"digest"`
	Entities   int            `json:"entities"`
	Events     uint64         `json:"events"`

	CostUnit     string  `json:"cost_unit"` // events, or seconds if the model declares Work
	TotalCost    float64 `json:"total_cost"`
	CriticalPath float64 `json:"critical_path"` // with a processor for every entity
	Parallelism  float64 `json:"parallelism"`   // the total cost over the critical path

	Bounds  []Bound  `json:"bounds"`
	Busiest []Entity `json:"busiest"`
	Written *Written `json:"written_partition,omitempty"`
	Notes   []string `json:"notes"`
}

// Quality is how good a partition is.
type Quality struct {
	LPs int `json:"lps"`
	// SpeedupBound is the total cost over the critical path or the busiest LP's cost, whichever is more.
	SpeedupBound float64 `json:"speedup_bound"`
	// Balance is the mean LP's cost over the busiest one's.
	Balance float64 `json:"balance"`
	// CrossingShare is the share of all events whose sender is on another LP.
	CrossingShare float64 `json:"crossing_share"`
}

// Bound is what the model's partition allows at one LP count.
type Bound struct {
	Quality
	// InOrderSpeedup is the total cost over the critical path when each LP runs its events in their total order.
	// An LP that rolls back entities one by one need not, so it can do better.
	InOrderSpeedup float64 `json:"in_order_speedup"`
}

// Entity is one entity's part of the cost.
type Entity struct {
	ID     uint32  `json:"entity"`
	Name   string  `json:"name"`
	Events uint64  `json:"events"`
	Share  float64 `json:"share"` // of the total cost
}

// Written describes the partition that was written. Its CrossingShare is an upper bound if the traffic table overflowed.
type Written struct {
	File     string `json:"file"`
	Improved bool   `json:"improved"` // if not, it is the partition that was in force
	Quality
}

// ratio is 1 in a run with no events, where there is nothing to gain and nothing out of balance.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 1
	}
	return a / b
}

func (t *meter) meanCost() float64 { return ratio(t.total, float64(t.events)) }

func (t *meter) quality(d division) Quality {
	busiest := slices.Max(t.loads(d))
	return Quality{
		LPs: d.LPs, SpeedupBound: ratio(t.total, max(busiest, t.critical)), Balance: ratio(t.total/float64(d.LPs), busiest),
		CrossingShare: float64(d.crossing) / float64(max(t.events, 1)),
	}
}

func (t *meter) result(ran *run.Result) *Result {
	r := &Result{
		Model: ran.Model, Seed: ran.Seed, StopReason: ran.StopReason, Error: ran.Error, EndTime: ran.EndTime, Digest: ran.Digest,
		Entities: len(t.entities), Events: t.events, CostUnit: "events", Parallelism: ratio(t.total, t.critical),
		Bounds: []Bound{}, Busiest: t.busiest(), Notes: ran.Notes,
	}
	unit := t.unit
	if t.worked {
		r.CostUnit, unit = "seconds", 1e9
	}
	r.TotalCost, r.CriticalPath = t.total/unit, t.critical/unit
	for _, s := range t.splits {
		r.Bounds = append(r.Bounds, Bound{t.quality(s.division), ratio(t.total, slices.Max(s.crits))})
	}
	return r
}

// busiest returns the few entities that cost most. No partition can divide one.
func (t *meter) busiest() []Entity {
	const most = 3
	top := []Entity{}
	for id, entity := range t.entities {
		if entity.events == 0 {
			continue
		}
		at, share := len(top), entity.cost/t.total
		for at > 0 && top[at-1].Share < share {
			at--
		}
		top = slices.Insert(top, at, Entity{ID: uint32(id), Events: entity.events, Share: share})
		top = top[:min(len(top), most)]
	}
	for i := range top {
		top[i].Name = t.model.Describe(top[i].ID)
	}
	return top
}
