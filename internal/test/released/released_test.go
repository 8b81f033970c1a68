// Package released holds today's code to every release: its Go API, its commands and flags, its JSON fields, its
// results for a seed, and the files that it stored. Each release has a folder in testdata/releases, which is never
// changed. To add one:
//
//	go test ./internal/test/released -record COMMIT
//
// Package pinned has the draws and more of the built-in models' results, and package faults a stored checkpoint.
package released

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var record = flag.String("record", "", "first record this commit or tag as a release")

const root, releases = "../../..", "testdata/releases"

// facts are what one version offers, by name. A later version may have more, but must have these with the same values.
type facts map[string]fact

type fact struct {
	value   string
	implied bool // by other facts, so it is not recorded
}

var listings = map[string]func(*testing.T, version) facts{"api": api, "flags": flags, "json": jsonFields, "results": results}

func TestReleasesAreKept(t *testing.T) {
	if *record != "" {
		recordRelease(t, *record)
	}
	watchSource()
	today := build(t, root)
	folders := must(filepath.Glob(releases + "/*"))
	if len(folders) == 0 {
		t.Fatal("there is no release in " + releases)
	}
	for name, list := range listings {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got := list(t, today)
			for _, folder := range folders {
				got.keep(t, folder, parse(must(os.ReadFile(filepath.Join(folder, name+".txt")))))
			}
		})
	}
	t.Run("stored", func(t *testing.T) {
		t.Parallel()
		for _, folder := range folders {
			openStored(t, today, filepath.Join(folder, "stored"))
		}
	})
}

func recordRelease(t *testing.T, commit string) {
	source, folder := t.TempDir(), filepath.Join(releases, commit)
	archive := filepath.Join(t.TempDir(), "source.tar")
	execute(t, root, 0, "git", "archive", "-o", archive, commit)
	execute(t, source, 0, "tar", "-xf", archive)
	release := build(t, source)
	check(os.MkdirAll(releases, 0o777))
	check(os.Mkdir(folder, 0o777)) // which fails if the release has been recorded
	for name, list := range listings {
		check(os.WriteFile(filepath.Join(folder, name+".txt"), list(t, release).format(), 0o666))
	}
	store(t, release, filepath.Join(folder, "stored"))
}

// watchSource keeps go test from answering from its cache after a change. It knows only of the folders that the test
// itself has read.
func watchSource() {
	check(filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	}))
}

func (f facts) keep(t *testing.T, origin string, released facts) {
	t.Helper()
	if len(released) == 0 {
		t.Errorf("%s: there is nothing to compare", origin)
	}
	for _, name := range slices.Sorted(maps.Keys(released)) {
		if got, ok := f[name]; !ok {
			t.Errorf("%s: %s is gone", origin, name)
		} else if want := released[name].value; got.value != want {
			t.Errorf("%s: %s\n   was %s\nand is %s", origin, name, want, got.value)
		}
	}
}

// format gives a sorted line for each fact: its name, and its value after a tab.
func (f facts) format() (text []byte) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if !f[name].implied {
			text = fmt.Appendln(text, strings.TrimSuffix(name+"\t"+f[name].value, "\t"))
		}
	}
	return text
}

func parse(text []byte) facts {
	f := facts{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		f[name] = fact{value: value}
	}
	return f
}

// version is a source tree, and a folder with the twrun and the model program, shop, that were built from it.
type version struct{ source, programs string }

// build overlays the source with testdata/shop and with testdata/probe, which cli.Execute is made to call first.
func build(t *testing.T, source string) version {
	v, scratch := version{must(filepath.Abs(source)), t.TempDir()}, t.TempDir()
	const hook = "func Execute(root *cobra.Command) int {"
	cli := filepath.Join(v.source, "internal/cli/cli.go")
	before, after, found := strings.Cut(string(must(os.ReadFile(cli))), hook)
	if !found {
		t.Fatalf("%s lacks %q, where the probe is called", cli, hook)
	}
	check(os.WriteFile(scratch+"/cli.go", []byte(before+hook+"probe(root);"+after), 0o666))
	check(os.WriteFile(scratch+"/overlay.json", must(json.Marshal(map[string]map[string]string{"Replace": {
		cli:                                 scratch + "/cli.go",
		v.source + "/internal/cli/probe.go": must(filepath.Abs("testdata/probe/probe.go")),
		v.source + "/cmd/shop/main.go":      must(filepath.Abs("testdata/shop/main.go")),
	}})), 0o666))
	execute(t, v.source, 0, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-overlay", scratch+"/overlay.json", "-o", v.programs, "./cmd/twrun", "./cmd/shop")
	return v
}

// desk returns a new folder to run commands in, with the programs and the source's models.
func (v version) desk(t *testing.T) string {
	dir := t.TempDir()
	for _, path := range []string{v.programs + "/twrun", v.programs + "/shop", v.source + "/models"} {
		check(os.Symlink(path, filepath.Join(dir, filepath.Base(path))))
	}
	return dir
}

// run executes a command line of twrun or shop at a desk. A break may keep a model from ever stopping.
func run(t *testing.T, desk string, status int, line string) []byte {
	t.Helper()
	return execute(t, desk, status, strings.Fields("timeout --foreground 1m ./"+line)...)
}

// execute returns the standard output of a command, which must end with the status.
func execute(t *testing.T, dir string, status int, words ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	stdout, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%s: want exit status %d, got %v\n%s", strings.Join(words, " "), status, err, &stderr)
	}
	return stdout
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
