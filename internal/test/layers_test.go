package test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestAFolderImportsOnlyThoseAboveIt(t *testing.T) {
	layers := []string{"base", "kernel", "driver", "run", "cli", "test"}
	layer := func(path string) (index int, internal bool) {
		_, below, internal := strings.Cut(path, "/twrun/internal/")
		folder, _, _ := strings.Cut(below, "/")
		return slices.Index(layers, folder), internal
	}
	list, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(list)) {
		paths := strings.Fields(line)
		own, _ := layer(paths[0])
		if own < 0 {
			t.Errorf("%s is in none of %v", paths[0], layers)
		}
		for _, path := range paths[1:] {
			if other, internal := layer(path); internal && other > own {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}
