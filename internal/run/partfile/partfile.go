// Package partfile owns the text file that says which LP runs each entity.
//
// Its invariant is that a partition which has been read fits its model: every entity has exactly one LP, and that
// LP exists.
package partfile

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"strings"
	"unicode"

	"github.com/twrun/twrun/internal/kernel/sim"
)

const (
	signature = "twrun partition"
	version   = "1"
)

// Partition shares a model's entities out among LPs.
type Partition struct {
	LPs    int
	Owners []uint16 // the LP of every entity
}

// shape hashes what a partition depends on: the kinds and the links. It leaves out the rest of the model, so that
// a file stays good for other inputs, outputs and end times. Files hold the hash, so it must never change.
func shape(model *sim.Model) string {
	hash := fnv.New64a()
	for _, k := range model.Kinds {
		fmt.Fprintf(hash, "%q %d\n", k.Name, k.Count)
	}
	sum := hash.Sum64()
	var pair [8]byte
	for _, link := range model.Links { // added up, as their order means nothing
		binary.LittleEndian.PutUint64(pair[:], uint64(link.From)<<32|uint64(link.To))
		hash.Reset()
		hash.Write(pair[:])
		h := hash.Sum64()
		sum += (h ^ h>>32) * h // FNV alone is so near to linear that swapped ends can cancel
	}
	return fmt.Sprintf("%016x", sum)
}

// word makes a model's name into one field of a line.
func word(name string) string {
	if name == "" {
		return "_"
	}
	return strings.Map(func(r rune) rune {
		if r == '#' || r == ' ' || !unicode.IsPrint(r) {
			return '_'
		}
		return r
	}, name)
}

// Write writes the partition of a model as text.
func (p Partition) Write(to io.Writer, model *sim.Model) error {
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "%s %s\nmodel %s\nentities %d\nshape %s\nlps %d\n", signature, version, word(model.Name), model.Entities, shape(model), p.LPs)
	fmt.Fprintln(w, "# an entity or a range of entities, and its LP")
	for first, next := 0, 0; first < len(p.Owners); first = next {
		for next < len(p.Owners) && p.Owners[next] == p.Owners[first] {
			next++
		}
		if next == first+1 {
			fmt.Fprintf(w, "%d %d\n", first, p.Owners[first])
		} else {
			fmt.Fprintf(w, "%d-%d %d\n", first, next-1, p.Owners[first])
		}
	}
	return w.Flush()
}
