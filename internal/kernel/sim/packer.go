package sim

import "github.com/twrun/twrun/internal/kernel/arena"

// Packer gathers records into parcels for any number of LPs.
type Packer struct {
	send    func(to int, parcel []uint64)
	parcels []arena.List[uint64]
}

// A parcel is sent when it has about so many words, or with many LPs fewer, down to the least.
const mostParcelWords, leastParcelWords = 8 << 10, 2 << 10

// NewPacker returns a packer. Send must not keep the parcel.
func NewPacker(send func(to int, parcel []uint64)) *Packer { return &Packer{send: send} }

// Add returns room for a record, with whatever it held before.
func (p *Packer) Add(to, words int) []uint64 {
	for to >= len(p.parcels) {
		p.parcels = append(p.parcels, arena.List[uint64]{})
	}
	parcel := &p.parcels[to]
	if full := parcel.Len + words; full > leastParcelWords && full*len(p.parcels) > mostParcelWords && parcel.Len > 0 {
		p.send(to, parcel.All())
		parcel.Len = 0
	}
	return parcel.Extend(words)
}

// Close sends what is left.
func (p *Packer) Close() {
	for to := range p.parcels {
		if parcel := &p.parcels[to]; parcel.Len > 0 {
			p.send(to, parcel.All())
		}
		p.parcels[to].Free()
	}
}
