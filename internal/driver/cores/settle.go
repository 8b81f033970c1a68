package cores

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/base/mempolicy"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// maxCPUs is the most that a Linux kernel can be configured for.
const maxCPUs = 8192

// Settle moves every thread of a child process to the slot's CPU, or for CPU -1 to the launcher's mask.
//
// New memory then comes from the slot's node, since pinning.Start gave the process a policy that follows its CPU.
// Pages that it has already stay where they are, and a policy of the user's holds as before.
func Settle(slot pinning.Slot) error {
	mask := unix.NewCPUSet(maxCPUs)
	if slot.CPU >= 0 {
		mask.Set(slot.CPU)
	} else if err := addLaunchersMask(mask); err != nil {
		return fmt.Errorf("cannot read the launcher's CPUs: %w", err)
	}
	// A thread that has not been moved yet may start another, so this goes on until it finds none that is new.
	var moved []int
	for before := -1; len(moved) > before; {
		before = len(moved)
		threads, err := threadsOf("self")
		for _, thread := range threads {
			if err == nil && !slices.Contains(moved, thread) {
				moved = append(moved, thread)
				if err = unix.SchedSetaffinityDynamic(thread, mask); errors.Is(err, unix.ESRCH) {
					err = nil
				}
			}
		}
		if err != nil && slot.CPU < 0 {
			return fmt.Errorf("cannot return to the launcher's CPUs: %w", err)
		} else if err != nil {
			return fmt.Errorf("cannot bind to CPU %d: %w", slot.CPU, err)
		}
	}
	return nil
}

// addLaunchersMask joins the masks of several threads, as one may be pinned while it starts a child or runs a model.
func addLaunchersMask(mask unix.CPUSetDynamic) error {
	threads, err := threadsOf(fmt.Sprint(os.Getppid()))
	if err != nil {
		return err
	}
	const enough = 4
	one := unix.NewCPUSet(maxCPUs)
	for _, thread := range threads[:min(len(threads), enough)] {
		if unix.SchedGetaffinityDynamic(thread, one) == nil {
			for i := range mask {
				mask[i] |= one[i]
			}
		}
	}
	return nil
}

func threadsOf(process string) (threads []int, err error) {
	dir, err := os.Open("/proc/" + process + "/task")
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	eachID(int(dir.Fd()), func(thread int) { threads = append(threads, thread) })
	return threads, nil
}

// BindRegion asks that the pages of a shared region live on node, unless the machine has only one or the user has
// said where memory is to come from. A negative node asks for nothing.
func BindRegion(mem []byte, node int) error {
	if !numa.MultiNode() || mempolicy.Imposed() {
		return nil
	}
	return numa.Bind(mem, node)
}
