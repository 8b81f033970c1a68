package logic

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// toBench ends ABC's conversions. Its writer drops the initial values, so zero first rebuilds the flip-flops that
// start at 1.
const toBench = "strash; zero; write_bench -l FILE.bench'"

// foreignFormats are the other formats that circuits come in. A mark matches near the start of such a file.
var foreignFormats = []struct{ name, mark, conversion string }{
	// AIGER's names may hold spaces, and short_names replaces them.
	{"binary AIGER", `\Aaig \d+ \d+`, "yosys-abc -q 'read_aiger FILE; short_names; " + toBench},
	// Yosys would change the order of named ports, so sed cuts off the names.
	{"ASCII AIGER", `\Aaag \d+ \d+`,
		"sed '/^[a-z][0-9]/,$d' FILE > FILE.aag && yosys -q -p 'read_aiger FILE.aag; write_blif FILE.blif' && yosys-abc -q 'read_blif FILE.blif; " + toBench},
	{"BLIF", `(?m)^\s*\.(model|names|latch)\s`, "yosys-abc -q 'read_blif FILE; " + toBench},
	{"Verilog", `(?m)^\s*(\(\*.*\*\)\s*)?module\s+[\w\\]`,
		"yosys -q -p 'read_verilog FILE; synth -flatten -auto-top; async2sync; dffunmap; write_blif FILE.blif' && yosys-abc -q 'read_blif FILE.blif; " + toBench},
	{"VHDL", `(?im)^\s*entity\s+\w+\s+is\b`, ""},
	{"EDIF", `(?i)\A\s*\(edif\s`, ""},
	{"the original ISCAS-85 format", `(?m)^\s*\d+\s+\S+\s+inpt\s+\d`, ""},
}

// foreignError returns what to do about a file in one of those formats, or nil if it is in none. It is only for
// files that have failed as .bench, whose start it is given.
func foreignError(path, start string) error {
	for _, format := range foreignFormats {
		if !regexp.MustCompile(format.mark).MatchString(start) {
			continue
		}
		found := fmt.Sprintf("%s: this is %s, and logic reads only .bench netlists", path, format.name)
		if format.conversion == "" {
			return fmt.Errorf("%s; the ISCAS and ITC-99 circuits are published as .bench too", found)
		}
		if !regexp.MustCompile(`^[\w./][\w./+-]*$`).MatchString(path) { // it would need quoting twice over
			path = "FILE"
		}
		return fmt.Errorf("%s. To make %s.bench with Yosys:\n  %s", found, path, strings.ReplaceAll(format.conversion, "FILE", path))
	}
	return nil
}

// firstBytes returns the start of a file that is not text. A pipe cannot be read again.
func firstBytes(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, 64))
	return string(start)
}
