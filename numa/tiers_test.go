package numa

import (
	"fmt"
	"testing"
)

func TestTiers(t *testing.T) {
	capacities := func(each ...int) (listing string) {
		for cpu, capacity := range each {
			listing += fmt.Sprintf("cpu/cpu%d/cpu_capacity %d\n", cpu, capacity)
		}
		return listing
	}
	for name, c := range map[string]struct{ listing, want string }{
		"Intel with SMT":      {capacities(1024, 1024, 1024, 1024) + "../cpu_core/cpus 0-1\n../cpu_atom/cpus 2-3", "[[0 1] [2 3]]"},
		"three Intel kinds":   {"../cpu_core/cpus 0,3\n../cpu_atom/cpus 1\n../cpu_lowpower/cpus 2", "[[0 3] [1] [2]]"},
		"slow cores offline":  {"../cpu_core/cpus 0-3\n../cpu_atom/cpus 4-7", "[]"},
		"little cores first":  {capacities(414, 414, 1024, 1024), "[[2 3] [0 1]]"},
		"favoured cores":      {capacities(980, 1024, 960, 1024), "[]"},
		"favoured and little": {capacities(997, 718, 1024, 731), "[[0 2] [1 3]]"},
		"three sizes":         {capacities(250, 620, 620, 1024), "[[3] [1 2] [0]]"},
		"a capacity missing":  {capacities(414, 1024), "[]"},
	} {
		got, err := Read(writeSysfs(t, "cpu/online 0-3\n"+c.listing))
		if err != nil {
			t.Fatal(name, err)
		}
		if fmt.Sprint(got.Tiers) != c.want {
			t.Errorf("%s: %v, want %s", name, got.Tiers, c.want)
		}
	}
}
