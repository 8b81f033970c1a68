package faults

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/run/checkpoint"
)

// stored returns a copy of testdata/format1: a small depot's files, and its checkpoints at times 5 and 8, from 2 LPs.
// Every later version must open it, so it is never made again.
func stored(t testing.TB) string {
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS("testdata/format1")); err != nil {
		t.Fatal(err)
	}
	return folder
}

// storedFiles are those of the later checkpoint.
var storedFiles = []string{"saved/checkpoint-000002/manifest", "saved/checkpoint-000002/part-0", "saved/checkpoint-000002/part-1", "saved/records"}

// resume takes the run in a folder to time 12, and sums up its result and its files.
func resume(t testing.TB, folder string, o engine.Options) (summary, notes string, err error) {
	o.End, o.OutputFile, o.TraceFile = 12, filepath.Join(folder, "output"), filepath.Join(folder, "trace")
	r, err := inProcess(t.Context(), folder, o)
	if err != nil {
		return "", "", err
	}
	summary = fmt.Sprintln(r.Digest, r.Committed, r.Results)
	for _, name := range []string{"output", "trace", "log", "ledger"} {
		summary += fmt.Sprintf("%s %08x\n", name, crc32.ChecksumIEEE([]byte(read(filepath.Join(folder, name)))))
	}
	return summary, strings.Join(r.Notes, "\n"), nil
}

func TestStoredCheckpointStillOpens(t *testing.T) {
	want := read("testdata/format1/expected")
	if got, _, err := resume(t, t.TempDir(), engine.Options{}); got != want {
		t.Errorf("an unbroken run gives %v\n%s", err, got)
	}
	for _, o := range []engine.Options{{Protocol: "sequential"}, {Backend: "testbed", LPs: 3}} {
		folder := stored(t)
		o.Checkpoint = filepath.Join(folder, "saved")
		got, notes, err := resume(t, folder, o)
		if got != want || !strings.Contains(notes, "going on from time 8") || !strings.Contains(notes, "the program is not the one that saved") {
			t.Errorf("%+v gives %v\n%s%s", o, err, got, notes)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDamagedCheckpointFallsBackOnTheOneBefore(t *testing.T) {
	harms := map[string]func(path string) error{
		"removed":   os.Remove,
		"emptied":   func(path string) error { return os.Truncate(path, 0) },
		"cut short": func(path string) error { return os.Truncate(path, int64(len(read(path))-1)) },
		"made huge": func(path string) error {
			return errors.Join(os.Truncate(path, int64(len(read(path))-1)), os.Truncate(path, 64<<20))
		},
	}
	for name, harm := range harms {
		for _, file := range storedFiles {
			folder := stored(t)
			must(t, harm(filepath.Join(folder, file)))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			got, notes, err := resume(t, folder, engine.Options{Protocol: "sequential", Checkpoint: filepath.Join(folder, "saved")})
			if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 16<<20 {
				t.Errorf("%s %s: %d bytes were allocated", file, name, after.TotalAlloc-before.TotalAlloc)
			}
			if file == "saved/records" && (name == "removed" || name == "emptied") { // both checkpoints need its beginning
				if !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), "records is damaged") || read(filepath.Join(folder, "log")) != read("testdata/format1/log") {
					t.Errorf("%s %s: %v", file, name, err)
				}
			} else if got != read("testdata/format1/expected") || !strings.Contains(notes, file+" is damaged") || !strings.Contains(notes, "going on from time 5") {
				t.Errorf("%s %s: %v\n%s%s", file, name, err, got, notes)
			}
		}
	}
}

// beginFrom runs from the later checkpoint alone.
func beginFrom(t testing.TB, folder string, o engine.Options) (*engine.Result, error) {
	o.From, o.End, o.Timeout = filepath.Join(folder, "saved/checkpoint-000002"), 12, patience/10
	return inProcess(t.Context(), folder, o)
}

func TestEveryAlteredByteAndTruncationIsNoticed(t *testing.T) {
	folder := stored(t)
	for _, name := range storedFiles {
		path := filepath.Join(folder, name)
		good := []byte(read(path))
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		must(t, err)
		noticed := func(what string, i int, err error) {
			must(t, err)
			if _, err := beginFrom(t, folder, engine.Options{Backend: "testbed"}); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), name+" is damaged") {
				t.Fatalf("%s, %s at byte %d: %v", name, what, i, err)
			}
		}
		for i := range good {
			_, err := file.WriteAt([]byte{good[i] ^ 1<<(i/8%8)}, int64(i))
			noticed("altered", i, err)
			_, err = file.WriteAt(good[i:i+1], int64(i))
			must(t, err)
		}
		for i := len(good) - 1; i >= 0; i -= 1 + i/32 {
			noticed("truncated", i, file.Truncate(int64(i)))
		}
		_, err = file.WriteAt(good, 0)
		must(t, errors.Join(err, file.Close()))
	}
	_, err := beginFrom(t, folder, engine.Options{Protocol: "sequential"})
	must(t, err)
}

