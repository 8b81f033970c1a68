package cores

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/twrun/twrun/pinning"
)

// tick is the unit of /proc/stat on amd64 and arm64.
const tick = 10 * time.Millisecond

// ticks is a CPU's line of /proc/stat.
type ticks struct{ work, idle int }

// meter measures the time that other work has on each CPU: what the kernel counts there, less the run's own.
//
// The kernel says how long each process ran, but not where. A pinned one's time is taken off its CPU, and another's
// off the CPU where it is found. What is then left of the run's time explains away as much load as it can.
type meter struct {
	began time.Time       // of the window
	other []time.Duration // by CPU, in the last window

	coreOf                       []*core
	niced                        bool
	stat, loadavg, proc, threads int // descriptors
	text                         []byte
	ticks                        []ticks
	launcher, reaped             time.Duration
	children                     map[int]*child
	suspects                     []int
}

type child struct {
	total    time.Duration
	unplaced time.Duration // of this window, and not yet taken off a CPU
}

func newMeter(coreOf []*core) *meter {
	const longestLine, longestChildList = 256, 8192
	cpus := len(coreOf)
	m := &meter{
		coreOf: coreOf, other: make([]time.Duration, cpus), ticks: make([]ticks, cpus), suspects: make([]int, 0, cpus),
		text: make([]byte, max((cpus+1)*longestLine, longestChildList)), children: map[int]*child{},
		stat: openFile("/proc/stat"), loadavg: openFile("/proc/loadavg"), proc: openFile("/proc"), threads: openFile("/proc/self/task"),
	}
	priority, err := unix.Getpriority(unix.PRIO_PROCESS, 0)
	m.niced = err == nil && priority < 20 // the system call gives 20 less the nice value
	m.began = time.Now()
	m.takeStat(reread(m.stat, m.text), 0)
	m.launcher, _ = CPUTime(0)
	m.reaped = reapedTime()
	return m
}

func (m *meter) close() {
	for _, fd := range []*int{&m.stat, &m.loadavg, &m.proc, &m.threads} {
		closeFile(fd)
	}
}

// measure ends a window, sets other, and returns the window's length.
func (m *meter) measure(pids []int, plan *pinning.Plan) (elapsed time.Duration) {
	stat, now := reread(m.stat, m.text), time.Now()
	elapsed, m.began = now.Sub(m.began), now
	m.takeStat(stat, elapsed)
	launcher, ended := m.takeOwnTime()
	for i, pid := range pids {
		if c := m.child(pid); i < len(plan.LPs) {
			m.deduct(plan.LPs[i].CPU, &c.unplaced)
		} else if plan.LPs != nil {
			m.deduct(plan.Reducer.CPU, &c.unplaced)
		}
	}
	// Finding the run's threads takes a few system calls for each, so it waits until a verdict depends on it.
	if m.findSuspects(elapsed); slices.ContainsFunc(m.suspects, func(cpu int) bool { return pids == nil || !m.coreOf[cpu].busy }) {
		m.locate(&launcher)
	}
	unplaced := launcher + ended
	for _, c := range m.children {
		unplaced += c.unplaced
	}
	m.explain(unplaced, elapsed)
	return elapsed
}

// takeStat sets other to all the work on each CPU since the last call.
//
// Niced work gives way to the run, so it is left out, unless the run is niced too. So is stolen time: the host moves
// its guests' CPUs as it likes.
func (m *meter) takeStat(stat []byte, elapsed time.Duration) {
	const user, nice, system, idle, ioWait, irq, softIRQ, columns = 0, 1, 2, 3, 4, 5, 6, 7
	clear(m.other)
	_, stat, _ = bytes.Cut(stat, []byte{'\n'}) // the sum of all
	for bytes.HasPrefix(stat, []byte("cpu")) {
		line, rest, whole := bytes.Cut(stat, []byte{'\n'})
		cpu, line := number(line)
		if stat = rest; !whole || cpu >= len(m.coreOf) {
			return
		}
		var column [columns]int
		for i := range column {
			column[i], line = number(line)
		}
		now := ticks{work: column[user] + column[system] + column[irq] + column[softIRQ], idle: column[idle] + column[ioWait]}
		if m.niced {
			now.work += column[nice]
		}
		// Most kernels only sample work, and so overrate a task that wakes with their timer. Idle time is exact.
		if before := m.ticks[cpu]; m.coreOf[cpu] != nil {
			m.other[cpu] = max(0, min(time.Duration(now.work-before.work)*tick, elapsed-time.Duration(now.idle-before.idle)*tick))
		}
		m.ticks[cpu] = now
	}
}

