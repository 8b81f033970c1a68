// Containers has shops keep the orders that they cannot fill yet. It adds state that grows, and a finish handler.
package main

import "github.com/twrun/twrun/engine"

type shop struct {
	stock   int
	backlog engine.Queue[order]  // oldest first
	sold    engine.Map[int, int] // items, by customer
}

type order struct{ customer, items int }

// event is a customer's order, or else a delivery of so many items.
type event struct {
	order    order
	delivery int
}

var model = engine.Define("containers", "Shops with back orders", struct{}{}, build)

func build(b *engine.Builder, _ struct{}) error {
	b.End(100)
	shops := engine.NewKind[shop, event](b, "shop", 3)
	nextOrder := func(c *engine.Context) {
		shops.Send(c, c.Index(), c.Exp(1), event{order: order{customer: c.IntN(1000), items: 1 + c.IntN(3)}})
	}
	nextDelivery := func(c *engine.Context) { shops.Send(c, c.Index(), 7, event{delivery: 14}) }

	shops.OnStart(func(c *engine.Context, _ *shop) {
		nextOrder(c)
		nextDelivery(c)
	})
	shops.OnEvent(func(c *engine.Context, s *shop, e event) {
		if e.delivery > 0 {
			s.stock += e.delivery
			nextDelivery(c)
		} else {
			s.backlog.Push(c, e.order)
			nextOrder(c)
		}
		for s.backlog.Len() > 0 && s.backlog.Peek(c).items <= s.stock {
			o := s.backlog.Pop(c)
			s.stock -= o.items
			before, _ := s.sold.Get(c, o.customer)
			s.sold.Set(c, o.customer, before+o.items)
		}
	})
	shops.OnFinish(func(c *engine.Context, s *shop) {
		c.Printf("shop %d served %d customers and has %d orders left\n", c.Index(), s.sold.Len(), s.backlog.Len())
	})
	return nil
}

func main() { engine.Main(model) }
