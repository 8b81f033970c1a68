package workload

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/twrun/twrun/engine"
)

// preset is a workload of the thesis (6.3.3.2, 6.3.6.4) at any size.
type preset struct {
	size, least int     // entities: in the thesis, and the fewest that the topology allows
	end         float64 // a few seconds of busy time at the thesis's size
	shape       func(w *spec)
}

var presets = map[string]preset{
	"lgrain": {4, 2, 1e4, onTorus(even, func(n *node, _ bool) {
		n.jobs, n.localEvents, n.phases = 25, 5, steady(time.Millisecond)
	})},
	"self-sym":  {4, 2, 2e6, onTorus(even, selfInitiating)},
	"self-bias": {4, 2, 2e6, onTorus(biased, selfInitiating)},
	"msg-sym":   {4, 2, 1e5, onTorus(even, messageInitiating)},
	"msg-bias":  {4, 2, 1e5, onTorus(biased, messageInitiating)},
	"asym": {4, 2, 1e4, onTorus(even, func(n *node, slow bool) {
		if n.jobs = 25; slow {
			n.phases = steady(2 * time.Millisecond)
		}
	})},
	"echo":  {3, 3, 2e5, echo},
	"chase": {4, 3, 1e5, chase},
	"phases-msg": {4, 2, 5e4, onTorus(even, func(n *node, slow bool) {
		n.jobs, n.phases = 25, alternating(slow)
	})},
	"phases-self": {4, 2, 2e6, onTorus(even, func(n *node, slow bool) {
		n.self, n.sendProbability, n.phases = true, 0.25, alternating(slow)
	})},
	"logic-nw": {10, 2, 1e5, logicNetwork},
}

func buildPreset(b *engine.Builder, name string, size int) (*spec, error) {
	p := presets[name]
	switch {
	case size == 0:
		if size = b.LPs(p.size); size < p.least {
			size = p.least
			b.Notef("preset %s needs %d entities, so they share LPs", name, size)
		}
	case size < p.least:
		return nil, fmt.Errorf("--size is %d, but preset %s needs at least %d entities", size, name, p.least)
	}
	return p.make(size), nil
}

func (p preset) make(size int) *spec {
	w := &spec{
		end: p.end, saveDelay: defaultSaveDelay, deviation: defaultDeviation,
		nodes: slices.Repeat([]node{{phases: steady(defaultDelay), increment: defaultIncrement}}, size),
	}
	p.shape(w)
	return w
}

func selfInitiating(n *node, _ bool)    { n.self, n.sendProbability = true, 0.2 }
func messageInitiating(n *node, _ bool) { n.jobs = 25 }

func alternating(slowFirst bool) []phase {
	slow, fast := phase{10, time.Millisecond}, phase{100, defaultDelay}
	if slowFirst {
		return []phase{slow, fast}
	}
	return []phase{fast, slow}
}

func (n *node) link(to int, probability float64) {
	if i := slices.Index(n.to, to); i >= 0 {
		n.probabilities[i] += float64(probability) // never fused with a caller's product
		return
	}
	n.to, n.probabilities = append(n.to, to), append(n.probabilities, probability)
}

// compass is the probabilities of sending right, left, and each of up and down.
type compass struct{ right, left, vertical float64 }

// even is topology T1. A torus of one row is a ring.
func even(rows int, _ bool) compass {
	if rows == 1 {
		return compass{0.5, 0.5, 0}
	}
	return compass{0.25, 0.25, 0.25}
}

// biased is topology T2: messages drift to the last column and tend to stay there.
func biased(_ int, lastColumn bool) compass {
	if lastColumn {
		return compass{0.1, 0.1, 0.4}
	}
	return compass{0.4, 0.2, 0.2}
}

// onTorus lays the nodes on the squarest torus that they fill. The rows run in alternate directions, so that of
// four nodes 0 and 3 share a column, as do 1 and 2. The even columns are the slow ones, where a preset has any.
func onTorus(topology func(rows int, lastColumn bool) compass, set func(n *node, slow bool)) func(*spec) {
	return func(w *spec) {
		rows := int(math.Sqrt(float64(len(w.nodes))))
		for len(w.nodes)%rows != 0 {
			rows--
		}
		columns := len(w.nodes) / rows
		at := func(row, column int) int {
			row, column = (row+rows)%rows, (column+columns)%columns
			if row%2 == 1 {
				column = columns - 1 - column
			}
			return row*columns + column
		}
		for row := range rows {
			for column := range columns {
				n, p := &w.nodes[at(row, column)], topology(rows, column == columns-1)
				set(n, column%2 == 0)
				n.link(at(row, column+1), p.right)
				n.link(at(row, column-1), p.left)
				if p.vertical > 0 {
					n.link(at(row-1, column), p.vertical)
					n.link(at(row+1, column), p.vertical)
				}
			}
		}
	}
}

// echo is topology T3: one job goes round half the nodes, which send to the other half after every event of their own.
func echo(w *spec) {
	ring := (len(w.nodes) + 1) / 2
	r := route{jobs: 1}
	for i := range ring {
		n := &w.nodes[i]
		n.self, n.sendProbability = true, 1
		n.link(ring+i%(len(w.nodes)-ring), 1)
		r.stops = append(r.stops, i)
	}
	w.routes = []route{r}
}

// chase is topology T4: node 0 is a slow source that only rolls node 1 back, and the others are a cycle.
func chase(w *spec) {
	first := &w.nodes[0]
	first.self, first.sendProbability, first.phases = true, 1, steady(10*time.Millisecond)
	first.link(1, 1)
	for i := 1; i < len(w.nodes); i++ {
		w.nodes[i].jobs = 5
		w.nodes[i].link(1+i%(len(w.nodes)-1), 1)
	}
}

// logicNetwork is layers from sources to sinks. Each node feeds two of the next layer, and every second inner layer
// also feeds back to the one before it.
func logicNetwork(w *spec) {
	const feedback = 0.1
	size := len(w.nodes)
	layers := min(size, int(math.Ceil(math.Sqrt(float64(size)))))
	first := func(layer int) int { return (layer*size + layers - 1) / layers }
	at := func(layer, place int) int { return first(layer) + place%(first(layer+1)-first(layer)) }
	for layer := range layers {
		for place := range first(layer+1) - first(layer) {
			n, forward := &w.nodes[at(layer, place)], 1.0
			if layer == layers-1 {
				n.sink = true
				continue
			}
			if layer == 0 {
				n.source, n.jobs = true, 5
			} else if layer%2 == 0 {
				n.link(at(layer-1, place), feedback)
				forward -= feedback
			}
			n.link(at(layer+1, 2*place), forward/2)
			n.link(at(layer+1, 2*place+1), forward/2)
		}
	}
}
