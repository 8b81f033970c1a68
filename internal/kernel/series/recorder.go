package series

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/stats"
	"github.com/twrun/twrun/internal/kernel/stream"
)

// Send passes on a frame. Its key is a stream.Aside.
type Send func(key *event.Key, chunks []byte)

// Recorder is one machine's part of a series. It has one interval open.
type Recorder struct {
	// Leg marks what it sends: see Table.Rewind.
	Leg int

	grid
	channel  uint32
	columns  []int32 // for each of the model's statistics, its place in the plan, or -1
	table    stats.Table
	touched  []uint32 // the columns that have observations in the open interval
	marked   []bool   // the same, by column
	from, to float64  // the open interval
	later    arena.List[observation]

	total stats.Running
	key   event.Key
	frame []byte
}

type observation struct {
	time   float64
	bits   uint64
	column uint32
}

// NewRecorder returns a recorder for a model with so many statistics.
func NewRecorder(p *Plan, statistics int) *Recorder {
	r := &Recorder{
		grid: newGrid(p.Every), channel: p.Channel, columns: slices.Repeat([]int32{-1}, statistics),
		touched: make([]uint32, 0, len(p.Types)), marked: make([]bool, len(p.Types)),
	}
	for column, id := range p.Statistics {
		r.columns[id] = int32(column)
	}
	r.table.Init(p.Types)
	r.open(0)
	return r
}

// Close releases the recorder's memory.
func (r *Recorder) Close() {
	r.table.Close()
	r.later.Free()
}

// Wants reports whether a statistic is recorded.
func (r *Recorder) Wants(id uint32) bool { return r.columns[id] >= 0 }

// Due reports whether the open interval is over at a time.
func (r *Recorder) Due(time float64) bool { return time >= r.to }

// Add takes a committed observation of a statistic that it Wants. They may come in any order, but none from before the
// time of the last Reach.
func (r *Recorder) Add(id uint32, bits uint64, time float64) {
	if o := (observation{time, bits, uint32(r.columns[id])}); r.Due(time) {
		r.later.Push(o)
	} else {
		r.count(o)
	}
}

func (r *Recorder) count(o observation) {
	if !r.marked[o.column] {
		r.marked[o.column], r.touched = true, append(r.touched, o.column)
	}
	r.table.Record(o.column, o.bits, o.time)
}

// Reach sends the intervals that are over at a time that is Due. It must have had every observation before that time,
// and none after it. An infinite time means that there will be no more.
func (r *Recorder) Reach(time float64, send Send) {
	slices.SortFunc(r.later.All(), func(a, b observation) int { return cmp.Compare(a.time, b.time) })
	for _, o := range r.later.All() {
		if r.Due(o.time) {
			r.Flush(send)
			r.open(o.time)
		}
		r.count(o)
	}
	if r.later.Len = 0; r.Due(time) {
		r.Flush(send)
	}
	if !math.IsInf(time, 1) {
		r.open(time)
	}
}

func (r *Recorder) open(time float64) {
	interval := r.at(time)
	r.from, r.to = r.start(interval), r.start(interval+1)
}

// Flush sends what the open interval has so far. If there can be more, the stream must end first.
func (r *Recorder) Flush(send Send) {
	if len(r.touched) == 0 {
		return
	}
	r.frame = begin(r.frame, r.Leg, r.from, false)
	for _, column := range r.touched {
		r.table.Read(column, &r.total)
		r.table.Clear(column)
		at := len(r.frame)
		r.frame, _ = r.total.AppendBinary(append(r.frame, chunkRoom[:]...)) // it never fails
		stream.PutChunk(r.frame[at:], column)
		r.marked[column] = false
	}
	r.touched = r.touched[:0]
	r.send(stream.Aside(r.to, 0), send)
}

// Announce follows a Reach of a finite time. It says how far the run is sure to last, so that most rows need not wait for
// the next observation. It is enough that one machine does: its frame is merged after all the others' for those rows.
func (r *Recorder) Announce(time, lasts float64, send Send) {
	r.frame = begin(r.frame, r.Leg, lasts, false)
	r.send(stream.Aside(time, 1), send)
}

func (r *Recorder) send(key event.Key, send Send) {
	r.key = key
	stream.PutChunk(r.frame, r.channel)
	send(&r.key, r.frame)
}

// A frame is one chunk. It has a head, and then a chunk with a total for each of some columns.
// The head has the leg, a time that the run has reached and whose interval the totals are of, and whether it ends there.
const headBytes = 8 + 8 + 1

var chunkRoom [stream.ChunkHeader]byte

// begin starts a frame in the memory of an old one.
func begin(frame []byte, leg int, time float64, last bool) []byte {
	frame = binary.LittleEndian.AppendUint64(append(frame[:0], chunkRoom[:]...), uint64(leg))
	frame = append(binary.LittleEndian.AppendUint64(frame, math.Float64bits(time)), 0)
	if last {
		frame[len(frame)-1] = 1
	}
	return frame
}

func readHead(data []byte) (leg int, time float64, last bool) {
	return int(binary.LittleEndian.Uint64(data)), math.Float64frombits(binary.LittleEndian.Uint64(data[8:])), data[16] == 1
}
