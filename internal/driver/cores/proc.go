package cores

import (
	"bytes"
	"encoding/binary"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file reads /proc without allocating. A descriptor of -1, or a file that has gone, reads as empty.

func openFile(name string) int {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1
	}
	return fd
}

func closeFile(fd *int) {
	if *fd >= 0 {
		unix.Close(*fd)
	}
	*fd = -1
}

// reread returns as much of a file's present text as fits in buffer.
func reread(fd int, buffer []byte) []byte {
	n, _ := unix.Pread(fd, buffer, 0)
	return buffer[:max(n, 0)]
}

// readOf reads the file of a process or thread, such as "stat", whose id is in the directory dir.
func readOf(dir, id int, name string, buffer []byte) []byte {
	var room [48]byte
	path := append(append(append(strconv.AppendInt(room[:0], int64(id), 10), '/'), name...), 0)
	// unix.Openat would copy the path to the heap. A pointer converted within the call stays valid until it returns.
	fd, _, errno := unix.Syscall(unix.SYS_OPENAT, uintptr(dir), uintptr(unsafe.Pointer(&path[0])), unix.O_RDONLY|unix.O_CLOEXEC)
	if errno != 0 {
		return nil
	}
	defer unix.Close(int(fd))
	filled := 0
	for filled < len(buffer) { // a long list comes a page at a time
		n, _ := unix.Read(int(fd), buffer[filled:])
		if n <= 0 {
			break
		}
		filled += n
	}
	return buffer[:filled]
}

// eachID calls visit with each number that names an entry of the directory dir.
func eachID(dir int, visit func(id int)) {
	const lengthAt, nameAt = unsafe.Offsetof(unix.Dirent{}.Reclen), unsafe.Offsetof(unix.Dirent{}.Name)
	var buffer [4096]byte
	_, _ = unix.Seek(dir, 0, 0)
	for {
		n, _ := unix.Getdents(dir, buffer[:])
		if n <= 0 {
			return
		}
		for entries := buffer[:n]; len(entries) > 0; entries = entries[binary.NativeEndian.Uint16(entries[lengthAt:]):] {
			if name := entries[nameAt:]; isDigit(name[0]) {
				id, _ := number(name)
				visit(id)
			}
		}
	}
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

// number returns the next run of digits in text, or 0 if there is none, and what follows it.
func number(text []byte) (n int, rest []byte) {
	for len(text) > 0 && !isDigit(text[0]) {
		text = text[1:]
	}
	for ; len(text) > 0 && isDigit(text[0]); text = text[1:] {
		n = 10*n + int(text[0]-'0')
	}
	return n, text
}

// whereabouts reads a task's stat file: whether it is runnable, and the CPU that it last ran on, or -1.
func whereabouts(stat []byte) (runnable bool, cpu int) {
	const stateField, cpuField = 3, 39
	// The second field is a name in brackets, which may itself hold brackets and spaces.
	fields := bytes.TrimLeft(stat[bytes.LastIndexByte(stat, ')')+1:], " ")
	runnable = len(fields) > 0 && fields[0] == 'R'
	for range cpuField - stateField {
		_, fields, _ = bytes.Cut(fields, []byte{' '})
	}
	if len(fields) == 0 {
		return runnable, -1
	}
	cpu, _ = number(fields)
	return runnable, cpu
}

// countTasks reads /proc/loadavg, whose fourth field counts the machine's threads as in "2/417".
func countTasks(loadavg []byte) (runnable, all int) {
	before, after, _ := bytes.Cut(loadavg, []byte{'/'})
	runnable, _ = number(before[bytes.LastIndexByte(before, ' ')+1:])
	all, _ = number(after)
	return runnable, all
}

// CPUTime returns the time that all of a process's threads have run. A pid of 0 is this process.
func CPUTime(pid int) (ran time.Duration, exists bool) {
	const schedulerClock = 2
	var t unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &t) // the id that clock_getcpuclockid(3) gives
	return time.Duration(t.Nano()), err == nil
}

// reapedTime returns the time that this process's children ran, of those that it has waited for.
func reapedTime() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_CHILDREN, &usage) // cannot fail with these arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// CurrentCPU returns the CPU that the calling thread runs on.
func CurrentCPU() int {
	var cpu uint32
	_, _, _ = unix.RawSyscall(unix.SYS_GETCPU, uintptr(unsafe.Pointer(&cpu)), 0, 0) // valid until the call returns
	return int(cpu)
}
