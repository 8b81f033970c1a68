package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// read returns the text of a file of the kernel's, or nothing, which then meets no expectation.
func read(format string, args ...any) string {
	text, _ := os.ReadFile(fmt.Sprintf(format, args...))
	return strings.TrimSpace(string(text))
}

// findProcess returns the pid of the process with a name, or -1.
func findProcess(name string) int {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && read("/proc/%d/comm", pid) == name {
			return pid
		}
	}
	return -1
}

// onlyCPU returns the one CPU to which every thread of a process is confined, or -1.
func onlyCPU(pid int) int {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	only := -1
	for _, thread := range threads {
		_, list, _ := strings.Cut(read("%s", thread), "Cpus_allowed_list:\t")
		list, _, _ = strings.Cut(list, "\n")
		cpu, err := strconv.Atoi(list)
		if err != nil || only >= 0 && cpu != only {
			return -1
		}
		only = cpu
	}
	return only
}

// pages counts pages by node.
type pages [2]int

func (p pages) String() string { return fmt.Sprintf("%4d + %4d", p[0], p[1]) }

// privatePages counts the pages of a process that come from no file. The program's text is shared, and lies anywhere.
func privatePages(pid int) (count pages) {
	for line := range strings.Lines(read("/proc/%d/numa_maps", pid)) {
		if strings.Contains(line, " file=") || !strings.Contains(line, " anon=") {
			continue
		}
		for field := range strings.FieldsSeq(line) {
			var node, n int
			if _, err := fmt.Sscanf(field, "N%d=%d", &node, &n); err == nil {
				count[node] += n
			}
		}
	}
	return count
}

// sharedPages counts the pages that a process has in part of its shared segment.
func sharedPages(pid int, offset uintptr, bytes int) (count pages, err error) {
	var base uintptr
	for line := range strings.Lines(read("/proc/%d/maps", pid)) {
		// The model's file has a longer name, and the hold's one page is too short.
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil && strings.Contains(line, "/memfd:twrun ") && to-from >= offset+uintptr(bytes) {
			base = from
		}
	}
	if base == 0 {
		return count, errors.New("it has no shared segment")
	}
	addresses := make([]uintptr, bytes/os.Getpagesize())
	for i := range addresses {
		addresses[i] = base + offset + uintptr(i*os.Getpagesize())
	}
	// With no nodes to move them to, move_pages says where pages are. Pointers converted in its arguments stay valid.
	nodes := make([]int32, len(addresses))
	if _, _, errno := unix.Syscall6(unix.SYS_MOVE_PAGES, uintptr(pid), uintptr(len(addresses)),
		uintptr(unsafe.Pointer(&addresses[0])), 0, uintptr(unsafe.Pointer(&nodes[0])), 0); errno != 0 {
		return count, os.NewSyscallError("move_pages", errno)
	}
	for _, node := range nodes {
		if node >= 0 { // else the page is absent
			count[node]++
		}
	}
	return count, nil
}
