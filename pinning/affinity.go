package pinning

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/base/mempolicy"
	"github.com/twrun/twrun/numa"
)

// maxCPUs is the most that a Linux kernel can be configured for.
const maxCPUs = 8192

// affinity returns the CPUs that the calling thread may run on.
func affinity() ([]int, error) {
	set := unix.NewCPUSet(maxCPUs)
	if err := unix.SchedGetaffinityDynamic(0, set); err != nil {
		return nil, os.NewSyscallError("sched_getaffinity", err)
	}
	var cpus []int
	for cpu, count := 0, set.Count(); len(cpus) < count; cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus, nil
}

func setAffinity(cpus ...int) error {
	set := unix.NewCPUSet(maxCPUs)
	for _, cpu := range cpus {
		set.Set(cpu)
	}
	return os.NewSyscallError("sched_setaffinity", unix.SchedSetaffinityDynamic(0, set))
}

// Pin confines the calling thread, which must be locked to its goroutine, to
// one CPU. A negative cpu leaves the thread as it is.
func Pin(cpu int) error {
	if cpu < 0 {
		return nil
	}
	if err := setAffinity(cpu); err != nil {
		return fmt.Errorf("cannot bind to CPU %d: %w", cpu, err)
	}
	return nil
}

// Start starts cmd in slot. The caller must have locked its goroutine to its
// thread, and must keep that thread for as long as cmd's Pdeathsig matters.
//
// The thread takes on the slot's CPU and node while it starts the child, so the
// child has them from its first page and passes them to every thread that its
// runtime starts. If the system refuses either, the child runs without, and the
// warning says so. A memory policy that the thread already has, as from numactl,
// is passed on unchanged. The error is that of cmd.Start.
func Start(cmd *exec.Cmd, slot Slot) (warning string, err error) {
	var problems []string
	note := func(err error, consequence string) {
		if err != nil {
			problems = append(problems, err.Error()+"; "+consequence)
		}
	}
	restoreCPUs, err := borrowCPU(slot.CPU)
	note(err, "running unbound")
	restorePolicy, err := borrowNode(slot.Node, err == nil && onNode(slot))
	note(err, "leaving memory where the kernel puts it")

	err = cmd.Start()

	note(restorePolicy(), "the launcher keeps its child's memory policy")
	note(restoreCPUs(), "the launcher stays on its child's CPU")
	return strings.Join(problems, "; "), err
}

func unchanged() error { return nil }

func borrowCPU(cpu int) (restore func() error, err error) {
	if cpu < 0 {
		return unchanged, nil
	}
	before, err := affinity()
	if err == nil {
		err = Pin(cpu)
	}
	if err != nil {
		return unchanged, err
	}
	return func() error { return setAffinity(before...) }, nil
}

func onNode(slot Slot) bool {
	return unix.Access(fmt.Sprintf("/sys/devices/system/node/node%d/cpu%d", slot.Node, slot.CPU), unix.F_OK) == nil
}

// borrowNode does not name the node if the thread is pinned there, so that the
// policy stays right for a child that is later moved.
func borrowNode(node int, pinnedThere bool) (restore func() error, err error) {
	if node < 0 || !numa.MultiNode() || mempolicy.Imposed() {
		return unchanged, nil
	}
	if restore, err = numa.SavePolicy(); err == nil && (!pinnedThere || mempolicy.Local.Set() != 0) {
		err = numa.Prefer(node)
	}
	if err != nil {
		return unchanged, err
	}
	return restore, nil
}
