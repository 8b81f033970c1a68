package sweep

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/klauspost/cpuid/v2"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// Machine describes where a run was made. What cannot be found out is zero.
type Machine struct {
	Host        string  `json:"host"`
	CPU         string  `json:"cpu"`
	Packages    int     `json:"packages"`
	Nodes       int     `json:"nodes"`
	Cores       int     `json:"cores"`
	Threads     int     `json:"threads"`
	CacheBytes  int64   `json:"last_level_cache_bytes"` // of all together
	MemoryBytes int64   `json:"usable_memory_bytes"`
	AllowedCPUs string  `json:"allowed_cpus"`
	CPUQuota    float64 `json:"cpu_quota"`
	Virtual     bool    `json:"virtual_machine"`
	Governor    string  `json:"governor"`
	HugePages   string  `json:"transparent_huge_pages"`
	Kernel      string  `json:"kernel"`
	Arch        string  `json:"arch"`
	Go          string  `json:"go"`
}

func thisMachine() *Machine {
	read := func(path string) string {
		text, _ := os.ReadFile(path)
		return strings.TrimSpace(string(text))
	}
	usable := pinning.ThisMachine()
	m := &Machine{
		CPU: cmp.Or(cpuid.CPU.BrandName, runtime.GOARCH), MemoryBytes: numa.UsableMemory(),
		AllowedCPUs: numa.FormatCPUList(usable.Allowed), CPUQuota: usable.Quota, Virtual: cpuid.CPU.VM(),
		Governor: read("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"), Kernel: read("/proc/sys/kernel/osrelease"),
		Arch: runtime.GOARCH, Go: runtime.Version(),
	}
	m.Host, _ = os.Hostname()
	// The file lists the choices, with the one in force in brackets.
	_, chosen, _ := strings.Cut(read("/sys/kernel/mm/transparent_hugepage/enabled"), "[")
	m.HugePages, _, _ = strings.Cut(chosen, "]")
	if t := usable.Topology; t != nil {
		m.Packages, m.Nodes, m.Cores, m.Threads = t.Packages, len(t.Nodes), t.Cores, len(t.CPUs)
		for _, cache := range t.Caches {
			m.CacheBytes += cache.SizeBytes
		}
	}
	return m
}

func (m Machine) String() string {
	text := fmt.Sprintf("%s; %s, %s, %s, %s; %v usable; CPUs %s allowed", m.CPU, Plural(m.Packages, "package"),
		Plural(m.Nodes, "NUMA node"), Plural(m.Cores, "core"), Plural(m.Threads, "thread"), units.Bytes(m.MemoryBytes), m.AllowedCPUs)
	if m.CPUQuota > 0 {
		text += fmt.Sprintf(", with a quota of %.3g", m.CPUQuota)
	}
	if m.Virtual {
		text += "; a virtual machine"
	}
	return text + "; Linux " + m.Kernel
}

// Plural writes a count of something.
func Plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return units.Count(uint64(n)) + " " + noun
}
