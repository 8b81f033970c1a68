// Package stats owns the accumulators behind a model's statistics.
//
// Every accumulator is exact, so its value does not depend on the order of the observations, on how they were
// shared among LPs, or on the processor. Nothing is rounded until the merged total is read.
package stats

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/twrun/twrun/internal/kernel/arena"
)

// Type is a kind of statistic.
type Type uint8

// The types.
const (
	Counter   Type = iota // a sum of integers
	Tally                 // count, mean, deviation and range of observations
	Histogram             // a tally with quantiles
	Level                 // the mean over time of a quantity that changes in steps
)

// MaxValue bounds observations and the times of a level's changes, and so the width of the sums.
const MaxValue = 1e150

// A bin is the leading bits of a float64: its sign, its exponent and 7 bits of its mantissa. They lead through a tree
// of three levels, whose nodes are made when first needed.
const (
	forkBits = 6
	leafBits = 7
	binShift = 64 - 2*forkBits - leafBits
)

// accumulator is the part of one that most observations touch: one cache line.
type accumulator struct {
	narrow                  // for a counter, secondLow and secondMiddle are the halves of its 128 bits
	least, greatest float64 // of a tally that has had an observation
	rest            int     // where Table.words has its wide sums and then the root of its tree; 0 until its first observation
}

const wideWords = int(unsafe.Sizeof(wide{}) / 8)

// Table holds one LP's accumulators. One takes memory from its first observation on, so an LP pays nothing for those
// that only others use.
type Table struct {
	types        []Type
	accumulators arena.Array[accumulator]
	words        arena.List[int64]
}

// restWords is the size of what an accumulator has in Table.words, but for the nodes of its tree.
func restWords(typ Type) int {
	return [...]int{Counter: 0, Tally: wideWords, Histogram: wideWords + 1<<forkBits, Level: wideWords}[typ]
}

// Init makes an empty accumulator for each type.
func (t *Table) Init(types []Type) {
	n := 1
	for _, typ := range types {
		n += restWords(typ)
	}
	t.types, t.accumulators, t.words = types, arena.Make[accumulator](len(types)), arena.MakeList[int64](n)
	t.words.Len = 1
}

// Close releases the table's memory.
func (t *Table) Close() {
	t.accumulators.Free()
	t.words.Free()
}

// Record adds an observation, made at a time, to statistic id. For a counter, word is an integer, else a float64.
func (t *Table) Record(id uint32, word uint64, time float64) {
	typ, a := t.types[id], &t.accumulators.Items[id]
	if a.rest == 0 {
		t.open(a, typ)
	}
	if typ == Counter {
		var over uint64
		a.secondLow, over = bits.Add64(a.secondLow, word, 0)
		a.secondMiddle += uint64(int64(word)>>63) + over
		return
	}
	value := math.Float64frombits(word) + 0 // adding zero makes -0 into 0
	factor := value
	if typ == Level {
		if factor = time; time > MaxValue { // only a warm-up time can be: see TimeMean
			factor = MaxValue
		}
	} else {
		if value < a.least {
			a.least = value
		}
		if value > a.greatest {
			a.greatest = value
		}
	}
	v, wholeValue := a.valueScale.whole(value)
	if f, wholeFactor := a.factorScale.whole(factor); wholeValue && wholeFactor && a.count < carryEvery {
		a.add(v, f)
	} else {
		t.addWidely(a, value, factor)
	}
	if typ == Histogram {
		t.bin(a.rest+wideWords, math.Float64bits(value)>>binShift)
	}
}

// open gives an accumulator its place in words.
func (t *Table) open(a *accumulator, typ Type) {
	a.empty(typ, t.words.Len)
	t.words.Extend(restWords(typ))
}

func (a *accumulator) empty(typ Type, rest int) {
	if *a = (accumulator{rest: rest}); typ != Level {
		a.least, a.greatest = math.Inf(1), math.Inf(-1)
	}
}

