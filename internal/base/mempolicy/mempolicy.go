// Package mempolicy reads and sets the calling thread's NUMA memory policy, and tells a user's policy from ours.
//
// A run's processes have the default policy or the local one, which follows a thread from CPU to CPU. Any other
// came from numactl or a batch system, and is to be left alone.
package mempolicy

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// MaxNodes is that of the largest kernel configuration.
	MaxNodes = 1024
	// MaskLength is the maxnode argument for a Mask: the kernel reads one bit fewer than it is told.
	MaskLength = MaxNodes + 1
)

// Mask has a bit for each node.
type Mask [MaxNodes / 64]uint64

// Policy says which nodes new pages come from.
type Policy struct {
	Mode  int32 // one of MPOL_*, with its flags
	Nodes Mask
}

// Local takes each page from the node of the CPU that first touches it. So does the default policy, but under that
// the kernel's NUMA balancing keeps unmapping pages to see who uses them.
var Local = Policy{Mode: unix.MPOL_LOCAL}

// Get returns the calling thread's policy, or the default one and why it could not be read.
func Get() (p Policy, errno unix.Errno) {
	// Here and below, a pointer converted within the call's arguments stays valid until it returns.
	_, _, errno = unix.Syscall6(unix.SYS_GET_MEMPOLICY, uintptr(unsafe.Pointer(&p.Mode)), uintptr(unsafe.Pointer(&p.Nodes)), MaskLength, 0, 0, 0)
	return p, errno
}

// Set gives p to the calling thread, which must be locked to its goroutine.
func (p Policy) Set() unix.Errno {
	_, _, errno := unix.Syscall(unix.SYS_SET_MEMPOLICY, uintptr(p.Mode), uintptr(unsafe.Pointer(&p.Nodes)), MaskLength)
	return errno
}

// Imposed reports whether the user has said which nodes memory is to come from. The default and local policies
// name none.
func Imposed() bool {
	p, _ := Get()
	return p.Nodes != Mask{}
}

// Forbids reports whether no page may come from node, even when the others are full.
func (p Policy) Forbids(node int) bool {
	return p.Mode&^(unix.MPOL_F_STATIC_NODES|unix.MPOL_F_NUMA_BALANCING) == unix.MPOL_BIND && p.Nodes[node/64]>>(node%64)&1 == 0
}
