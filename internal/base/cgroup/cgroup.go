// Package cgroup reads the CPU, memory and task limits of this process's control
// groups, version 1 or 2. A limit is the tightest on the way from the process's
// group up to the highest one visible; a file that cannot be read sets none.
package cgroup

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// CPUQuota returns how many CPUs' worth of time the process may use, or 0 if
// there is no limit. root stands for /.
func CPUQuota(root fs.FS) float64 {
	least := 0.0
	for _, dir := range directories(root, "cpu") {
		quota, period, v2 := strings.Cut(read(root, dir, "cpu.max"), " ")
		if !v2 {
			quota, period = read(root, dir, "cpu.cfs_quota_us"), read(root, dir, "cpu.cfs_period_us")
		}
		q, p := positive(quota), positive(period)
		if q == 0 || p == 0 {
			continue
		}
		if cpus := float64(q) / float64(p); least == 0 || cpus < least {
			least = cpus
		}
	}
	return least
}

// MemoryLimit returns the bytes that the process may use before it is
// throttled or killed, or math.MaxInt64 if there is no limit. root stands for /.
func MemoryLimit(root fs.FS) int64 {
	least := int64(math.MaxInt64)
	for _, dir := range directories(root, "memory") {
		for _, name := range []string{"memory.max", "memory.high", "memory.limit_in_bytes"} {
			if limit := positive(read(root, dir, name)); limit > 0 {
				least = min(least, limit)
			}
		}
	}
	return least
}

// TaskRoom returns how many more processes and threads may start, and the file
// that says so, or math.MaxInt if there is no limit. root stands for /.
func TaskRoom(root fs.FS) (room int, file string) {
	room = math.MaxInt
	for _, dir := range directories(root, "pids") {
		limit, err := strconv.Atoi(read(root, dir, "pids.max"))
		if err != nil {
			continue
		}
		if left := max(0, limit-int(positive(read(root, dir, "pids.current")))); left < room {
			room, file = left, path.Join("/", dir, "pids.max")
		}
	}
	return room, file
}

// directories lists the process's group for a controller, and its ancestors.
func directories(root fs.FS, controller string) []string {
	group, v1 := membership(root, controller)
	var dirs []string
	for line := range strings.Lines(read(root, "proc/self", "mountinfo")) {
		mount, filesystem, _ := strings.Cut(line, " - ")
		m, f := strings.Fields(mount), strings.Fields(filesystem)
		if len(m) < 5 || len(f) < 3 {
			continue
		}
		if v1 && (f[0] != "cgroup" || !listed(f[2], controller)) || !v1 && f[0] != "cgroup2" {
			continue
		}
		// A container often has only its own part of the hierarchy mounted.
		subtree, mountPoint := unescape.Replace(m[3]), unescape.Replace(m[4])
		below, inside := strings.CutPrefix(group+"/", strings.TrimSuffix(subtree, "/")+"/")
		if !inside || strings.HasPrefix(below, "../") {
			continue
		}
		for dir := path.Clean("/" + below); ; dir = path.Dir(dir) {
			dirs = append(dirs, path.Join(".", mountPoint, dir))
			if dir == "/" {
				break
			}
		}
	}
	return dirs
}

// membership finds the process's group. Where both versions are mounted, a
// controller that version 1 holds is absent from version 2.
func membership(root fs.FS, controller string) (group string, v1 bool) {
	for line := range strings.Lines(read(root, "proc/self", "cgroup")) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		switch {
		case len(fields) < 3:
		case listed(fields[1], controller):
			return fields[2], true
		case fields[1] == "":
			group = fields[2]
		}
	}
	return group, false
}

var unescape = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

func listed(commaSeparated, word string) bool {
	return slices.Contains(strings.Split(commaSeparated, ","), word)
}

func read(root fs.FS, dir, name string) string {
	data, _ := fs.ReadFile(root, path.Join(dir, name))
	return strings.TrimSpace(string(data))
}

// positive returns 0 for "max", "-1" and whatever else is no limit.
func positive(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return max(n, 0)
}
