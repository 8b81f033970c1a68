package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/pinning"
)

func sequentialDigest(t *testing.T) string {
	return command(t, "--protocol", "sequential", "--end", "20", "--json").start().ends(0).result().Digest
}

func TestManyMoreLPsThanCores(t *testing.T) {
	r := command(t, "-n", "128", "--end", "20", "--json").start().ends(0).result()
	if r.Digest != sequentialDigest(t) || len(r.PerLP) != 128 || r.Rollbacks == 0 {
		t.Errorf("digest %s from %d LPs, with %d rollbacks", r.Digest, len(r.PerLP), r.Rollbacks)
	}
}

func lastCPU(t *testing.T) (last int) {
	var mask unix.CPUSet
	if err := unix.SchedGetaffinity(0, &mask); err != nil {
		t.Fatal(err)
	}
	for cpu := range 1024 {
		if mask.IsSet(cpu) {
			last = cpu
		}
	}
	return last
}

func TestRunKeepsToARestrictedMask(t *testing.T) {
	cpu := lastCPU(t)
	runtime.LockOSThread() // for good, as the thread's mask is changed
	if err := pinning.Pin(cpu); err != nil {
		t.Fatal(err)
	}
	if r := command(t, "--end", "2000", "--json").start().ends(0).result(); len(r.Legs) != 1 || r.Legs[0].LPs != 0 {
		t.Errorf("on one CPU the legs were %+v", r.Legs)
	}
	if r := command(t, "--protocol", "eta", "--end", "20", "--json").start().ends(0).result(); r.LPs != 1 || r.PerLP[0].CPU != cpu {
		t.Errorf("on CPU %d alone the LPs were %+v", cpu, r.PerLP)
	}
	p := command(t, "-n", "2", "--every", "100").start()
	for name, pid := range p.children(2) {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
		for _, status := range threads {
			if !strings.Contains(read(status), fmt.Sprintf("Cpus_allowed_list:\t%d\n", cpu)) {
				t.Errorf("a thread of %s has left CPU %d", name, cpu)
			}
		}
	}
	signal(t, p.Process.Pid, syscall.SIGTERM)
	p.ends(143)
}

func TestOrdinaryUser(t *testing.T) {
	p := command(t, "-n", "2", "--end", "20", "--json")
	if os.Getuid() == 0 {
		// The test binary lies in a folder that only root may enter.
		binary, err := os.Open(os.Args[0])
		if err != nil {
			t.Fatal(err)
		}
		defer binary.Close()
		p.Path, p.Dir, p.ExtraFiles = "/proc/self/fd/3", "/", []*os.File{binary}
		p.SysProcAttr.Credential = &syscall.Credential{Uid: 65534, Gid: 65534}
	}
	if r := p.start().ends(0).result(); r.Digest != sequentialDigest(t) || r.PerLP[1].CPU < 0 {
		t.Errorf("got %+v", r)
	}
}

func TestTinyDevShm(t *testing.T) {
	const mount = "mount -t tmpfs -o size=4k tmpfs /dev/shm"
	if err := exec.Command("unshare", "-rm", "sh", "-c", mount).Run(); err != nil {
		t.Skip("no mount namespace can be made here:", err)
	}
	p := command(t, "-n", "3", "--end", "20", "--json")
	p.Path, _ = exec.LookPath("unshare")
	p.Args = append([]string{"unshare", "-rm", "sh", "-c", mount + ` && exec "$@"`, "sh"}, p.Args...)
	if r := p.start().ends(0).result(); r.Digest != sequentialDigest(t) {
		t.Errorf("got %+v", r)
	}
}

func TestOtherWorkOnTheChosenCoresIsNoted(t *testing.T) {
	cpu := strconv.Itoa(lastCPU(t))
	other := command(t, "--protocol", "sequential", "--trouble", "spin", "--bind", cpu).start()
	command(t, "-n", "1", "--bind", cpu, "--every", "1000", "--timeout", "1s").start().ends(0, "other work loaded the chosen cores (CPU "+cpu+")")
	if err := other.Cancel(); err != nil || !errors.As(other.Wait(), new(*exec.ExitError)) {
		t.Errorf("the other work ended early: %v", err)
	}
}
