// Command numaguest is the init process of the virtual machine that scripts/test-numa boots: two NUMA nodes, with
// CPUs 0 and 1 on the first and 2 and 3 on the second. It runs a model under several placements, and asks the
// kernel where everything landed.
//
// What it expects is written out here, and what it finds of a run is read without the packages under test.
package main

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/engine"
)

// placement is a way to run, and the CPUs that it must lead to.
type placement struct {
	name    string
	options engine.Options
	lps     []int
	reducer []int // those that a dedicated reducer may have; nil for a shared one
}

func nodeOf(cpu int) int { return cpu / 2 }

var placements = []placement{
	{"compact, 1 LP", engine.Options{LPs: 1}, []int{0}, []int{1}},
	{"compact, 2 LPs", engine.Options{LPs: 2, Placement: "compact"}, []int{0, 1}, []int{2, 3}},
	{"spread, 2 LPs", engine.Options{LPs: 2, Placement: "spread"}, []int{0, 2}, []int{1, 3}},
	{"compact, the default count of a fixed run", engine.Options{Protocol: "eta"}, []int{0, 1, 2}, []int{3}},
	{"spread, 4 LPs", engine.Options{LPs: 4, Placement: "spread"}, []int{0, 2, 1, 3}, nil},
	{"listed, the reducer near", engine.Options{LPs: 1, Bind: "3,0,2", Reducer: "dedicated"}, []int{3}, []int{2}},
}

func main() {
	engine.Init()
	if len(os.Args) == 2 && os.Args[1] == moverArgument {
		move()
		return
	}
	if os.Getpid() != 1 || os.Getenv("TWRUN_GUEST") == "" {
		fmt.Fprintln(os.Stderr, "numaguest is the init of a virtual machine, which it powers off: run scripts/test-numa")
		os.Exit(2)
	}
	verdict := "PASS"
	if err := tryAll(); err != nil {
		verdict = fmt.Sprint("FAIL: ", err)
	}
	fmt.Println("\nnumaguest:", verdict)
	_ = unix.IoctlSetInt(1, unix.TCSBRK, 1)          // tcdrain; at worst the script misses the verdict, and fails
	_ = unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF) // if it returns, so does init, which stops the machine too
}

func tryAll() error {
	for dir, system := range map[string]string{"/proc": "proc", "/sys": "sysfs", "/dev": "devtmpfs"} {
		if err := errors.Join(os.MkdirAll(dir, 0o755), unix.Mount(system, dir, system, 0, "")); err != nil {
			return fmt.Errorf("cannot mount %s: %w", dir, err)
		}
	}
	for node, want := range []string{"0-1", "2-3"} {
		if got := read("/sys/devices/system/node/node%d/cpulist", node); got != want {
			return fmt.Errorf("node %d has CPUs %q, not %s", node, got, want)
		}
	}
	failed := 0
	report := func(name string, try func() error) {
		fmt.Println(name)
		if err := try(); err != nil {
			fmt.Println("  FAIL:", err)
			failed++
		}
	}
	for _, p := range placements {
		report(p.name, p.try)
	}
	for _, p := range policies {
		report(p.name, p.try)
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d cases went wrong", failed, len(placements)+len(policies))
	}
	return nil
}
