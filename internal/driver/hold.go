package driver

import (
	"errors"
	"fmt"
	"math"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/edsrzf/mmap-go"
	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/shm"
)

// Parcel is where some entities and events lie in a Hold, and the LP that they are for.
type Parcel struct {
	To     int
	Offset int64
	Words  int
}

// Hold is where parcels wait between one leg and the next: a file in memory, to which any process can add.
// The zero Hold makes its file when it is first needed.
type Hold struct {
	file  *os.File
	first mmap.MMap // the first page, which begins with the count of bytes that follow it
}

// MostHeld is the size beyond which a hold cannot grow: ulimit -f counts a file in memory like any other.
func MostHeld() int64 {
	limit := unix.Rlimit{Cur: unix.RLIM_INFINITY}
	_ = unix.Getrlimit(unix.RLIMIT_FSIZE, &limit) // it cannot fail with these arguments
	return int64(min(limit.Cur, math.MaxInt64))
}

// OpenHold takes over the file of another process's Hold.
func OpenHold(file *os.File) (*Hold, error) {
	first, err := mmap.MapRegion(file, os.Getpagesize(), mmap.RDWR, 0, 0)
	return &Hold{file, first}, err
}

// File returns the descriptor to hand to another process. The first call must not be alongside any other use.
func (h *Hold) File() (*os.File, error) {
	if h.file == nil {
		segment, err := shm.Create(os.Getpagesize())
		if err != nil {
			return nil, err
		}
		h.file, h.first = segment.File, segment.Bytes
	}
	return h.file, nil
}

func (h *Hold) used() *atomic.Int64 { return (*atomic.Int64)(unsafe.Pointer(&h.first[0])) }

// Clear makes all the room free again. No parcel may be waiting.
func (h *Hold) Clear() { h.used().Store(0) }

// Close releases the hold.
func (h *Hold) Close() {
	if h.file != nil {
		_ = errors.Join(h.first.Unmap(), h.file.Close()) // there is nothing to lose
	}
}

// Pack stores whatever fill gives to the packer.
func (h *Hold) Pack(fill func(*sim.Packer)) (parcels []Parcel, err error) {
	packer := sim.NewPacker(func(to int, words []uint64) {
		bytes := int64(8 * len(words))
		parcel := Parcel{to, int64(len(h.first)) + h.used().Add(bytes) - bytes, len(words)}
		if parcels = append(parcels, parcel); err == nil {
			_, err = h.file.WriteAt(sim.Bytes(words), parcel.Offset)
		}
	})
	fill(packer)
	if packer.Close(); err != nil {
		return nil, fmt.Errorf("cannot move entities: %w", err)
	}
	return parcels, nil
}

// keptBytes of a hold stay in memory for the next cut, as touching a page for the first time is slow.
const keptBytes = 4 << 20

// unpack gives parcels to a machine, and their memory back to the system.
func (h *Hold) unpack(parcels []Parcel, m *sim.Machine) error {
	var buffer arena.Array[uint64]
	defer buffer.Free()
	for _, parcel := range parcels {
		buffer.Reserve(parcel.Words)
		words := buffer.Items[:parcel.Words]
		if _, err := h.file.ReadAt(sim.Bytes(words), parcel.Offset); err != nil {
			return fmt.Errorf("cannot take in entities: %w", err)
		}
		if parcel.Offset > keptBytes {
			_ = unix.Fallocate(int(h.file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, parcel.Offset, int64(8*len(words))) // only a saving
		}
		if err := m.Arrive(words); err != nil {
			return err
		}
	}
	return nil
}
