package numa

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/internal/base/cgroup"
	"github.com/twrun/twrun/internal/base/kernelfile"
	"github.com/twrun/twrun/internal/base/mempolicy"
)

// UsableMemory returns the least of the machine's physical memory and the
// limits of this process's cgroup and its ancestors, in bytes. Under
// numactl --membind, only the memory of its nodes counts.
func UsableMemory() int64 {
	limit := min(cgroup.MemoryLimit(kernelfile.Root), boundMemory())
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return limit
	}
	return min(limit, int64(info.Totalram)*int64(info.Unit))
}

// boundMemory returns the bytes of the nodes that the memory policy allows, or
// math.MaxInt64 if it allows all.
func boundMemory() int64 {
	policy, _ := mempolicy.Get()
	if !slices.ContainsFunc(onlineNodes(), policy.Forbids) {
		return math.MaxInt64
	}
	var bytes int64
	for _, node := range onlineNodes() {
		if !policy.Forbids(node) {
			bytes += nodeMemory(fmt.Sprint("/sys/devices/system/node/node", node))
		}
	}
	return cmp.Or(bytes, math.MaxInt64)
}

// Residency returns the resident bytes of a live process by node. It counts
// every page that the process has mapped in, shared ones and program text too.
// It fails on a kernel without NUMA support.
func Residency(pid int) (map[int]int64, error) {
	text, err := kernelfile.Read(fmt.Sprintf("/proc/%d/numa_maps", pid))
	if err != nil {
		return nil, err
	}
	return parseResidency(string(text)), nil
}

// parseResidency sums lines that end as "N0=2 N1=5 kernelpagesize_kB=4". The
// kernel escapes spaces and "=" in file names, so none can pass for a count.
func parseResidency(text string) map[int]int64 {
	resident := map[int]int64{}
	for line := range strings.Lines(text) {
		counts, size, _ := strings.Cut(line, " kernelpagesize_kB=")
		pageBytes := kibibytes(size)
		if pageBytes == 0 {
			pageBytes = int64(os.Getpagesize())
		}
		for field := range strings.FieldsSeq(counts) {
			key, value, _ := strings.Cut(field, "=")
			node, isNode := strings.CutPrefix(key, "N")
			if pages, err := strconv.ParseInt(value, 10, 64); isNode && err == nil && parseID(node) >= 0 {
				resident[parseID(node)] += pages * pageBytes
			}
		}
	}
	return resident
}
