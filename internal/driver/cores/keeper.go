// Package cores chooses a run's cores on a machine that others use too, and checks that its processes may start.
//
// Package pinning knows the machine's shape; this one adds what changes: the load of other work, and the cores that
// other runs have claimed. Both are only advice. Whatever cannot be read counts as idle, and a run always gets the
// LPs that it asks for.
package cores

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

const (
	// The kernel reports load in hundredths of a second, so it is judged over a window of several.
	window, firstWindow = 100 * time.Millisecond, 30 * time.Millisecond
	// Other work makes a core busy by taking busyShare of it, and idle again by taking less than idleShare, for
	// windowsToTurn in a row. One window is not enough: the run's own processes may have moved during it.
	busyShare, idleShare, windowsToTurn = 1.0 / 3, 1.0 / 5, 2
	// firstSlack is added to the first verdict's threshold, as it rests on one short window.
	firstSlack = 8 * time.Millisecond
	// A claim lapses when its core has been idle for so many windows: the run that holds it may be suspended.
	windowsToLapse = 10
	// A run that has not been crowded for so many windows forgets that it has been.
	windowsToForget = 50
)

// core is a physical core with a CPU that the run may use.
type core struct {
	key     int   // its lowest CPU, allowed or not, by which runs claim it
	cpus    []int // those allowed
	share   float64
	busy    bool
	streak  int  // windows in a row that contradict busy
	claimed bool // by another run
	unused  int  // windows in a row that it has been claimed but idle
	lps     int  // of ours
	held    bool // by an LP or the dedicated reducer
}

func (c *core) free() bool { return !c.busy && (!c.claimed || c.unused >= windowsToLapse) }

// Keeper follows the load on a run's cores, and plans its legs. It is not safe for concurrent use.
type Keeper struct {
	machine pinning.Machine
	request pinning.Request
	listed  []int // the CPUs of --bind, if that is a list
	cores   []*core
	coreOf  []*core // by CPU, for siblings outside the mask too; nil if the run cannot use it
	meter   *meter
	claims  claims
	judged  bool
	origin  int // the CPU that the kernel gave the launcher

	last pinning.Plan
	// A crowded run waits a random number of windows before it says so, and longer the more often it has had to
	// move. Of two runs that collide, one then leaves first, and the other finds that it can stay.
	patience, flights, calm int
	random                  *rand.Rand
}

// New begins to measure the load on machine. The request's number of LPs is ignored.
func New(machine pinning.Machine, request pinning.Request) *Keeper {
	k := &Keeper{machine: machine, request: request, claims: openClaims(claimsFile), origin: CurrentCPU(),
		random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))}
	k.listed, _ = numa.ParseCPUList(request.Bind) // Plan reports a bad list
	k.findCores()
	k.meter = newMeter(k.coreOf)
	return k
}

func (k *Keeper) findCores() {
	var known []numa.CPU
	if k.machine.Topology != nil {
		known = k.machine.Topology.CPUs
	}
	allowed := slices.Compact(slices.Sorted(slices.Values(k.machine.Allowed)))
	numberOf, siblings, highest := map[int]int{}, map[int][]int{}, -1
	for _, cpu := range known {
		numberOf[cpu.ID], siblings[cpu.Core], highest = cpu.Core, append(siblings[cpu.Core], cpu.ID), max(highest, cpu.ID)
		if k.machine.Allowed == nil {
			allowed = append(allowed, cpu.ID)
		}
	}
	k.coreOf = make([]*core, slices.Max(append(slices.Clip(allowed), highest))+1)
	for _, cpu := range allowed {
		if k.listed != nil && !slices.Contains(k.listed, cpu) {
			continue
		}
		if k.coreOf[cpu] == nil {
			threads := []int{cpu}
			if number, found := numberOf[cpu]; found {
				threads = siblings[number]
			}
			c := &core{key: threads[0]}
			k.cores = append(k.cores, c)
			for _, thread := range threads {
				k.coreOf[thread] = c
			}
		}
		k.coreOf[cpu].cpus = append(k.coreOf[cpu].cpus, cpu)
	}
}

