package driver

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/kernel/arena"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// Extent is the length and the checksum of the start of a file.
type Extent struct {
	Bytes int64  `json:"bytes"`
	CRC   uint32 `json:"crc32c"`
}

// Write makes the extent cover more bytes.
func (e *Extent) Write(data []byte) (int, error) {
	e.Bytes, e.CRC = e.Bytes+int64(len(data)), crc32.Update(e.CRC, crc32.MakeTable(crc32.Castagnoli), data) // the table is made once
	return len(data), nil
}

// writePart stores a machine's entities and events in a new file: parcels, each after a word with its length in words.
func writePart(path string, m *sim.Machine) (extent Extent, err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return extent, err
	}
	const lead = 4 << 20 // bytes after which the disk is set to work, so that it does not wait for the packing
	out, started := io.MultiWriter(file, &extent), int64(0)
	packer := sim.NewPacker(func(_ int, parcel []uint64) {
		for _, words := range [][]uint64{{uint64(len(parcel))}, parcel} {
			if err == nil {
				_, err = out.Write(sim.Bytes(words))
			}
		}
		if extent.Bytes-started >= lead {
			_ = unix.SyncFileRange(int(file.Fd()), started, extent.Bytes-started, unix.SYNC_FILE_RANGE_WRITE) // only advice
			started = extent.Bytes
		}
	})
	m.Copy(packer)
	if packer.Close(); err == nil {
		err = file.Sync()
	}
	return extent, errors.Join(err, file.Close())
}

// ReadPart calls visit with each parcel of a part. Only a nil error shows that they were as they were written.
func ReadPart(path string, want Extent, visit func(parcel []uint64) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() != want.Bytes {
		return fmt.Errorf("it has %d bytes, not %d", info.Size(), want.Bytes)
	}
	var got Extent
	var buffer arena.Array[uint64]
	defer buffer.Free()
	for in, length := io.TeeReader(file, &got), make([]uint64, 1); got.Bytes < want.Bytes; {
		if _, err := io.ReadFull(in, sim.Bytes(length)); err != nil {
			return err
		}
		if length[0] > uint64(want.Bytes-got.Bytes)/8 {
			return errors.New("a parcel is longer than the file")
		}
		buffer.Reserve(int(length[0]))
		parcel := buffer.Items[:length[0]]
		if _, err := io.ReadFull(in, sim.Bytes(parcel)); err != nil {
			return err
		}
		if err := visit(parcel); err != nil {
			return err
		}
	}
	if got != want {
		return errors.New("its checksum is wrong")
	}
	return nil
}
