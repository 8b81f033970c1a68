package run

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/twrun/twrun/internal/kernel/stream"
)

// File is an output file that keeps its old content until the run has something to put in its place.
// As Options.Output or Options.Trace, it is opened and closed by the run.
type File struct {
	Path    string
	file    *os.File
	created bool
	begun   bool
}

func (f *File) open() (err error) {
	f.file, err = os.OpenFile(f.Path, os.O_WRONLY, 0)
	if f.created = errors.Is(err, fs.ErrNotExist); f.created {
		f.file, err = os.OpenFile(f.Path, os.O_WRONLY|os.O_CREATE, 0o666)
	}
	return err
}

func (f *File) begin() error {
	if f.begun {
		return nil
	}
	f.begun = true
	if info, err := f.file.Stat(); err != nil || !info.Mode().IsRegular() {
		return err
	}
	return f.file.Truncate(0)
}

func (f *File) Write(data []byte) (int, error) {
	if err := f.begin(); err != nil {
		return 0, err
	}
	return f.file.Write(data)
}

// close closes the file. Unless it has been written or is to be kept, it is left as it was found.
func (f *File) close(keep bool) error {
	var err error
	if keep {
		err = f.begin()
	} else if f.created && !f.begun {
		err = os.Remove(f.Path)
	}
	return errors.Join(err, f.file.Close())
}

// outputs is everywhere that a run writes.
type outputs struct {
	sink  *stream.Sink
	files []*File
}

func (p *Prepared) openOutputs() (*outputs, error) {
	out := &outputs{}
	target := func(name string, w io.Writer) *stream.Target {
		if file, ok := w.(*File); ok {
			out.files, name = append(out.files, file), file.Path
		}
		if w == nil {
			return nil
		}
		return &stream.Target{Name: name, Writer: w}
	}
	output, trace := target("the output", p.Options.Output), target("the trace", p.Options.Trace)
	paths, err := p.modelPaths()
	if err != nil {
		return nil, err
	}
	var own []*stream.Target
	for i, f := range p.Model.Files {
		t := target("", &File{Path: paths[i]})
		t.Header, t.Record = f.Header, f.Record
		own = append(own, t)
	}
	for i, file := range out.files {
		err := p.checkDistinct(file, out.files[:i])
		if err == nil {
			err = file.open()
		}
		if err != nil {
			out.files = out.files[:i]
			return nil, errors.Join(fmt.Errorf("cannot write %s: %w", file.Path, err), out.closeFiles(false))
		}
	}
	out.sink = stream.NewSink(output, trace, own, func(entity uint32) string { return p.Model.KindOf(entity).Name })
	return out, nil
}

// FilesVariable names, in the environment, a directory that takes the files of Builder.File under their base names.
// A sweep gives each run its own. It is no flag, since a program built on an older engine would refuse one.
const FilesVariable = "TWRUN_FILES"

// modelPaths returns where each of the model's files goes.
func (p *Prepared) modelPaths() (paths []string, err error) {
	dir := p.Options.filesDir
	for i, f := range p.Model.Files {
		// A device or a pipe, such as /dev/null, has nothing to overwrite.
		if info, err := os.Stat(f.Path); dir == "" || f.Path == "" || err == nil && !info.Mode().IsRegular() {
			paths = append(paths, f.Path)
			continue
		}
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return nil, err
		}
		name := filepath.Base(f.Path)
		for slices.Contains(paths, filepath.Join(dir, name)) {
			name = fmt.Sprint(i+1, "-", name)
		}
		paths = append(paths, filepath.Join(dir, name))
	}
	return paths, nil
}

// checkDistinct refuses to write over an input, or to write one file twice.
func (p *Prepared) checkDistinct(file *File, earlier []*File) error {
	same := func(path string) bool {
		a, errA := os.Stat(file.Path)
		b, errB := os.Stat(path)
		return errA == nil && errB == nil && a.Mode().IsRegular() && os.SameFile(a, b)
	}
	for path := range p.Job.Inputs.Files {
		if same(path) {
			return errors.New("it is an input of this run")
		}
	}
	for _, other := range earlier {
		if same(other.Path) {
			return errors.New("it is already another output of this run")
		}
	}
	return nil
}

// close flushes and closes everything. Unless the run got under way, files that it never wrote stay as they were.
func (o *outputs) close(underWay bool) error {
	if o.sink.Emitted() {
		underWay = true
	}
	if !underWay {
		return o.closeFiles(false)
	}
	return errors.Join(o.sink.Close(), o.closeFiles(true))
}

// abandon is close after a failure, when a reader of the output that has stopped reading must not hold things up.
func (o *outputs) abandon() error {
	closed := make(chan error, 1)
	go func() { closed <- o.close(false) }()
	select {
	case err := <-closed:
		return err
	case <-time.After(time.Second / 2):
		return errors.New("the end of the output is lost, as its reader took no more")
	}
}

func (o *outputs) closeFiles(keep bool) (err error) {
	for _, file := range o.files {
		err = errors.Join(err, file.close(keep))
	}
	return err
}
