package event

import "github.com/twrun/twrun/internal/kernel/arena"

// Keyed is a reference to something that waits for its key's turn.
type Keyed struct {
	Key Key
	Ref uint32
}

// Heap gives Keyed items back in the order of their keys. The zero value is empty.
type Heap struct{ arena.List[Keyed] }

// Due reports whether the first item's key precedes k.
func (h *Heap) Due(k *Key) bool { return h.Len > 0 && h.Items[0].Key.Before(k) }

// Add inserts an item.
func (h *Heap) Add(item Keyed) {
	h.Push(item)
	i := h.Len - 1
	for ; i > 0 && item.Key.Before(&h.Items[(i-1)/2].Key); i = (i - 1) / 2 {
		h.Items[i] = h.Items[(i-1)/2]
	}
	h.Items[i] = item
}

// Take removes and returns the first item.
func (h *Heap) Take() Keyed {
	first, last := h.Items[0], h.Pop()
	i := 0
	for child := 1; child < h.Len; i, child = child, 2*child+1 {
		if child+1 < h.Len && h.Items[child+1].Key.Before(&h.Items[child].Key) {
			child++
		}
		if !h.Items[child].Key.Before(&last.Key) {
			break
		}
		h.Items[i] = h.Items[child]
	}
	h.Items[i] = last
	return first
}

// Filter keeps only the items that keep accepts.
func (h *Heap) Filter(keep func(ref uint32) bool) {
	items := h.All()
	h.Len = 0
	for _, item := range items {
		if keep(item.Ref) {
			h.Add(item) // writes only at or before the item just read
		}
	}
}