// seal writes a manifest as docs/checkpoints.md describes it.
func seal(t testing.TB, folder string, rest []byte) {
	head := fmt.Appendf(nil, "twrun checkpoint crc32c %08x\n", crc32.Checksum(rest, crc32.MakeTable(crc32.Castagnoli)))
	must(t, os.WriteFile(filepath.Join(folder, storedFiles[0]), append(head, rest...), 0o666))
}

func TestLaterFormatIsRefusedAndKept(t *testing.T) {
	s := site{t, stored(t)}
	seal(t, s.dir, []byte("format 2\nwho knows"))
	s.refuses("plain", toFiles+"--depots 4", "has format 2, and this program reads format 1")
}

// FuzzCheckpoint patches one file. With the checksums made right again any result may come of it, but no crash or hang.
func FuzzCheckpoint(f *testing.F) {
	folder := stored(f)
	want, err := beginFrom(f, folder, engine.Options{Protocol: "sequential"})
	must(f, err)
	for i := range storedFiles {
		for _, forged := range []bool{false, true} {
			f.Add(uint8(i), uint16(50*i), int8(0), []byte{0xff}, forged, i%2 == 0)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, offset uint16, growth int8, patch []byte, forged, parallel bool) {
		which %= uint8(len(storedFiles))
		for _, name := range storedFiles {
			must(t, os.WriteFile(filepath.Join(folder, name), []byte(read("testdata/format1/"+name)), 0o666))
		}
		data := []byte(read(filepath.Join(folder, storedFiles[which])))
		at := int(offset) % len(data)
		data = slices.Replace(data, at, min(at+max(len(patch)-int(growth)/16, 0), len(data)), patch...)
		m, err := checkpoint.Read(filepath.Dir(filepath.Join(folder, storedFiles[0])))
		must(t, errors.Join(err, os.WriteFile(filepath.Join(folder, storedFiles[which]), data, 0o666)))
		if _, rest, _ := strings.Cut(string(data), "\n"); forged && which == 0 {
			seal(t, folder, []byte(rest))
		} else if forged {
			extent := []*driver.Extent{1: &m.Parts[0], &m.Parts[1], &m.Records}[which]
			*extent = driver.Extent{}
			_, _ = extent.Write(data)
			body, _ := json.Marshal(m)
			seal(t, folder, append([]byte("format 1\n"), body...))
		}
		o := engine.Options{Protocol: "sequential"}
		if parallel {
			o = engine.Options{Backend: "testbed", LPs: 2}
		}
		switch got, err := beginFrom(t, folder, o); {
		case errors.Is(err, engine.ErrInput), forged && errors.As(err, new(*engine.Fault)):
		case err != nil, got.StopReason == "timeout", !forged && (got.Digest != want.Digest || got.Results.String() != want.Results.String()):
			t.Errorf("%v: %+v", err, got)
		}
	})
}
