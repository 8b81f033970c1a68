package cgroup

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestTaskRoomIsTheLeastLeftInAnyAncestor(t *testing.T) {
	root := fstest.MapFS{}
	if room, _ := TaskRoom(root); room != math.MaxInt {
		t.Errorf("without cgroups there is room for %d", room)
	}
	for file, text := range map[string]string{
		"proc/self/cgroup": "0::/user/job/step\n", "proc/self/mountinfo": "30 22 0:26 / /cg rw - cgroup2 cgroup2 rw\n",
		"cg/user/job/step/pids.max": "max\n", "cg/user/job/step/pids.current": "5\n",
		"cg/user/job/pids.max": "100\n", "cg/user/job/pids.current": "5\n",
		"cg/user/pids.max": "1000\n", "cg/user/pids.current": "960\n",
	} {
		root[file] = &fstest.MapFile{Data: []byte(text)}
	}
	if room, file := TaskRoom(root); room != 40 || file != "/cg/user/pids.max" {
		t.Errorf("room for %d, by %s", room, file)
	}
}

func TestLimits(t *testing.T) {
	const v2 = "30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
	for name, c := range map[string]struct {
		files  map[string]string
		cpus   float64
		memory int64
	}{
		"no cgroups": {nil, 0, math.MaxInt64},
		"v2, an ancestor is tighter": {map[string]string{
			"proc/self/cgroup": "0::/job/step\n", "proc/self/mountinfo": v2,
			"cg/job/step/cpu.max": "400000 100000\n", "cg/job/cpu.max": "125000 50000\n",
			"cg/job/step/memory.max": "max\n", "cg/job/memory.max": "4096\n",
			"cg/other/memory.max": "1\n",
		}, 2.5, 4096},
		"v2 in a namespace": {map[string]string{
			"proc/self/cgroup": "0::/\n", "proc/self/mountinfo": v2,
			"cg/cpu.max": "max 100000\n", "cg/memory.max": "9000\n", "cg/memory.high": "8000\n",
		}, 0, 8000},
		"v2, moved out of the namespace": {map[string]string{
			"proc/self/cgroup": "0::/../elsewhere\n", "proc/self/mountinfo": v2, "cg/memory.max": "1\n",
		}, 0, math.MaxInt64},
		"v1 beside v2, a subtree mounted": {map[string]string{
			"proc/self/cgroup": "5:cpuset:/\n4:memory:/box/a:b\n3:cpu,cpuacct:/box\n0::/\n",
			"proc/self/mountinfo": v2 +
				"31 22 0:27 / /set rw - cgroup cgroup rw,cpuset\n" +
				"32 22 0:28 /box /cpu rw - cgroup cgroup rw,cpu,cpuacct\n" +
				"33 22 0:29 /bo /wrong rw - cgroup cgroup rw,memory\n" +
				`34 22 0:29 /box /my\040mem rw - cgroup cgroup rw,memory` + "\n",
			"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n",
			"my mem/a:b/memory.limit_in_bytes": "7000\n", "my mem/memory.limit_in_bytes": "9223372036854771712\n",
			"wrong/memory.limit_in_bytes": "1\n", "cg/memory.max": "1\n",
		}, 0.5, 7000},
		"v1 without a quota": {map[string]string{
			"proc/self/cgroup": "3:cpu:/\n", "proc/self/mountinfo": "32 22 0:28 / /cpu rw - cgroup cgroup rw,cpu\n",
			"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n",
		}, 0, math.MaxInt64},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if cpus, memory := CPUQuota(root), MemoryLimit(root); cpus != c.cpus || memory != c.memory {
			t.Errorf("%s: %v CPUs and %d bytes, want %v and %d", name, cpus, memory, c.cpus, c.memory)
		}
	}
}
