// Package numa describes a machine from sysfs and places memory on its nodes.
//
// A Topology names online CPUs only. Memory is placed by preference, never by
// force: a full node spills over to another, and no process dies of it.
package numa

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/twrun/twrun/internal/base/kernelfile"
)

// Topology is the shape of a machine.
type Topology struct {
	CPUs     []CPU   // online hardware threads, by rising ID
	Cores    int     // physical cores with an online thread
	Packages int     // sockets with an online thread
	Nodes    []Node  // by rising ID, those without CPUs included
	Caches   []Cache // last-level caches; empty if sysfs shows none
	Tiers    [][]int // a hybrid processor's CPUs by kind of core, the fastest first; nil if all are alike
}

// CPU is one hardware thread.
type CPU struct {
	ID      int // the kernel's number
	Core    int // counted from 0 over the whole machine; SMT siblings share it
	Package int // counted from 0
	Node    int // the node's ID, or -1 if no node claims this CPU
	Cache   int // index in Topology.Caches, or -1
}

// Node is a NUMA node.
type Node struct {
	ID          int // the kernel's number; there may be gaps
	CPUs        []int
	MemoryBytes int64 // 0 if it has none or sysfs does not say
}

// Cache is a last-level cache and the CPUs that share it.
type Cache struct {
	Level     int
	SizeBytes int64 // 0 if sysfs does not say
	CPUs      []int
}

// Read describes the machine whose /sys is at sysfs. A kernel without NUMA
// support gives one node, 0, that holds every CPU.
//
// Each core, package and cache is read through its first CPU only, since a run
// waits for this before it starts.
func Read(sysfs string) (*Topology, error) {
	system := filepath.Join(sysfs, "devices", "system")
	r := reader{cpuDir: filepath.Join(system, "cpu")}
	online := r.onlineCPUs()
	if len(online) == 0 && r.err == nil {
		return nil, fmt.Errorf("%s shows no online CPU", r.cpuDir)
	}
	// Sibling sets, unlike core_id and physical_package_id, are unambiguous on
	// every architecture.
	coreOf, cores := partition(online, func(cpu int) []int {
		return r.cpuSet(r.dirOf(cpu, "topology"), "thread_siblings_list", "thread_siblings", "core_cpus_list")
	})
	packageOf, packages := partition(online, func(cpu int) []int {
		if set := r.cpuSet(r.dirOf(cpu, "topology"), "core_siblings_list", "core_siblings", "package_cpus_list"); set != nil {
			return set
		}
		return online
	})
	t := &Topology{Cores: cores, Packages: packages, Nodes: r.nodes(filepath.Join(system, "node"), online)}
	nodeOf, cacheOf := map[int]int{}, map[int]int{}
	for _, node := range t.Nodes {
		claim(nodeOf, node.CPUs, node.ID)
	}
	for _, id := range online {
		if _, known := cacheOf[id]; !known {
			if cache := r.lastCache(id, online); cache.CPUs != nil {
				claim(cacheOf, cache.CPUs, len(t.Caches))
				t.Caches = append(t.Caches, cache)
			}
		}
		claim(cacheOf, []int{id}, -1)
		claim(nodeOf, []int{id}, -1)
		t.CPUs = append(t.CPUs, CPU{ID: id, Core: coreOf[id], Package: packageOf[id], Node: nodeOf[id], Cache: cacheOf[id]})
	}
	t.Tiers = r.tiers(filepath.Join(sysfs, "devices"), t.CPUs, online)
	if r.err != nil {
		return nil, r.err
	}
	return t, nil
}

// partition numbers the groups that siblings describes.
func partition(cpus []int, siblings func(cpu int) []int) (groupOf map[int]int, groups int) {
	groupOf = map[int]int{}
	for _, cpu := range cpus {
		if _, known := groupOf[cpu]; !known {
			groupOf[cpu] = groups
			claim(groupOf, siblings(cpu), groups)
			groups++
		}
	}
	return groupOf, groups
}

// claim gives group those of the CPUs that have none yet.
func claim(groupOf map[int]int, cpus []int, group int) {
	for _, cpu := range cpus {
		if _, known := groupOf[cpu]; !known {
			groupOf[cpu] = group
		}
	}
}

