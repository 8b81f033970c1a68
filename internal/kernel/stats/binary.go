package stats

import (
	"cmp"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"math/big"
	"slices"
)

// AppendBinary appends the total in a layout that is the same on every machine, and for all equal totals. It never
// fails. The layout has no version of its own: a file that holds totals needs a new one if this changes.
//
//	uvarint  the number of observations; 0 for a counter
//	float64  the least and then the greatest, big-endian, unless there are none; both 0 for a level
//	integer  the sum of the values, in units of 2^-1074
//	integer  the sum of their squares, or for a level of change × time, in units of 2^-2148
//	uvarint  the number of bins, and for each in rising order of its leading 19 bits as a float64:
//	         uvarint  those bits, less those of the bin before
//	         uvarint  its count
//
// An integer is a uvarint of twice the length of its magnitude in bytes, plus 1 if it is negative. Unless that is 0,
// a uvarint shift and the magnitude follow, big-endian. Its value is ±magnitude × 2^shift.
func (t Total) AppendBinary(data []byte) ([]byte, error) {
	if data = binary.AppendUvarint(data, uint64(t.count)); t.count != 0 {
		data = binary.BigEndian.AppendUint64(data, math.Float64bits(t.least))
		data = binary.BigEndian.AppendUint64(data, math.Float64bits(t.greatest))
	}
	data = appendInteger(appendInteger(data, cmp.Or(t.first, zero)), cmp.Or(t.second, zero))
	data = binary.AppendUvarint(data, uint64(len(t.bins)))
	var before uint32
	for _, bin := range slices.Sorted(maps.Keys(t.bins)) {
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(bin-before)), uint64(t.bins[bin]))
		before = bin
	}
	return data, nil
}

// MarshalBinary is how encoding/gob reaches AppendBinary.
func (t Total) MarshalBinary() ([]byte, error) { return t.AppendBinary(nil) }

func appendInteger(data []byte, x *big.Int) []byte {
	if x.Sign() == 0 {
		return append(data, 0)
	}
	shift := x.TrailingZeroBits()
	magnitude := new(big.Int).Rsh(x, shift).Bytes()
	head := 2 * uint64(len(magnitude))
	if x.Sign() < 0 {
		head++
	}
	return append(binary.AppendUvarint(binary.AppendUvarint(data, head), uint64(shift)), magnitude...)
}

// UnmarshalBinary reads exactly what one AppendBinary wrote, or else fails and leaves t as it was.
// Whatever it accepts can be merged and read as a statistic of any type.
func (t *Total) UnmarshalBinary(data []byte) error {
	d := decoder{data: data}
	read := Total{count: int64(d.uvarint(math.MaxInt64))}
	if read.count > 0 {
		read.least, read.greatest = d.value(), d.value()
	}
	read.first, read.second = d.integer(valueDigits), d.integer(productDigits)
	read.bins = d.bins(uint64(read.count))
	if d.damaged || len(d.data) > 0 || read.least > read.greatest {
		return errors.New("the total of a statistic is damaged")
	}
	*t = read
	return nil
}

// decoder gives zeros for what is missing or out of range, and remembers that it did.
type decoder struct {
	data    []byte
	damaged bool
}

func (d *decoder) require(ok bool) bool {
	d.damaged = d.damaged || !ok
	return !d.damaged
}

func (d *decoder) uvarint(most uint64) uint64 {
	x, n := binary.Uvarint(d.data)
	if !d.require(n > 0 && x <= most) {
		return 0
	}
	d.data = d.data[n:]
	return x
}

// bytes needs a bounded n.
func (d *decoder) bytes(n int) []byte {
	if !d.require(n <= len(d.data)) {
		return make([]byte, n)
	}
	taken := d.data[:n]
	d.data = d.data[n:]
	return taken
}

func (d *decoder) value() float64 {
	x := math.Float64frombits(binary.BigEndian.Uint64(d.bytes(8)))
	d.require(math.Abs(x) <= MaxValue)
	return x
}

func (d *decoder) integer(digits uint64) *big.Int {
	width := 4 * (digits + 1) // in bytes: the last digit has a whole word
	head := d.uvarint(2*width + 1)
	if head == 0 {
		return nil
	}
	shift := d.uvarint(8 * (width - head/2 + 1))
	x := new(big.Int).SetBytes(d.bytes(int(head / 2)))
	if head%2 == 1 {
		x.Neg(x)
	}
	d.require(uint64(x.BitLen())+shift <= 8*width)
	return x.Lsh(x, uint(shift))
}

// bins reads no bins, or ones that hold all the observations.
func (d *decoder) bins(observations uint64) map[uint32]int64 {
	const last = math.MaxUint64 >> binShift
	n := d.uvarint(last)
	if n == 0 {
		return nil
	}
	bins := map[uint32]int64{}
	for bin := uint32(0); n > 0; n-- {
		bin += uint32(d.uvarint(last - uint64(bin)))
		count := d.uvarint(observations)
		if !d.require(count > 0 && bins[bin] == 0 && math.Abs(edge(bin)) <= MaxValue) {
			return nil
		}
		bins[bin], observations = int64(count), observations-count
	}
	d.require(observations == 0)
	return bins
}
