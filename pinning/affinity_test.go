package pinning

import (
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/twrun/twrun/numa"
)

// lockedMask locks the test to its thread for good, so no other test inherits its affinity.
func lockedMask(t *testing.T) []int {
	runtime.LockOSThread()
	mask, err := affinity()
	if err != nil {
		t.Fatal(err)
	}
	return mask
}

func TestStartBindsTheChildAlone(t *testing.T) {
	mask := lockedMask(t)
	last := mask[len(mask)-1]
	for _, c := range []struct {
		cpu   int
		want  []int
		warns bool
	}{{last, []int{last}, false}, {-1, mask, false}, {maxCPUs - 1, mask, true}} {
		var status strings.Builder
		cmd := exec.Command("cat", "/proc/self/status")
		cmd.Stdout = &status
		warning, err := Start(cmd, Slot{CPU: c.cpu, Node: -1})
		if err != nil || cmd.Wait() != nil || (warning != "") != c.warns {
			t.Fatalf("CPU %d: warning %q, error %v", c.cpu, warning, err)
		}
		if want := fmt.Sprintf("Cpus_allowed_list:\t%s\n", numa.FormatCPUList(c.want)); !strings.Contains(status.String(), want) {
			t.Errorf("CPU %d: the child's status lacks %q:\n%s", c.cpu, want, &status)
		}
		if after := lockedMask(t); !slices.Equal(after, mask) {
			t.Errorf("CPU %d: the parent's mask went from %v to %v", c.cpu, mask, after)
		}
	}
	if _, err := Start(exec.Command("/no/such/program"), Slot{CPU: last}); err == nil || !slices.Equal(lockedMask(t), mask) {
		t.Errorf("failed start: error %v, mask %v; want an error and %v", err, lockedMask(t), mask)
	}
}

func TestChooseKeepsToARestrictedMask(t *testing.T) {
	cpu := slices.Max(lockedMask(t))
	if err := Pin(cpu); err != nil {
		t.Fatal(err)
	}
	if plan, err := Choose(Request{}); err != nil || !slices.Equal(cpusOf(plan), []int{cpu}) || plan.Dedicated {
		t.Errorf("pinned to CPU %d: %+v, %v", cpu, plan, err)
	}
}
