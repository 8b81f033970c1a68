// Package sim owns what the sequential engine and an LP have in common: the built model, the entities' states,
// the running of one handler, and the journal that can undo it.
//
// Its invariant is that a handler cannot tell where it runs: nothing it can observe depends on placement.
package sim

import (
	"fmt"
	"io"
	"math"
	"slices"
	"sort"

	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/random"
	"github.com/twrun/twrun/internal/kernel/stats"
)

// The limits of a model.
const (
	MaxTypes        = 256 // of message, over all kinds
	MaxEntities     = 1 << 29
	MaxStateBytes   = 1 << 20
	MaxMessageBytes = 4 << 10
)

// Statistic is a declared accumulator. One with no path is not reported by itself.
type Statistic struct {
	Type stats.Type
	Path []string
}

// File is an output file of the model's own.
type File struct {
	Path   string
	Header string
	Record func(w io.Writer, time float64, data []byte) error
}

// Link says that one entity may send to another.
type Link struct{ From, To uint32 }

// Model is a built model. Once sealed it is read-only, and any number of machines can share it.
type Model struct {
	Name       string
	Kinds      []*Kind
	Types      []*MessageType // of all kinds
	Entities   uint32
	Lookahead  float64
	End        float64
	Warmup     float64
	Links      []Link
	Weights    []float64 // of the first entities; the rest weigh 1
	Partition  func(entity uint32, lps int) int
	Statistics []Statistic
	Series     Series
	Files      []File
	Notes      []string
	Profile    string // the testbed's default cost profile
	LPs        int    // the LP count that the model was sized for, if any
	Summarize  func(*Summary) error

	linkStart []uint32 // entity e is linked to linkTo[linkStart[e]:linkStart[e+1]], in ascending order
	linkTo    []uint32
	rosters   *rosters // nil until it is sealed
}

// Seal indexes the links.
func (m *Model) Seal() {
	if m.rosters = new(rosters); len(m.Links) == 0 {
		return
	}
	m.linkStart, m.linkTo = make([]uint32, m.Entities+2), make([]uint32, len(m.Links))
	for _, link := range m.Links {
		m.linkStart[link.From+2]++
	}
	for e := 2; e < len(m.linkStart); e++ {
		m.linkStart[e] += m.linkStart[e-1]
	}
	for _, link := range m.Links {
		m.linkTo[m.linkStart[link.From+1]] = link.To
		m.linkStart[link.From+1]++
	}
	for e := range m.Entities {
		slices.Sort(m.linksOf(e))
	}
}

func (m *Model) linksOf(entity uint32) []uint32 {
	return m.linkTo[m.linkStart[entity]:m.linkStart[entity+1]]
}

// nthLink reports whether an entity's nth link leads to another. It is a guess that spares most calls of linked, as many
// entities have one link, or send along each in turn.
func (m *Model) nthLink(from, nth, to uint32) bool {
	at := uint64(m.linkStart[from]) + uint64(nth)
	return at < uint64(m.linkStart[from+1]) && m.linkTo[at] == to
}

func (m *Model) linked(from, to uint32) bool {
	links := m.linksOf(from)
	if len(links) == 0 {
		return false
	}
	for len(links) > 4 {
		if half := len(links) / 2; links[half] <= to {
			links = links[half:]
		} else {
			links = links[:half]
		}
	}
	// Which of them it is cannot be predicted, so this has no branch.
	last := len(links) - 1
	return min(links[0]^to, links[last/2]^to, links[(last+1)/2]^to, links[last]^to) == 0
}

// KindOf returns an entity's kind.
func (m *Model) KindOf(entity uint32) *Kind {
	return m.Kinds[sort.Search(len(m.Kinds), func(i int) bool { return entity < m.Kinds[i].First+m.Kinds[i].Count })]
}

// Describe names an entity for people.
func (m *Model) Describe(entity uint32) string {
	k := m.KindOf(entity)
	return fmt.Sprintf("entity %d (%s %d)", entity, k.Name, entity-k.First)
}

// EventSizes returns those of the model's message types.
func (m *Model) EventSizes() event.Sizes {
	sizes := make(event.Sizes, len(m.Types))
	for i, t := range m.Types {
		sizes[i] = event.Words + t.Layout.Words
	}
	return sizes
}

// StateBytes is the memory that the entities' fixed states take together.
func (m *Model) StateBytes() int64 {
	var words int64
	for _, k := range m.Kinds {
		words += int64(k.Count) * int64(HeaderWords+k.State.Words)
	}
	return 8 * words
}

// Fingerprint hashes the model's shape, so that processes can tell whether they built the same one.
func (m *Model) Fingerprint() uint64 {
	h := random.Mix(math.Float64bits(m.Lookahead), uint64(len(m.Files)))
	name := func(text string) {
		for _, b := range []byte(text) {
			h = random.Mix(h, uint64(b))
		}
	}
	for _, k := range m.Kinds {
		name(k.Name)
		h = random.Mix(h, uint64(k.Count))
	}
	for _, t := range m.Types {
		name(t.Name)
		h = random.Mix(h, uint64(t.Kind.Index))
	}
	for _, s := range m.Statistics {
		h = random.Mix(h, uint64(s.Type))
		for _, part := range s.Path {
			name(part)
		}
	}
	for _, link := range m.Links {
		h += random.Mix(uint64(link.From), uint64(link.To))
	}
	return h
}

// Successors returns, for each LP, the other LPs that it may send to.
func (m *Model) Successors(owners []uint16, lps int) [][]int {
	linked, populated := make([]bool, lps*lps), make([]bool, lps)
	for _, link := range m.Links {
		linked[int(owners[link.From])*lps+int(owners[link.To])] = true
	}
	for _, lp := range owners {
		populated[lp] = true
	}
	successors := make([][]int, lps)
	for from := range lps {
		for to := range lps {
			if to != from && (linked[from*lps+to] || len(m.Links) == 0 && populated[from] && populated[to]) {
				successors[from] = append(successors[from], to)
			}
		}
	}
	return successors
}
