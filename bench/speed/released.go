package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// sinceRelease compares this build with the released one, whose twrun and examples are in a folder.
func (b *bench) sinceRelease() error {
	if b.released == "" {
		return nil
	}
	type program struct {
		name     string
		now, old commandLine
	}
	var programs []program
	builtIn := func(name string, args ...string) {
		programs = append(programs, program{name, append([]string{b.twrun, "run"}, args...), append([]string{filepath.Join(b.released, "twrun"), "run"}, args...)})
	}
	for _, w := range b.workloads() {
		if slices.Contains([]string{"standard", "large", "queueing", "s38584"}, w.name) {
			builtIn(w.name, w.args...)
		}
	}
	if net, _ := filepath.Abs(filepath.Join(b.nets, "pipe-fms.xml")); b.nets != "" {
		builtIn("petri", "petri", "--net", net, "--end", "2e7")
	}
	if b.programs != "" {
		example := func(folder string) []string { return []string{filepath.Join(folder, "02-mm1"), "--end", "1e7"} }
		programs = append(programs, program{"example 02", example(b.programs), example(b.released)})
	}
	builtIn(shortCase, strings.Fields(shortCase)...)

	table("Case", "Sequential, s", "The release's, s", "Gain", "Default flags, s", "The release's, s", "Gain")
	for _, p := range programs {
		repeat := b.repeat
		if p.name == shortCase {
			repeat *= 9
		}
		s, err := medians(repeat, p.now.with(sequential...), p.old.with(sequential...), p.now.with(), p.old.with())
		if err != nil {
			return err
		}
		if p.name != "example 02" && s[0].Digest != s[1].Digest { // the example has other message types now
			return fmt.Errorf("%s: the digest is %s, and the release's %s", p.name, s[0].Digest, s[1].Digest)
		}
		fmt.Printf("| %s | %.3g | %.3g | %.2f | %.3g | %.3g | %.2f |\n", p.name,
			s[0].seconds, s[1].seconds, s[1].seconds/s[0].seconds, s[2].seconds, s[3].seconds, s[3].seconds/s[2].seconds)
	}
	return nil
}
