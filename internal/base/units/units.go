// Package units owns how sizes and counts are written for people, and read back.
package units

import (
	"fmt"
	"strconv"
	"strings"
)

// Bytes is a size, written as in "256MiB". It is a flag value.
type Bytes int64

var suffixes = map[string]float64{
	"": 1, "b": 1,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
}

// Set parses a positive size.
func (b *Bytes) Set(text string) error {
	lower := strings.ToLower(strings.TrimSpace(text))
	digits := strings.TrimRight(lower, "kmgtib")
	unit, known := suffixes[lower[len(digits):]]
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if size := number * unit; known && err == nil && size >= 1 && size <= 1<<50 {
		*b = Bytes(size)
		return nil
	}
	return fmt.Errorf("%q is not a size such as 256MiB", text)
}

// Type names the value in a flag's help.
func (Bytes) Type() string { return "size" }

func (b Bytes) String() string {
	if b == 0 {
		return "0"
	}
	size, names := float64(b), []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for size >= 1024 && len(names) > 1 {
		size, names = size/1024, names[1:]
	}
	return strings.TrimSuffix(strconv.FormatFloat(size, 'f', 1, 64), ".0") + names[0]
}

// Count writes n with commas between the thousands.
func Count(n uint64) string {
	text := strconv.FormatUint(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Rate writes a number of events per second.
func Rate(perSecond float64) string {
	switch {
	case perSecond >= 1e6:
		return fmt.Sprintf("%.2f M events/s", perSecond/1e6)
	case perSecond >= 1e3:
		return fmt.Sprintf("%.1f k events/s", perSecond/1e3)
	}
	return fmt.Sprintf("%.1f events/s", perSecond)
}
