package main

import (
	"encoding/json"
	"errors"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"twrun": main}) }

func TestCommandLine(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Cmds: map[string]func(*testscript.TestScript, bool, []string){
		"status": status, "fields": fields,
	}})
}

// status N COMMAND... runs a command that must fail with that exit status.
func status(ts *testscript.TestScript, _ bool, args []string) {
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); !errors.As(err, &exit) || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// fields PATH... checks that standard output is one JSON object with those fields. A list stands for its first element.
func fields(ts *testscript.TestScript, _ bool, paths []string) {
	for _, path := range paths {
		value := json.RawMessage(ts.ReadFile("stdout"))
		for name := range strings.SplitSeq(path, ".") {
			if list := []json.RawMessage{}; json.Unmarshal(value, &list) == nil && len(list) > 0 {
				value = list[0]
			}
			var object map[string]json.RawMessage
			ts.Check(json.Unmarshal(value, &object))
			if value = object[name]; value == nil {
				ts.Fatalf("no field %s", path)
			}
		}
	}
}

func TestEveryBuiltInModelHasWorkingFlags(t *testing.T) {
	for _, name := range builtIn {
		for _, verb := range []string{"run", "check", "analyze"} {
			out, err := exec.Command("twrun", verb, name, "--seed", "x").CombinedOutput()
			if !strings.Contains(string(out), `invalid argument "x" for "--seed"`) {
				t.Errorf("%s %s: %v: %s", verb, name, err, out)
			}
		}
	}
}
