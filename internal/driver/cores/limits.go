package cores

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/base/cgroup"
	"github.com/twrun/twrun/internal/base/kernelfile"
	"github.com/twrun/twrun/internal/driver/fabric"
)

// A Go process that cannot start a thread dies with a dump of its goroutines, so these leave a little room.
var (
	// A child has six threads, now and then seven or eight, and the launcher one that waits for it.
	threadCost = cost{unit: "threads", perChild: 8, launcher: 8}
	// The launcher keeps two pipes and a pidfd for each child, and needs more while it starts one.
	fileCost = cost{unit: "open files", perChild: 3, launcher: 12}
)

// cost is what a run's processes take of something that is limited.
type cost struct {
	unit               string
	perChild, launcher int
}

func (c cost) of(lps int) int { return c.launcher + (lps+1)*c.perChild }

// limit is how much is left of something.
type limit struct {
	cost
	room int
	name string
}

func (l limit) mostLPs() int { return max(0, (l.room-l.launcher)/l.perChild-1) }

// CheckLimits says what to do if starting lps LPs and a reducer would exceed a limit on threads or open files.
func CheckLimits(lps int) error { return tightest(lps).check(lps) }

// MostLPs returns the largest number of LPs that CheckLimits allows and a run can have. It may be 0.
func MostLPs() int { return min(tightest(fabric.MaxLocal).mostLPs(), fabric.MaxLocal) }

func (l limit) check(lps int) error {
	if lps <= l.mostLPs() {
		return nil
	}
	instead := "--protocol sequential"
	if most := l.mostLPs(); most > 0 {
		instead = fmt.Sprintf("-n %d or fewer", most)
	}
	return fmt.Errorf("-n %d needs about %d more %s, but %s leaves room for %d: raise it by %d, or use %s",
		lps, l.of(lps), l.unit, l.name, max(0, l.room), l.of(lps)-l.room, instead)
}

// tightest returns the limit that allows the fewest LPs. It is exact only if those are fewer than lps.
func tightest(lps int) limit {
	room, file := cgroup.TaskRoom(kernelfile.Root)
	return slices.MinFunc([]limit{userLimit(lps), {threadCost, room, "the cgroup's limit in " + file}, fileLimit()},
		func(a, b limit) int { return a.mostLPs() - b.mostLPs() })
}

func softLimit(resource int) int {
	limit := unix.Rlimit{Cur: math.MaxInt}
	_ = unix.Getrlimit(resource, &limit) // cannot fail with these arguments
	return int(min(limit.Cur, math.MaxInt))
}

func userLimit(lps int) limit {
	most := softLimit(unix.RLIMIT_NPROC)
	loadavg, _ := kernelfile.Read("/proc/loadavg")
	_, everyones := countTasks(loadavg)
	l := limit{threadCost, most - everyones, fmt.Sprintf("the limit of %d on this user's processes and threads (ulimit -u)", most)}
	switch {
	case lps <= l.mostLPs():
	case exempt():
		l.room = math.MaxInt
	default:
		l.room = most - threadsOfUser(os.Getuid())
	}
	return l
}

// exempt reports whether the kernel lets this process exceed RLIMIT_NPROC. The root of a user namespace may not.
func exempt() bool {
	uids, _ := kernelfile.Read("/proc/self/uid_map")
	if first := strings.Fields(string(uids)); len(first) > 1 && first[1] != "0" {
		return false
	}
	var capabilities [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &capabilities[0]) // else it has none
	return os.Getuid() == 0 || capabilities[0].Effective&(1<<unix.CAP_SYS_ADMIN|1<<unix.CAP_SYS_RESOURCE) != 0
}

// threadsOfUser counts those that have uid as their real user.
func threadsOfUser(uid int) (threads int) {
	proc, buffer := openFile("/proc"), make([]byte, 1<<16)
	defer closeFile(&proc)
	eachID(proc, func(pid int) {
		status := readOf(proc, pid, "status", buffer)
		field := func(name string) int {
			_, after, _ := bytes.Cut(status, []byte("\n"+name+":"))
			n, _ := number(after)
			return n
		}
		if field("Uid") == uid {
			threads += field("Threads")
		}
	})
	return threads
}

// fileLimit reads the soft limit, which the Go runtime has raised as far as it can.
func fileLimit() limit {
	most := softLimit(unix.RLIMIT_NOFILE)
	l := limit{fileCost, most, fmt.Sprintf("the limit of %d (ulimit -n)", most)}
	dir := openFile("/proc/self/fd")
	defer closeFile(&dir)
	eachID(dir, func(int) { l.room-- })
	return l
}
