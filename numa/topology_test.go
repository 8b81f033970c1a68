package numa

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestCapturesGiveHwlocCounts(t *testing.T) {
	for name, want := range map[string][4]int{
		"32intel64-2p8co2t+8ve":  {2, 2, 16, 32},
		"48amd64-4pa2n6c-sparse": {4, 8, 48, 48},
		"offline-cpu0-node0":     {2, 1, 17, 17},
		"128ia64-17n4s2c":        {64, 17, 128, 128},
	} {
		t.Run(name, func(t *testing.T) {
			archive := "../../shared/data/sysfs/" + name + ".tar.gz"
			if _, err := os.Stat(archive); err != nil {
				t.Skip(err)
			}
			dir := t.TempDir()
			if out, err := exec.Command("tar", "-xzf", archive, "-C", dir).CombinedOutput(); err != nil {
				t.Fatalf("tar: %v: %s", err, out)
			}
			m, err := Read(filepath.Join(dir, name, "sys"))
			if err != nil {
				t.Fatal(err)
			}
			if got := [4]int{m.Packages, len(m.Nodes), m.Cores, len(m.CPUs)}; got != want {
				t.Errorf("packages, nodes, cores, threads = %v, want %v", got, want)
			}
		})
	}
}

// writeSysfs makes a tree from lines of a path under devices/system and its content.
func writeSysfs(t *testing.T, listing string) string {
	root := t.TempDir()
	for line := range strings.Lines(strings.TrimSpace(listing)) {
		name, content, _ := strings.Cut(strings.TrimSpace(line), " ")
		file := filepath.Join(root, "devices/system", name)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(content+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestRead(t *testing.T) {
	for name, c := range map[string]struct {
		listing string
		want    Topology
	}{
		"lists, SMT, an offline CPU, sparse nodes and a CPU in none": {`
			cpu/online 1-4
			cpu/cpu1/topology/thread_siblings_list 1,3
			cpu/cpu1/topology/core_siblings_list 0-1,3
			cpu/cpu1/cache/index0/shared_cpu_list 1
			cpu/cpu1/cache/index3/shared_cpu_list 0-1,3
			cpu/cpu1/cache/index3/level 3
			cpu/cpu1/cache/index3/size 512K
			cpu/cpu2/topology/thread_siblings_list 2
			cpu/cpu2/topology/core_siblings_list 2,4
			cpu/cpu4/topology/thread_siblings_list 4
			node/node2/cpulist 0-1,3
			node/node2/meminfo Node 2 MemTotal:   8 kB
			node/node10/cpulist 2`,
			Topology{
				CPUs:  []CPU{{1, 0, 0, 2, 0}, {2, 1, 1, 10, -1}, {3, 0, 0, 2, 0}, {4, 2, 1, -1, -1}},
				Cores: 3, Packages: 2,
				Nodes:  []Node{{2, []int{1, 3}, 8192}, {10, []int{2}, 0}},
				Caches: []Cache{{3, 512 << 10, []int{1, 3}}},
			}},
		"masks only, and a node without CPUs": {`
			cpu/cpu0/online
			cpu/cpu0/topology/thread_siblings 00000002,00000001
			cpu/cpu1/online 0
			cpu/cpu33/online 1
			cpu/cpufreq/boost 1
			node/node0/cpumap 00000002,00000003
			node/node1/cpumap 00000000,00000000`,
			Topology{
				CPUs:  []CPU{{0, 0, 0, 0, -1}, {33, 0, 0, 0, -1}},
				Cores: 1, Packages: 1, Nodes: []Node{{0, []int{0, 33}, 0}, {1, nil, 0}},
			}},
		"no node directory and no topology": {"cpu/online 0-1", Topology{
			CPUs:  []CPU{{0, 0, 0, 0, -1}, {1, 1, 0, 0, -1}},
			Cores: 2, Packages: 1, Nodes: []Node{{0, []int{0, 1}, 0}},
		}},
	} {
		got, err := Read(writeSysfs(t, c.listing))
		if err != nil || !reflect.DeepEqual(got, &c.want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", name, got, err, c.want)
		}
	}
}

func TestReadNamesTheBadFile(t *testing.T) {
	for listing, want := range map[string]string{
		"unrelated 1":                         "devices/system/cpu",
		"cpu/cpu0/online 0":                   "no online CPU",
		"cpu/online 0-x":                      "cpu/online",
		"cpu/online 0\nnode/node0/cpumap xyz": "node0/cpumap",
	} {
		if _, err := Read(writeSysfs(t, listing)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want one with %q", listing, err, want)
		}
	}
}