// wide returns the wide sums of an accumulator that has been opened, and is no counter. They are all words.
func (t *Table) wide(a *accumulator) *wide { return (*wide)(unsafe.Pointer(&t.words.Items[a.rest])) }

// addWidely adds an observation that the narrow sums cannot take, and fits them to the next ones if it was too large.
func (t *Table) addWidely(a *accumulator, value, factor float64) {
	w := t.wide(a)
	add(&w.first, &w.second, value, factor)
	if w.added(1); a.count == carryEvery {
		w.take(&a.narrow)
	}
	if a.valueScale.outgrown(value) {
		w.take(&a.narrow)
		a.valueScale = scaleFor(value)
	}
	if a.factorScale.outgrown(factor) {
		w.take(&a.narrow)
		a.factorScale = scaleFor(factor)
	}
}

func (t *Table) bin(root int, bin uint64) {
	fork := t.node(root+int(bin>>(forkBits+leafBits)), 1<<forkBits)
	leaf := t.node(fork+int(bin>>leafBits%(1<<forkBits)), 1<<leafBits)
	t.words.Items[leaf+int(bin%(1<<leafBits))]++
}

// node returns where the node that an entry leads to lies.
func (t *Table) node(entry, size int) int {
	if t.words.Items[entry] == 0 {
		t.grow(entry, size)
	}
	return int(t.words.Items[entry])
}

func (t *Table) grow(entry, size int) {
	t.words.Items[entry] = int64(t.words.Len)
	t.words.Extend(size)
}

// Entry is the total of one accumulator.
type Entry struct {
	ID    uint32
	Total Total
}

// Entries returns what the accumulators that have ever had an observation hold.
func (t *Table) Entries() (entries []Entry) {
	for id := range uint32(len(t.types)) {
		if t.accumulators.Items[id].rest != 0 {
			var r Running
			t.Read(id, &r)
			entries = append(entries, Entry{id, r.Total})
		}
	}
	return entries
}

// Read sets a total to what an accumulator holds.
func (t *Table) Read(id uint32, total *Running) {
	a, work := &t.accumulators.Items[id], borrow()
	defer work.giveBack()
	if total.Clear(); a.rest == 0 {
		return
	}
	if t.types[id] == Counter {
		work.integer(total.first, []int64{int64(uint32(a.secondLow)), int64(a.secondLow >> 32), int64(a.secondMiddle)})
		total.first.Lsh(total.first, unitBits)
		return
	}
	w := t.wide(a)
	w.take(&a.narrow)
	if total.count = w.count; total.count == 0 {
		return
	}
	total.least, total.greatest = a.least, a.greatest
	work.integer(total.first, w.first[:])
	work.integer(total.second, w.second[:])
	t.leaves(id, func(first int, counts []int64) {
		for i, count := range counts {
			if count > 0 {
				total.bins = append(total.bins, bin{uint32(first + i), count})
			}
		}
	})
}

// Clear empties an accumulator. A histogram keeps its tree, for the next observations.
func (t *Table) Clear(id uint32) {
	a, typ := &t.accumulators.Items[id], t.types[id]
	if a.rest == 0 {
		return
	}
	if a.empty(typ, a.rest); typ != Counter {
		*t.wide(a) = wide{}
	}
	t.leaves(id, func(_ int, counts []int64) { clear(counts) })
}

// leaves visits those of an accumulator's tree, if it has one, in order. Each has the counts of the bins from `first` on.
func (t *Table) leaves(id uint32, visit func(first int, counts []int64)) {
	if t.types[id] != Histogram {
		return
	}
	for i, fork := range t.words.Items[t.accumulators.Items[id].rest+wideWords:][:1<<forkBits] {
		for j := 0; fork != 0 && j < 1<<forkBits; j++ {
			if leaf := t.words.Items[int(fork)+j]; leaf != 0 {
				visit((i<<forkBits+j)<<leafBits, t.words.Items[leaf:][:1<<leafBits])
			}
		}
	}
}
