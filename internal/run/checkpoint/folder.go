// Package checkpoint owns the stored form of a cut, and the folder that holds a run's latest ones.
// docs/checkpoints.md has the layout.
//
// Its invariant is that a checkpoint has its name only once all of it is on the disk, and is never changed afterwards.
package checkpoint

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// The names in a folder.
const (
	markerName   = "twrun-checkpoints"
	wholePrefix  = "checkpoint-"
	draftPrefix  = "unfinished-"
	manifestName = "manifest"
	recordsName  = "records"
)

const markerText = "This folder holds the checkpoints of one twrun simulation.\n"

// Folder is a folder of checkpoints that this run has to itself.
type Folder struct {
	Path   string
	marker *os.File
}

// List returns the paths of a folder's checkpoints, the newest first. A folder that is absent or empty has none.
func List(folder string) (paths []string, err error) {
	entries, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.Name() == "lost+found" })
	if len(entries) > 0 && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == markerName && !e.IsDir() }) {
		return nil, fmt.Errorf("%s is not a folder of checkpoints, and holds other things, such as %s: name a new or empty folder", folder, entries[0].Name())
	}
	for _, e := range entries {
		if number(e.Name()) > 0 {
			paths = append(paths, filepath.Join(folder, e.Name()))
		}
	}
	slices.SortFunc(paths, func(a, b string) int { return number(b) - number(a) })
	return paths, err
}

// ListOrOne is List, but the path may also be that of one checkpoint, and there must be some.
func ListOrOne(path string) ([]string, error) {
	if _, err := os.Stat(filepath.Join(path, manifestName)); err == nil {
		return []string{filepath.Clean(path)}, nil
	}
	if paths, err := List(path); err == nil && len(paths) > 0 {
		return paths, nil
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	return nil, fmt.Errorf("%s holds no checkpoint: a run with --checkpoint makes one", path)
}

// number returns that of the checkpoint at a path, or 0 if it is none.
func number(path string) int {
	digits, ok := strings.CutPrefix(filepath.Base(path), wholePrefix)
	if n, err := strconv.ParseUint(digits, 10, 48); ok && err == nil {
		return int(n)
	}
	return 0
}

// Take makes a folder if need be, and keeps other runs out of it until Close. The note is for a file system that cannot.
func Take(path string) (f *Folder, note string, err error) {
	if _, err := List(path); err != nil {
		return nil, "", err
	}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, "", err
	}
	f, marker := &Folder{Path: path}, filepath.Join(path, markerName)
	if f.marker, err = os.OpenFile(marker, os.O_RDWR|os.O_CREATE, 0o666); err != nil {
		return nil, "", err
	}
	switch err := unix.Flock(int(f.marker.Fd()), unix.LOCK_EX|unix.LOCK_NB); {
	case errors.Is(err, unix.EWOULDBLOCK):
		f.Close()
		return nil, "", fmt.Errorf("another run is using %s: wait for it to end, or give this one a folder of its own", path)
	case err != nil:
		note = fmt.Sprintf("%s cannot be locked (%v), so see to it that no other run uses it", path, err)
	}
	if info, err := f.marker.Stat(); err == nil && info.Size() == 0 {
		_, _ = f.marker.WriteString(markerText) // its name is what counts
	}
	return f, note, nil
}

// Close lets other runs in.
func (f *Folder) Close() {
	_ = unix.Flock(int(f.marker.Fd()), unix.LOCK_UN) // a process that is just being started has the descriptor too
	f.marker.Close()
}

// Draft makes the folder into which the parts of a new checkpoint go. Its name is new, in case an LP of a run that was
// killed is still writing.
func (f *Folder) Draft() (string, error) {
	f.sweep(func(name string) bool { return strings.HasPrefix(name, draftPrefix) })
	draft, err := filepath.Abs(filepath.Join(f.Path, draftPrefix+rand.Text()[:8]))
	if err != nil {
		return "", err
	}
	return draft, os.Mkdir(draft, 0o777)
}

// PartPath is where an LP's part of a checkpoint lies.
func PartPath(checkpoint string, index int) string {
	return filepath.Join(checkpoint, fmt.Sprint("part-", index))
}

// Publish completes a draft whose parts are on the disk, and names it. Of the others, it keeps only the previous one.
func (f *Folder) Publish(draft string, m *Manifest, previous string) (path string, err error) {
	others, err := List(f.Path)
	if err != nil {
		return "", err
	}
	next := 1
	if len(others) > 0 {
		next += number(others[0])
	}
	path = filepath.Join(f.Path, fmt.Sprintf("%s%06d", wholePrefix, next))
	for _, step := range []func() error{
		func() error { return m.write(filepath.Join(draft, manifestName)) },
		func() error { return SyncFolder(draft) },
		func() error { return os.Rename(draft, path) },
		func() error { return SyncFolder(f.Path) },
	} {
		if err := step(); err != nil {
			return "", err
		}
	}
	if m.path = path; len(others) == 0 {
		_ = SyncFolder(filepath.Join(f.Path, "..")) // it need not be readable
	}
	f.sweep(func(name string) bool {
		return number(name) > 0 && number(name) != next && number(name) != number(previous)
	})
	return path, nil
}

// sweep removes what is of no more use. A checkpoint loses its name first, so that half of one is never seen.
func (f *Folder) sweep(useless func(name string) bool) {
	entries, _ := os.ReadDir(f.Path) // what stays only takes room
	for _, e := range entries {
		if path, doomed := filepath.Join(f.Path, e.Name()), filepath.Join(f.Path, draftPrefix+rand.Text()[:8]); useless(e.Name()) && os.Rename(path, doomed) == nil {
			_ = os.RemoveAll(doomed)
		}
	}
}

// SyncFolder makes the names in a folder outlast a crash, if its file system can.
func SyncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	if err := folder.Sync(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
}
