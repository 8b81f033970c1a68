package numa

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxID bounds CPU and node numbers, far above any kernel's, so that a mistyped
// range cannot exhaust memory.
const maxID = 1<<16 - 1

// ParseCPUList reads a list such as "0-3,8,16-22:2", where ":2" is a stride as
// in taskset. It keeps the order and the repeats of the text. A blank text is
// the empty list.
func ParseCPUList(text string) ([]int, error) {
	text = strings.Trim(text, " \t\r\n\x00")
	if text == "" {
		return nil, nil
	}
	var cpus []int
	for item := range strings.SplitSeq(text, ",") {
		first, last, stride, ok := parseRange(strings.TrimSpace(item))
		if !ok {
			return nil, fmt.Errorf("%q is not a CPU number up to %d or a rising range such as 0-3", item, maxID)
		}
		for cpu := first; cpu <= last; cpu += stride {
			cpus = append(cpus, cpu)
		}
		if len(cpus) > maxID+1 {
			return nil, fmt.Errorf("the list has more than %d CPUs", maxID+1)
		}
	}
	return cpus, nil
}

func parseRange(item string) (first, last, stride int, ok bool) {
	from, rest, isRange := strings.Cut(item, "-")
	to, step, hasStride := strings.Cut(rest, ":")
	if !isRange {
		to = from
	}
	if !hasStride {
		step = "1"
	}
	first, last, stride = parseID(from), parseID(to), parseID(step)
	return first, last, stride, first >= 0 && last >= first && stride > 0
}

// parseID returns -1 unless text is a decimal number up to maxID.
func parseID(text string) int {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil || id > maxID {
		return -1
	}
	return int(id)
}

// FormatCPUList writes a set of CPUs as the kernel does, such as "0-3,8".
func FormatCPUList(cpus []int) string {
	cpus = slices.Compact(slices.Sorted(slices.Values(cpus)))
	var items []string
	for i := 0; i < len(cpus); i++ {
		first := i
		for i+1 < len(cpus) && cpus[i+1] == cpus[i]+1 {
			i++
		}
		item := strconv.Itoa(cpus[first])
		if i > first {
			item += "-" + strconv.Itoa(cpus[i])
		}
		items = append(items, item)
	}
	return strings.Join(items, ",")
}

// parseMask reads comma-separated 32-bit hexadecimal words, the highest first.
func parseMask(text string) ([]int, error) {
	var cpus []int
	words := strings.Split(text, ",")
	slices.Reverse(words)
	for i, word := range words {
		bits, err := strconv.ParseUint(word, 16, 32)
		if err != nil {
			return nil, fmt.Errorf("%q is not a word of a hexadecimal CPU mask", word)
		}
		for cpu := 32 * i; bits != 0; cpu, bits = cpu+1, bits>>1 {
			if bits&1 != 0 {
				cpus = append(cpus, cpu)
			}
		}
	}
	return cpus, nil
}
