package main

import (
	"encoding/json"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
)

func runTopo(args ...string) (stdout, stderr string, err error) {
	var out, errOut strings.Builder
	cmd := topoCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetErr(&errOut)
	cmd.SetArgs(append([]string{}, args...))
	err = cmd.Execute()
	return out.String(), errOut.String(), err
}

// twoSockets is a sysfs of two packages of two cores, the first with SMT, and a third node of memory alone.
func twoSockets(t *testing.T) string {
	files := fstest.MapFS{}
	for name, text := range map[string]string{
		"cpu/online":                             "0-4",
		"cpu/cpu0/topology/thread_siblings_list": "0,4",
		"cpu/cpu0/topology/core_siblings_list":   "0-1,4",
		"cpu/cpu2/topology/core_siblings_list":   "2-3",
		"cpu/cpu2/cache/index0/shared_cpu_list":  "2-3",
		"cpu/cpu2/cache/index0/level":            "3",
		"node/node0/cpulist":                     "0-1,4",
		"node/node4/cpulist":                     "2-3",
		"node/node7/cpulist":                     "",
	} {
		files["devices/system/"+name] = &fstest.MapFile{Data: []byte(text)}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestTopoText(t *testing.T) {
	const want = `Packages    2
NUMA nodes  3
Cores       4
Threads     5

Node  Memory  CPUs
0     -       0-1,4
4     -       2-3
7     -       none

Cache  Size  Shared by CPUs
L3     -     2-3

Process            CPU  Core  Node  Package
LP 0               0    0     0     0
LP 1               2    2     4     1
dedicated reducer  1    1     0     0
`
	if got, _, err := runTopo("--sysfs", twoSockets(t), "-n", "2", "--placement", "spread"); got != want || err != nil {
		t.Errorf("got %v and\n%s\nwant\n%s", err, got, want)
	}
}

func TestTopoJSON(t *testing.T) {
	stdout, stderr, err := runTopo("--sysfs", twoSockets(t), "--json", "-n", "2", "--bind", "3")
	if err != nil || !strings.Contains(stderr, "2 LPs will take turns on 1 CPU") {
		t.Fatalf("error %v, standard error %q", err, stderr)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(stdout), &fields); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"packages": "2", "nodes": "3", "cores": "4", "threads": "5", "host": ""} {
		if got := string(fields[name]); got != want {
			t.Errorf("%s = %q, want %q", name, got, want)
		}
	}
	var placement topoPlacement
	slot := topoSlot{CPU: 3, Core: 3, Node: 4, Package: 1}
	if err := json.Unmarshal(fields["placement"], &placement); err != nil || !placement.Oversubscribed ||
		!reflect.DeepEqual(placement.PerLP, []topoSlot{slot, slot}) {
		t.Errorf("placement %+v, %v", placement, err)
	}
}

func TestTopoOfThisMachine(t *testing.T) {
	stdout, _, err := runTopo("--json")
	var report topoReport
	if err != nil || json.Unmarshal([]byte(stdout), &report) != nil {
		t.Fatalf("error %v, output %s", err, stdout)
	}
	if lps := report.Placement.LPs; lps < 1 || lps > runtime.NumCPU() || report.Host == nil || report.Host.MemoryBytes <= 0 {
		t.Errorf("with %d usable CPUs: %s", runtime.NumCPU(), stdout)
	}
}

func TestTopoRefusesBadInput(t *testing.T) {
	for want, args := range map[string][]string{
		"stands for /sys":   {"--sysfs", t.TempDir()},
		"choose from 0-4":   {"--sysfs", twoSockets(t), "--bind", "5"},
		"compact or spread": {"--placement", "wide"},
		"--lps 0: give 1":   {"-n", "0"},
		`"extra"`:           {"extra"},
	} {
		if stdout, _, err := runTopo(args...); err == nil || !strings.Contains(err.Error(), want) || stdout != "" {
			t.Errorf("%v: error %v and output %q, want an error with %q", args, err, stdout, want)
		}
	}
}

func TestTopoShowsAndPrefersFastCores(t *testing.T) {
	dir := twoSockets(t)
	if err := os.CopyFS(dir, fstest.MapFS{"devices/cpu_core/cpus": {Data: []byte("2-3\n")}, "devices/cpu_atom/cpus": {Data: []byte("0-1,4\n")}}); err != nil {
		t.Fatal(err)
	}
	for format, want := range map[string][]string{
		"--json=false": {"Fast CPUs 2-3 Slower CPUs 0-1,4", "LP 0 2 2 4 1"},
		"--json":       {`"cpus_by_speed": [ "2-3", "0-1,4" ]`},
	} {
		out, _, err := runTopo("--sysfs", dir, format)
		for _, words := range want {
			if err != nil || !strings.Contains(strings.Join(strings.Fields(out), " "), words) {
				t.Errorf("no %q in:\n%s%v", words, out, err)
			}
		}
	}
}
