package checkpoint

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// Records is the log of all calls of a model's record functions. They may keep state that nobody can save, so a run
// that goes on makes the same calls again. A folder's checkpoints share one log, and each knows how much is its own.
//
// A call is a uvarint of twice the file's index, plus 1 if the time's eight bytes follow; a uvarint length; and the
// data. Without them, its time is that of the call before.
type Records struct {
	file   *os.File
	buffer *bufio.Writer
	extent driver.Extent
	time   float64
	head   []byte
}

// Records opens the folder's log, and drops all but an extent of it.
func (f *Folder) Records(keep driver.Extent) (*Records, error) {
	file, err := os.OpenFile(filepath.Join(f.Path, recordsName), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return nil, err
	}
	if err := file.Truncate(keep.Bytes); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	r := &Records{file: file, extent: keep, time: math.NaN(), head: make([]byte, 0, 32)}
	r.buffer = bufio.NewWriterSize(io.MultiWriter(file, &r.extent), 64<<10)
	return r, nil
}

// Add logs a call. A failure shows at Sync.
func (r *Records) Add(file int, time float64, data []byte) {
	if time == r.time {
		r.head = binary.AppendUvarint(r.head[:0], uint64(2*file))
	} else {
		r.head = binary.LittleEndian.AppendUint64(binary.AppendUvarint(r.head[:0], uint64(2*file+1)), math.Float64bits(time))
	}
	r.time, r.head = time, binary.AppendUvarint(r.head, uint64(len(data)))
	_, _ = r.buffer.Write(r.head)
	_, _ = r.buffer.Write(data)
}

// Sync puts the log on the disk, and returns its extent.
func (r *Records) Sync() (driver.Extent, error) {
	err := cmp.Or(r.buffer.Flush(), r.file.Sync())
	return r.extent, err
}

// Close drops what has been added since Sync.
func (r *Records) Close() { r.file.Close() }

// Replay makes the calls that the checkpoint's run had made. An error of call is returned as it is.
func (m *Manifest) Replay(model *sim.Model, call func(file int, time float64, data []byte) error) error {
	if m.Records.Bytes == 0 {
		return nil
	}
	path := filepath.Join(m.path, "..", recordsName)
	if whole, err := Begins(path, m.Records); !whole {
		return &Damaged{path, cmp.Or(err, errors.New("its length or its checksum is wrong"))}
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	in := bufio.NewReaderSize(io.LimitReader(file, m.Records.Bytes), 64<<10)
	var time [8]byte
	var data []byte
	for {
		head, err := binary.ReadUvarint(in)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil && head%2 == 1 {
			_, err = io.ReadFull(in, time[:])
		}
		length, noLength := binary.ReadUvarint(in)
		if err = cmp.Or(err, noLength); err == nil && (head/2 >= uint64(len(model.Files)) || model.Files[head/2].Record == nil || length > uint64(m.Records.Bytes)) {
			err = errors.New("it has a call that the model cannot have made")
		}
		if err == nil {
			data = slices.Grow(data[:0], int(length))[:length]
			_, err = io.ReadFull(in, data)
		}
		if err != nil {
			return &Damaged{path, err}
		}
		if err := call(int(head/2), math.Float64frombits(binary.LittleEndian.Uint64(time[:])), data); err != nil {
			return err
		}
	}
}