// takeOwnTime returns how long the launcher and the children that have ended ran in this window, and sets the time of
// those that live.
func (m *meter) takeOwnTime() (launcher, ended time.Duration) {
	for pid, c := range m.children {
		if total, exists := CPUTime(pid); exists {
			c.total, c.unplaced = total, max(0, total-c.total)
		} else {
			ended -= c.total
			delete(m.children, pid)
		}
	}
	own, _ := CPUTime(0)
	reaped := reapedTime()
	launcher, ended = own-m.launcher, max(0, ended+reaped-m.reaped)
	m.launcher, m.reaped = own, reaped
	return launcher, ended
}

// child finds a process's record. All the time of a new one counts for this window, which errs towards idle.
func (m *meter) child(pid int) *child {
	c := m.children[pid]
	if c == nil {
		total, _ := CPUTime(pid)
		c = &child{total: total, unplaced: total}
		m.children[pid] = c
	}
	return c
}

// deduct takes as much of the run's own time off a CPU as that has had.
func (m *meter) deduct(cpu int, own *time.Duration) {
	if cpu >= 0 && cpu < len(m.other) {
		part := min(*own, m.other[cpu])
		m.other[cpu] -= part
		*own -= part
	}
}

// locate finds the launcher's running threads and every child, and takes their time off the CPUs where they are.
func (m *meter) locate(launcher *time.Duration) {
	m.eachRunnable(func(cpu int) { m.deduct(cpu, launcher) })
	eachID(m.threads, func(thread int) {
		for pid, list := number(readOf(m.threads, thread, "children", m.text)); pid > 0; pid, list = number(list) {
			m.child(pid)
		}
	})
	for pid, c := range m.children {
		if c.unplaced >= tick {
			_, cpu := whereabouts(readOf(m.proc, pid, "stat", m.text))
			m.deduct(cpu, &c.unplaced)
		}
	}
}

// eachRunnable calls visit with the CPU of each runnable thread of the launcher but the calling one.
func (m *meter) eachRunnable(visit func(cpu int)) {
	eachID(m.threads, func(thread int) {
		if thread != unix.Gettid() {
			if runnable, cpu := whereabouts(readOf(m.threads, thread, "stat", m.text)); runnable {
				visit(cpu)
			}
		}
	})
}

// findSuspects lists the CPUs with load enough to matter to a verdict.
func (m *meter) findSuspects(elapsed time.Duration) {
	m.suspects = m.suspects[:0]
	for cpu, other := range m.other {
		if float64(other) >= idleShare*float64(elapsed) {
			m.suspects = append(m.suspects, cpu)
		}
	}
}

// explain takes the run's time that has no known place off the CPUs where it clears the most suspicion: first those
// that were idle, and the least loaded first.
func (m *meter) explain(unplaced, elapsed time.Duration) {
	m.findSuspects(elapsed)
	slices.SortFunc(m.suspects, func(a, b int) int {
		return cmp.Or(first(!m.coreOf[a].busy, !m.coreOf[b].busy), cmp.Compare(m.other[a], m.other[b]))
	})
	for _, cpu := range m.suspects {
		m.deduct(cpu, &unplaced)
	}
}

// othersRunnable reports whether any thread but the launcher's wants a CPU at this instant.
func (m *meter) othersRunnable() bool {
	runnable, _ := countTasks(reread(m.loadavg, m.text))
	if runnable--; runnable > 0 {
		m.eachRunnable(func(int) { runnable-- })
	}
	return runnable > 0
}
