package numa

import (
	"slices"
	"strings"
	"testing"
)

func TestCPULists(t *testing.T) {
	for _, c := range []struct {
		text      string
		cpus      []int
		formatted string
	}{
		{"\n", nil, ""},
		{"0-3,8,10-11\n", []int{0, 1, 2, 3, 8, 10, 11}, "0-3,8,10-11"},
		{"5, 1,1", []int{5, 1, 1}, "1,5"},
		{"2-7:2", []int{2, 4, 6}, "2,4,6"},
	} {
		cpus, err := ParseCPUList(c.text)
		if err != nil || !slices.Equal(cpus, c.cpus) {
			t.Errorf("ParseCPUList(%q) = %v, %v; want %v", c.text, cpus, err, c.cpus)
		}
		if got := FormatCPUList(cpus); got != c.formatted || !slices.Equal(cpus, c.cpus) {
			t.Errorf("FormatCPUList(%v) = %q and left %v; want %q", c.cpus, got, cpus, c.formatted)
		}
	}
	for _, text := range []string{"a", "-1", "3-1", "1,,2", "1-", "1:2", "0-4:0", "+1", "0-99999999999", strings.Repeat("0-65535,", 9) + "0"} {
		if cpus, err := ParseCPUList(text); err == nil {
			t.Errorf("ParseCPUList(%q) gave %d CPUs and no error", text, len(cpus))
		}
	}
}