// Observe takes in how busy other work has kept each core. The pids are the LPs of the last Plan and then its
// reducer, or nil while the launcher runs the sequential engine. Call it every 10 to 100 ms; it skips the calls that
// come too soon, and allocates only when it meets a new child process.
func (k *Keeper) Observe(pids []int) {
	wanted := window
	if !k.judged {
		wanted = firstWindow
	}
	if time.Since(k.meter.began) < wanted {
		return
	}
	elapsed := k.meter.measure(pids, &k.last)
	// A glimpse is believed only if the other work is still there.
	if !k.judged && elapsed < window && !k.meter.othersRunnable() {
		clear(k.meter.other)
	}
	k.judge(k.meter.other, elapsed)
}

// judge takes in one window: the time that other work had on each CPU.
func (k *Keeper) judge(other []time.Duration, elapsed time.Duration) {
	for _, c := range k.cores {
		c.share = 0
	}
	for cpu, c := range k.coreOf {
		if c != nil {
			c.share += float64(other[cpu]) / float64(elapsed)
		}
	}
	k.claims.look(k.cores)
	for _, c := range k.cores {
		switch {
		case !k.judged:
			if c.busy = c.share >= busyShare+float64(firstSlack)/float64(elapsed); c.busy {
				c.streak = windowsToTurn - 1 // one whole window overrules it
			}
		case c.busy && c.share >= idleShare || !c.busy && c.share < busyShare:
			c.streak = 0
		default:
			if c.streak++; c.streak >= windowsToTurn {
				c.busy, c.streak = !c.busy, 0
			}
		}
		if c.unused++; !c.claimed || c.share >= idleShare {
			c.unused = 0
		}
	}
	k.judged = true
	if k.couldEscape() {
		k.patience, k.calm = k.patience-1, 0
		return
	}
	if k.calm++; k.calm >= windowsToForget {
		k.flights = 0
	}
	k.drawPatience()
}

func (k *Keeper) drawPatience() { k.patience = 1 + k.random.IntN(3<<min(k.flights, 3)) }

// Idle returns the number of LPs that pinning would choose by default if the machine had only the cores that are
// neither busy nor claimed by another run. It is at least 1.
func (k *Keeper) Idle() int {
	k.claims.look(k.cores)
	cores, lps, reducer := 0, 0, 1 // the last is how many LPs a dedicated reducer displaces
	for _, c := range k.cores {
		if !c.free() {
			continue
		}
		threads := 1
		if k.request.SMT || k.listed != nil {
			threads = len(c.cpus)
		}
		cores, lps, reducer = cores+1, lps+threads, max(reducer, threads)
	}
	// Machine.Place would allocate, so its rule is repeated here, and a test holds the two together.
	const coresForDedicated = 4
	if k.request.Reducer == "dedicated" || k.request.Reducer != "shared" && k.withinQuota(cores) >= coresForDedicated {
		return max(1, k.withinQuota(lps-reducer+1)-1)
	}
	return max(1, k.withinQuota(lps))
}

func (k *Keeper) withinQuota(processes int) int {
	if k.machine.Quota > 0 {
		return min(processes, max(1, int(k.machine.Quota)))
	}
	return processes
}

// Crowded reports whether the last Plan has an LP or a dedicated reducer on a core that has turned busy, which a new
// Plan of the same size would move to an idle one.
func (k *Keeper) Crowded() bool { return k.patience <= 0 && k.couldEscape() }

// couldEscape counts only the verdicts that the latest window bore out.
func (k *Keeper) couldEscape() bool {
	if !k.chooses() {
		return false
	}
	var lpCrowded, crowded, vacant, withoutLP bool
	threads := 0
	for _, c := range k.cores {
		switch {
		case c.streak > 0:
		case c.busy:
			lpCrowded, crowded = lpCrowded || c.lps > 0, crowded || c.held
		case c.free():
			vacant, withoutLP = vacant || !c.held, withoutLP || c.lps == 0
			threads += len(c.cpus)
		}
	}
	return crowded && vacant || lpCrowded && (withoutLP || k.request.SMT && threads >= k.need(len(k.last.LPs)))
}

// Release gives up the run's claims. A later Plan still returns to the same CPUs if it can.
func (k *Keeper) Release() {
	for _, c := range k.cores {
		c.lps, c.held = 0, false
	}
	k.claims.hold(k.cores)
}

// Close gives up the claims and closes every file.
func (k *Keeper) Close() {
	k.Release()
	k.claims.close()
	k.meter.close()
}