// reader keeps the first error. Most files are optional, as kernels differ in
// which they offer, but one that is there must make sense.
type reader struct {
	cpuDir string
	err    error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) dirOf(cpu int, sub string) string {
	return filepath.Join(r.cpuDir, "cpu"+strconv.Itoa(cpu), sub)
}

func (r *reader) onlineCPUs() []int {
	if cpus := r.cpuSet(r.cpuDir, "online"); cpus != nil {
		return cpus
	}
	cpus, err := numbered(r.cpuDir, "cpu")
	r.fail(err)
	// A CPU that cannot be unplugged has no online file, or an empty one.
	return slices.DeleteFunc(cpus, func(cpu int) bool { return readText(r.dirOf(cpu, "online")) == "0" })
}

// cpuSet reads the first of the named files that has content, as a sorted set.
func (r *reader) cpuSet(dir string, names ...string) []int {
	for _, name := range names {
		file := filepath.Join(dir, name)
		text := readText(file)
		if text == "" {
			continue
		}
		parse := parseMask
		if strings.HasSuffix(name, "list") || name == "online" || name == "cpus" {
			parse = ParseCPUList
		}
		cpus, err := parse(text)
		if err != nil {
			r.fail(fmt.Errorf("%s: %w", file, err))
		}
		slices.Sort(cpus)
		return slices.Compact(cpus)
	}
	return nil
}

func (r *reader) nodes(dir string, online []int) []Node {
	ids, err := numbered(dir, "node")
	if !errors.Is(err, fs.ErrNotExist) {
		r.fail(err)
	}
	if len(ids) == 0 {
		return []Node{{CPUs: online}}
	}
	nodes := make([]Node, len(ids))
	for i, id := range ids {
		nodeDir := filepath.Join(dir, "node"+strconv.Itoa(id))
		nodes[i] = Node{ID: id, CPUs: within(r.cpuSet(nodeDir, "cpulist", "cpumap"), online), MemoryBytes: nodeMemory(nodeDir)}
	}
	return nodes
}

func nodeMemory(nodeDir string) int64 {
	_, total, _ := strings.Cut(readText(filepath.Join(nodeDir, "meminfo")), "MemTotal:")
	return kibibytes(total)
}

// lastCache relies on the kernel numbering a CPU's caches by rising level.
func (r *reader) lastCache(cpu int, online []int) Cache {
	indices, _ := numbered(r.dirOf(cpu, "cache"), "index")
	if len(indices) == 0 {
		return Cache{}
	}
	dir := filepath.Join(r.dirOf(cpu, "cache"), "index"+strconv.Itoa(slices.Max(indices)))
	return Cache{
		Level:     max(0, parseID(readText(filepath.Join(dir, "level")))),
		SizeBytes: kibibytes(readText(filepath.Join(dir, "size"))),
		CPUs:      within(r.cpuSet(dir, "shared_cpu_list", "shared_cpu_map"), online),
	}
}

// within returns those of cpus that are in the sorted set, or nil.
func within(cpus, set []int) (kept []int) {
	for _, cpu := range cpus {
		if _, found := slices.BinarySearch(set, cpu); found {
			kept = append(kept, cpu)
		}
	}
	return kept
}

// numbered returns, in rising order, each N for which dir holds prefixN.
func numbered(dir, prefix string) ([]int, error) {
	entries, err := os.ReadDir(dir)
	var ids []int
	for _, entry := range entries {
		if number, ok := strings.CutPrefix(entry.Name(), prefix); ok && parseID(number) >= 0 {
			ids = append(ids, parseID(number))
		}
	}
	slices.Sort(ids)
	return ids, err
}

// kibibytes turns the number that starts "512K" or "512 kB" into bytes, or gives 0.
func kibibytes(text string) int64 {
	var n int64
	_, _ = fmt.Sscanf(text, "%d", &n)
	return n << 10
}

// readText returns "" for a file that cannot be read.
func readText(file string) string {
	data, _ := kernelfile.Read(file)
	return strings.Trim(string(data), " \t\r\n\x00")
}
