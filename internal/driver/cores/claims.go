package cores

import (
	"time"

	"golang.org/x/sys/unix"
)

// claimsFile is one that every process can open, and that no other program has a reason to lock.
var claimsFile = "/sys/devices/system/cpu/possible"

// longestTurn bounds the wait for another run's planning, which takes a millisecond unless that run is suspended.
const longestTurn = 100 * time.Millisecond

// claims tells the runs on one machine of each other's cores, before their load shows.
//
// A claim is a read lock on the byte whose offset is the core's key. It needs no right to write, can be seen without
// being disturbed, and ends with the process. Where the file or its locks are refused, nothing is claimed.
type claims struct{ fd int }

func openClaims(file string) claims { return claims{openFile(file)} }

func (c *claims) close() { closeFile(&c.fd) }

// takeTurn keeps other runs from choosing until done is called, so that each sees the claims of the one before.
func (c *claims) takeTurn() (done func()) {
	for began := time.Now(); unix.Flock(c.fd, unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK && time.Since(began) < longestTurn; {
		time.Sleep(100 * time.Microsecond)
	}
	return func() { _ = unix.Flock(c.fd, unix.LOCK_UN) }
}

// look finds the cores that other runs claim.
func (c *claims) look(cores []*core) {
	some := c.taken(0, 0)
	for _, core := range cores {
		core.claimed = some && c.taken(core.key, 1)
	}
}

// taken reports whether another run locks one of length bytes. A length of 0 has no end.
func (c *claims) taken(start, length int) bool {
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: int64(start), Len: int64(length)}
	return unix.FcntlFlock(uintptr(c.fd), unix.F_OFD_GETLK, &lock) == nil && lock.Type != unix.F_UNLCK
}

// hold claims the cores that are held, and no others.
func (c *claims) hold(cores []*core) {
	for _, core := range cores {
		lock := unix.Flock_t{Type: unix.F_UNLCK, Start: int64(core.key), Len: 1}
		if core.held {
			lock.Type = unix.F_RDLCK
		}
		_ = unix.FcntlFlock(uintptr(c.fd), unix.F_OFD_SETLK, &lock)
	}
}
