package cores

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// startPinned starts a child that ends with the test.
func startPinned(t *testing.T, cmd *exec.Cmd, cpu int) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if warning, err := pinning.Start(cmd, pinning.Slot{CPU: cpu, Node: -1}); warning != "" || err != nil {
		t.Fatal(warning, err)
	}
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
}

// inChild runs the calling test again in a child on cpu, and reports whether this is that child.
func inChild(t *testing.T, cpu int) bool {
	if os.Getenv("CORES_TEST_MASK") != "" {
		return true
	}
	var output strings.Builder
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "CORES_TEST_MASK="+numa.FormatCPUList(pinning.ThisMachine().Allowed)), &output, &output
	if startPinned(t, cmd, cpu); cmd.Wait() != nil {
		t.Error(output.String())
	}
	return false
}

func TestSettleMovesEveryThread(t *testing.T) {
	if !inChild(t, pinning.ThisMachine().Allowed[0]) {
		return
	}
	launchers := os.Getenv("CORES_TEST_MASK")
	cpus, _ := numa.ParseCPUList(launchers)
	for _, cpu := range []int{slices.Max(cpus), -1, cpus[0]} {
		want := fmt.Sprint(cpu)
		if cpu < 0 {
			want = launchers
		}
		if err := Settle(pinning.Slot{CPU: cpu, Node: -1}); err != nil {
			t.Fatal(err)
		}
		files, _ := filepath.Glob("/proc/self/task/*/status")
		if len(files) < 2 {
			t.Fatalf("only the threads %v", files)
		}
		for _, file := range files {
			if status, _ := os.ReadFile(file); !strings.Contains(string(status), "Cpus_allowed_list:\t"+want+"\n") {
				t.Errorf("%s is not on CPUs %s", file, want)
			}
		}
	}
	if err := Settle(pinning.Slot{CPU: maxCPUs - 1}); err == nil {
		t.Error("settled on a CPU that does not exist")
	}
}
