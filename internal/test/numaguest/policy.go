package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/driver/cores"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// policy is a memory policy as numactl sets it, and where it must put new pages.
type policy struct {
	name        string
	mode, nodes uintptr
	// The nodes of a child's pages on node 0 and after it has moved to node 1, and of a region meant for node 1.
	started, moved, region string
}

var policies = []policy{
	{"no policy", unix.MPOL_DEFAULT, 0, "0", "1", "1"},
	{"--membind 0", unix.MPOL_BIND, 0b01, "0", "0", "0"},
	{"--membind 1", unix.MPOL_BIND, 0b10, "1", "1", "1"},
	{"--preferred 0", unix.MPOL_PREFERRED, 0b01, "0", "0", "0"},
	{"--preferred 1", unix.MPOL_PREFERRED, 0b10, "1", "1", "1"},
	{"--interleave 0,1", unix.MPOL_INTERLEAVE, 0b11, "0-1", "0-1", "0-1"},
}

const moverArgument = "move"

// move is a child that takes memory, goes to the other node, and takes more.
func move() {
	started, err := touch(nil)
	err = errors.Join(err, cores.Settle(pinning.Slot{CPU: 3, Node: 1}))
	moved, movedErr := touch(nil)
	fmt.Print(started, " ", moved, " ", errors.Join(err, movedErr))
}

// touch returns the nodes of some new pages, which it first hands to prepare.
func touch(prepare func([]byte) error) (string, error) {
	const count = 16
	page := os.Getpagesize()
	mem, err := unix.Mmap(-1, 0, count*page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_ANONYMOUS)
	if err == nil && prepare != nil {
		err = prepare(mem)
	}
	var nodes []int
	for at := 0; at < len(mem) && err == nil; at += page {
		mem[at] = 1
		var node int
		node, err = numa.NodeOf(mem[at:])
		nodes = append(nodes, node)
	}
	return numa.FormatCPUList(nodes), err
}

// try runs on a thread of its own on node 0, which ends with it and takes the policy along.
func (p policy) try() error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		// The pointer is converted within the call's arguments, so it stays valid.
		if _, _, errno := unix.Syscall(unix.SYS_SET_MEMPOLICY, p.mode, uintptr(unsafe.Pointer(&p.nodes)), 64); errno != 0 {
			done <- errno
			return
		}
		done <- errors.Join(pinning.Pin(1), p.inspect())
	}()
	return <-done
}

func (p policy) inspect() error {
	var said strings.Builder
	child := exec.Command("/proc/self/exe", moverArgument)
	child.Stdout = &said
	if warning, err := pinning.Start(child, pinning.Slot{CPU: 0, Node: 0}); warning != "" || err != nil {
		return errors.Join(errors.New(warning), err)
	}
	if err := child.Wait(); err != nil {
		return err
	}
	region, err := touch(func(mem []byte) error { return cores.BindRegion(mem, 1) })
	if got, want := said.String()+" "+region, p.started+" "+p.moved+" <nil> "+p.region; got != want || err != nil {
		return errors.Join(fmt.Errorf("pages are on nodes %q, not %q", got, want), err)
	}
	const nodeBytes = 512 << 20
	if usable := numa.UsableMemory(); (usable <= nodeBytes) != (p.mode == unix.MPOL_BIND) {
		return fmt.Errorf("%d bytes count as usable", usable)
	}
	return nil
}
