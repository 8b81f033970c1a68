package numa

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// mapPages maps shared memory, and skips where the kernel offers no memory policies.
func mapPages(t *testing.T, pages int) (mem []byte, node int) {
	if _, _, errno := unix.Syscall6(unix.SYS_GET_MEMPOLICY, 0, 0, 0, 0, 0, 0); errno != 0 {
		t.Skip("get_mempolicy:", errno)
	}
	mem, err := unix.Mmap(-1, 0, pages*os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(mem) })
	// The node of a page that exists is one that this process may use.
	if node, err = NodeOf(mem); err != nil {
		t.Fatal(err)
	}
	return mem, node
}

// policyAt returns the kernel's word for the policy of the mapping that starts at address.
func policyAt(address *byte) string {
	_, rest, _ := strings.Cut("\n"+readText("/proc/thread-self/numa_maps"), fmt.Sprintf("\n%s ", fmt.Sprintf("%p", address)[2:]))
	policy, _, _ := strings.Cut(rest, " ")
	return policy
}

func TestBindCoversWholePagesOnly(t *testing.T) {
	page := os.Getpagesize()
	mem, node := mapPages(t, 4)
	if err := Bind(mem[1:3*page+1], node); err != nil {
		t.Fatal(err)
	}
	for i, bound := range map[int]bool{0: false, 1: true, 3: false} {
		if got := policyAt(&mem[i*page]); got == "" || (got == fmt.Sprint("prefer:", node)) != bound {
			t.Errorf("page %d has policy %q; should be bound: %v", i, got, bound)
		}
	}
	if got, err := NodeOf(mem[2*page+5:]); got != node || err != nil {
		t.Errorf("NodeOf = %d, %v; want %d", got, err, node)
	}
	for _, absent := range []int{maxNodes - 1, maxNodes} {
		if Bind(mem, absent) == nil {
			t.Errorf("bound to node %d", absent)
		}
	}
	for _, err := range []error{Bind(nil, node), Bind(mem[1:9], node), Bind(mem, -1)} {
		if err != nil {
			t.Errorf("nothing to bind, yet: %v", err)
		}
	}
}

func TestPreferAndRestore(t *testing.T) {
	mem, node := mapPages(t, 1)
	runtime.LockOSThread() // never unlocked, so the thread ends with the test
	before := policyAt(&mem[0])
	restore, err := SavePolicy()
	if err != nil {
		t.Fatal(err)
	}
	if err := Prefer(node); err != nil || policyAt(&mem[0]) != fmt.Sprint("prefer:", node) {
		t.Errorf("Prefer(%d): policy %q, %v", node, policyAt(&mem[0]), err)
	}
	if err := restore(); err != nil || policyAt(&mem[0]) != before {
		t.Errorf("restore: policy %q, %v; want %q", policyAt(&mem[0]), err, before)
	}
}

func TestResidencyCountsTouchedPages(t *testing.T) {
	mem, node := mapPages(t, 4096)
	if err := Bind(mem, node); err != nil {
		t.Fatal(err)
	}
	clear(mem)
	resident, err := Residency(os.Getpid())
	if err != nil || resident[node] < int64(len(mem)) || resident[node] > UsableMemory() {
		t.Errorf("Residency = %v, %v; want %d to %d bytes on node %d", resident, err, len(mem), UsableMemory(), node)
	}
}

func TestResidencyWeighsHugePages(t *testing.T) {
	got := parseResidency(`1000 default file=/N1\0759 mapped=5 N0=2 N12=3 kernelpagesize_kB=4
2000 prefer:12
200000 prefer:12 huge dirty=2 N12=2 kernelpagesize_kB=2048
`)
	if want := (map[int]int64{0: 8 << 10, 12: 12<<10 + 4<<20}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestUsableMemoryIsWithinPhysical(t *testing.T) {
	physical := kibibytes(strings.TrimPrefix(readText("/proc/meminfo"), "MemTotal:"))
	if got := UsableMemory(); got <= 0 || got > physical {
		t.Errorf("UsableMemory = %d on a machine of %d bytes", got, physical)
	}
}
