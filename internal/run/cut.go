package run

import (
	"context"
	"slices"

	"github.com/twrun/twrun/internal/driver"
)

// move is the way from one leg to the next.
type move struct {
	lps    int
	owners []uint16
	reason string
}

// cut makes a move, and returns the orders that begin its leg.
func (c *conductor) cut(m *move) ([]driver.Order, error) {
	c.phase = cutting
	last, from := c.leg, c.ledger.end
	plan, err := c.plan(m.lps)
	if err != nil {
		return nil, err
	}
	for _, text := range plan.Warnings {
		c.note(text)
	}
	leg := c.newLeg(m.lps, m.owners, plan, from.Used)
	leg.Number, leg.LP.Fresh, leg.LP.Latest = c.ledger.legs+1, last == nil && c.arrivals == nil, from.Latest
	orders := make([]driver.Order, len(plan.LPs))
	for i := range orders {
		orders[i] = driver.Order{Verb: driver.Run, Leg: leg}
	}
	moved := 0
	if last == nil {
		for _, parcel := range c.arrivals {
			orders[parcel.To].Parcels = append(orders[parcel.To].Parcels, parcel)
		}
		leg.Halt, err = c.archive.halt(), c.hire(leg)
	} else if moved = c.countMoved(last, leg); moved > 0 || last.LP.LPs != leg.LP.LPs {
		err = c.depart(last, leg, orders)
	}
	c.ledger.open(leg, moved, m.reason, last == nil || moved > 0 || !samePlaces(last, leg))
	c.leg = leg
	return orders, err
}

func (c *conductor) hire(leg *driver.Leg) error {
	c.phase = hiring
	if !leg.Sequential() {
		if _, err := c.hold.File(); err != nil {
			return err
		}
	}
	return c.await(func() error {
		building, err := c.teamOf(leg).Hire(context.Background(), leg.Plan)
		c.building += building
		return err
	})
}

func (c *conductor) countMoved(last, next *driver.Leg) (moved int) {
	if last.Sequential() != next.Sequential() {
		return int(c.Model.Entities)
	}
	for e, lp := range next.Owners {
		if lp != last.Owners[e] {
			moved++
		}
	}
	return moved
}

func samePlaces(a, b *driver.Leg) bool {
	return a.LP.LPs == b.LP.LPs && slices.Equal(a.Plan.LPs, b.Plan.LPs) && a.Plan.Reducer == b.Plan.Reducer
}

// depart has the last leg's workers send off what the next puts elsewhere, and adds the parcels to its orders.
func (c *conductor) depart(last, next *driver.Leg, arrivals []driver.Order) error {
	departures := make([]driver.Order, len(last.Plan.LPs))
	for i := range departures {
		departures[i] = driver.Order{Verb: driver.Depart, Leg: next, Leaving: c.teamOf(last) != c.teamOf(next) || i >= len(arrivals)}
	}
	if _, err := c.hold.File(); err != nil {
		return err
	}
	c.hold.Clear()
	done, err := c.do(context.Background(), c.teamOf(last), departures)
	sent, received := make([]int, len(departures)), make([]int, len(arrivals))
	for i, answer := range done.Answers {
		for _, parcel := range answer.Parcels {
			arrivals[parcel.To].Parcels = append(arrivals[parcel.To].Parcels, parcel)
			sent[i], received[parcel.To] = sent[i]+parcel.Words, received[parcel.To]+parcel.Words
		}
	}
	if costs := &c.Testbed.Profile; c.clock != nil {
		c.clock.Set(c.clock.Now() + costs.Cut + costs.Move*float64(slices.Max(sent)+slices.Max(received)))
	}
	return err
}
