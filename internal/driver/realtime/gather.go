package realtime

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/twrun/twrun/internal/kernel/stream"
)

// Gather merges the LPs' streams into the sink, until each has ended. It reads only the stream that the
// merge waits for, so a slow sink holds every LP back and nothing piles up here.
func Gather(streams []io.Reader, sink *stream.Sink) error {
	merger := stream.NewMerger(len(streams), sink)
	defer merger.Close()
	buffer := make([]byte, 64<<10)
	for i, ok := merger.Waiting(); ok; i, ok = merger.Waiting() {
		n, err := streams[i].Read(buffer)
		if err != nil {
			return fmt.Errorf("the output of LP %d broke off: %w", i, err)
		}
		merger.Feed(i, buffer[:n])
	}
	return nil
}

// PeakBytes returns the most memory that a process has had resident, or 0 if that cannot be read.
// Unlike getrusage, it does not count what the process was before exec.
func PeakBytes(pid int) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int64
	_, _ = fmt.Sscan(line, &kibibytes)
	return kibibytes << 10
}
