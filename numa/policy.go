package numa

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/base/mempolicy"
)

const maxNodes = mempolicy.MaxNodes

func maskOf(node int) (*mempolicy.Mask, error) {
	if node >= maxNodes {
		return nil, fmt.Errorf("there is no NUMA node %d", node)
	}
	var mask mempolicy.Mask
	mask[node/64] = 1 << (node % 64)
	return &mask, nil
}

var onlineNodes = sync.OnceValue(func() []int {
	if nodes, _ := ParseCPUList(readText("/sys/devices/system/node/online")); len(nodes) > 0 {
		return nodes
	}
	return []int{0}
})

// MultiNode reports whether this machine has more than one node, so that the
// placement of memory matters.
func MultiNode() bool { return len(onlineNodes()) > 1 }

// moot reports whether a call was refused on a machine where it could change
// nothing. Containers commonly forbid these calls, and kernels may lack them.
func moot(errno unix.Errno) bool {
	return (errno == unix.ENOSYS || errno == unix.EPERM) && !MultiNode()
}

// Bind asks that the pages wholly inside mem live on node. On a shared mapping
// this holds whichever process touches a page first. Call it before the pages
// are used: one that another process has mapped stays where it is. A negative
// node asks for nothing.
func Bind(mem []byte, node int) error {
	pages := wholePages(mem)
	if node < 0 || len(pages) == 0 {
		return nil
	}
	mask, err := maskOf(node)
	if err != nil {
		return err
	}
	// Here and below, a pointer converted within the call's arguments stays valid until it returns.
	_, _, errno := unix.Syscall6(unix.SYS_MBIND, uintptr(unsafe.Pointer(&pages[0])), uintptr(len(pages)),
		unix.MPOL_PREFERRED, uintptr(unsafe.Pointer(mask)), mempolicy.MaskLength, unix.MPOL_MF_MOVE)
	if errno != 0 && !moot(errno) {
		return fmt.Errorf("cannot place memory on NUMA node %d: mbind: %w", node, errno)
	}
	return nil
}

// wholePages rounds inwards, since a page at the edge may belong to a neighbour.
func wholePages(mem []byte) []byte {
	page := os.Getpagesize()
	// The address is used only for its alignment.
	skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(mem))) % uintptr(page))
	if skip >= len(mem) {
		return nil
	}
	return mem[skip : skip+(len(mem)-skip)/page*page]
}

// Prefer makes the calling thread, which must be locked to its goroutine, take
// new pages from node. A child that the thread starts inherits this. A negative
// node asks for nothing.
func Prefer(node int) error {
	if node < 0 {
		return nil
	}
	mask, err := maskOf(node)
	if err != nil {
		return err
	}
	if err := setPolicy(mempolicy.Policy{Mode: unix.MPOL_PREFERRED, Nodes: *mask}); err != nil {
		return fmt.Errorf("cannot take memory from NUMA node %d: %w", node, err)
	}
	return nil
}

// SavePolicy returns a function that, called on the same locked thread, undoes
// a later Prefer. It brings back a policy inherited from numactl too.
func SavePolicy() (restore func() error, err error) {
	saved, errno := mempolicy.Get()
	if errno != 0 && !moot(errno) {
		return nil, fmt.Errorf("cannot read the NUMA memory policy: get_mempolicy: %w", errno)
	}
	return func() error { return setPolicy(saved) }, nil
}

func setPolicy(policy mempolicy.Policy) error {
	if errno := policy.Set(); errno != 0 && !moot(errno) {
		return os.NewSyscallError("set_mempolicy", errno)
	}
	return nil
}

// NodeOf returns the node that holds the first byte of mem. A page that nobody
// has touched is brought in as if it were read.
func NodeOf(mem []byte) (int, error) {
	if len(mem) == 0 {
		return -1, errors.New("an empty range of memory is on no NUMA node")
	}
	var node int32
	_, _, errno := unix.Syscall6(unix.SYS_GET_MEMPOLICY, uintptr(unsafe.Pointer(&node)), 0, 0,
		uintptr(unsafe.Pointer(&mem[0])), unix.MPOL_F_NODE|unix.MPOL_F_ADDR, 0)
	switch {
	case errno == 0:
		return int(node), nil
	case moot(errno):
		return onlineNodes()[0], nil
	}
	return -1, fmt.Errorf("cannot find a page's NUMA node: get_mempolicy: %w", errno)
}
