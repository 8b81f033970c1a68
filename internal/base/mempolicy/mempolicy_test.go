package mempolicy

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOnlyAPolicyThatNamesNodesIsTheUsers(t *testing.T) {
	runtime.LockOSThread() // never unlocked, so the thread ends with the test
	for mode, imposed := range map[int32]bool{
		unix.MPOL_DEFAULT: false, unix.MPOL_LOCAL: false,
		unix.MPOL_BIND: true, unix.MPOL_BIND | unix.MPOL_F_STATIC_NODES: true, unix.MPOL_PREFERRED: true, unix.MPOL_INTERLEAVE: true,
	} {
		p := Policy{Mode: mode}
		if imposed {
			p.Nodes[0] = 1
		}
		if errno := p.Set(); errno != 0 {
			t.Skip("cannot set a policy for node 0:", errno)
		}
		got, _ := Get()
		if binds := mode&^unix.MPOL_F_STATIC_NODES == unix.MPOL_BIND; Imposed() != imposed || got.Forbids(0) || got.Forbids(70) != binds {
			t.Errorf("mode %#x: imposed %v, forbids node 0 %v and node 70 %v", mode, Imposed(), got.Forbids(0), got.Forbids(70))
		}
	}
}
