package partition

// gainQueue is a max-heap of vertices whose gains can change while they wait.
type gainQueue struct {
	heap  []candidate
	place []int32 // of each vertex in heap, plus 1; 0 if it is not there
}

type candidate struct{ vertex, gain int32 }

func (q *gainQueue) empty() bool { return len(q.heap) == 0 }

func (q *gainQueue) has(v int32) bool { return q.place[v] != 0 }

func (q *gainQueue) push(v, gain int32) {
	q.heap = append(q.heap, candidate{})
	q.settle(len(q.heap)-1, candidate{v, gain})
}

// adjust changes the gain of a vertex that is in the queue.
func (q *gainQueue) adjust(v, change int32) {
	i := int(q.place[v] - 1)
	q.settle(i, candidate{v, q.heap[i].gain + change})
}

func (q *gainQueue) pop() candidate {
	top, last := q.heap[0], q.heap[len(q.heap)-1]
	q.heap = q.heap[:len(q.heap)-1]
	q.place[top.vertex] = 0
	if !q.empty() {
		q.settle(0, last)
	}
	return top
}

func (q *gainQueue) reset() {
	for _, c := range q.heap {
		q.place[c.vertex] = 0
	}
	q.heap = q.heap[:0]
}

// settle moves the hole at i up or down to where c belongs, and puts c in it.
// Among equal gains the newest goes first, which keeps a run of moves together.
func (q *gainQueue) settle(i int, c candidate) {
	for i > 0 && q.heap[(i-1)/2].gain <= c.gain {
		q.put(i, q.heap[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(q.heap); child = 2*i + 1 {
		if child+1 < len(q.heap) && q.heap[child+1].gain > q.heap[child].gain {
			child++
		}
		if q.heap[child].gain <= c.gain {
			break
		}
		q.put(i, q.heap[child])
		i = child
	}
	q.put(i, c)
}

func (q *gainQueue) put(i int, c candidate) {
	q.heap[i] = c
	q.place[c.vertex] = int32(i + 1)
}
