package stats

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func encoded(total Total) []byte {
	data, _ := total.AppendBinary(nil)
	return data
}

// readings calls every reader.
func readings(t *Total) string {
	whole, fits := t.Int64()
	least, greatest := t.Range()
	return fmt.Sprint(t.Sum(), whole, fits, t.Count(), least, greatest, t.Mean(), t.StdDev(),
		t.Quantile(0), t.Quantile(0.5), t.Quantile(1), t.TimeMean(0, 10), t.TimeMean(0, math.Inf(1)))
}

func samples() []Total {
	values := []float64{-MaxValue, MaxValue, MaxValue, 5e-324, -5e-324, 0, math.Pi}
	return []Total{{}, *gather(Counter, values, 2), *gather(Tally, values, 2), *gather(Histogram, values, 2), *gather(Level, values, 2)}
}

func TestTheLayoutIsAsDocumented(t *testing.T) {
	// The sum is -1 × 2^1074 units and that of the squares 5 × 2^2148. The bins are 0x1ff80 and 0x60000.
	want := "02 c000000000000000 3ff0000000000000 03b20801 02e41005 02 80ff0701 80811001"
	if got := hex.EncodeToString(encoded(*gather(Histogram, []float64{1, -2}, 2))); got != strings.ReplaceAll(want, " ", "") {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTotalsSurviveEncoding(t *testing.T) {
	for _, total := range samples() {
		data, back := encoded(total), samples()[3]
		if err := back.UnmarshalBinary(data); err != nil || readings(&back) != readings(&total) || !bytes.Equal(encoded(back), data) {
			t.Errorf("%s came back as %s (%v)", readings(&total), readings(&back), err)
		}
		for n := range data {
			if back.UnmarshalBinary(data[:n]) == nil {
				t.Errorf("accepted %d bytes of %d", n, len(data))
			}
		}
		if back.UnmarshalBinary(append(data, 0)) == nil || !bytes.Equal(encoded(back), data) {
			t.Error("a byte too many was accepted, or a failure changed the total")
		}
	}
}

func TestMergingChangesOnlyTheReceiver(t *testing.T) {
	for _, total := range samples() {
		want := encoded(total)
		var sum Total
		sum.Merge(total)
		earlier := sum
		sum.Merge(total)
		sum.Merge(sum)
		if !bytes.Equal(encoded(total), want) || !bytes.Equal(encoded(earlier), want) || sum.Sum() != 4*total.Sum() {
			t.Errorf("merging %s gave %s, and left a copy as %s", readings(&total), readings(&sum), readings(&earlier))
		}
	}
}

// useIfAccepted checks that a decoded total can be stored again, and makes no reader panic, alone or merged.
func useIfAccepted(t *testing.T, data []byte, others []Total) {
	var total, again Total
	if total.UnmarshalBinary(data) != nil {
		return
	}
	if err := again.UnmarshalBinary(encoded(total)); err != nil || readings(&again) != readings(&total) {
		t.Errorf("%x was read as %s, and then as %s (%v)", data, readings(&total), readings(&again), err)
	}
	for _, other := range append(others, total) {
		other.Merge(total)
		readings(&other)
	}
}

func TestDamageIsRefusedOrHarmless(t *testing.T) {
	others := samples()
	for _, typ := range []Type{Counter, Histogram, Level} {
		data := encoded(*gather(typ, []float64{1, -2, 0.1}, 1))
		for bit := range 8 * len(data) {
			damaged := slices.Clone(data)
			damaged[bit/8] ^= 1 << (bit % 8)
			useIfAccepted(t, damaged, others)
		}
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	others := slices.Clip(samples())
	for _, total := range others {
		f.Add(encoded(total))
	}
	f.Fuzz(func(t *testing.T, data []byte) { useIfAccepted(t, data, others) })
}
