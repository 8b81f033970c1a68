package cores

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twrun/twrun/pinning"
)

// Plan places lps LPs as Machine.Place does, but on idle cores where it can, and claims their cores. An LP keeps its
// CPU of the last Plan if that is still good. An error is a fault in the request.
func (k *Keeper) Plan(lps int) (pinning.Plan, error) {
	plan, err := k.place(k.machine.Allowed, lps, k.request.Bind)
	if err != nil {
		return plan, err
	}
	everyThread := lps == 0 && k.request.SMT && !k.sharesMachine() // which leaves nothing to choose
	if lps = len(plan.LPs); k.chooses() && !everyThread {
		if k.need(lps) < len(k.cores) {
			k.firstLook()
			defer k.claims.takeTurn()()
		}
		k.claims.look(k.cores)
		if plan, err = k.choose(lps); err != nil {
			return plan, err
		}
	}
	if k.couldEscape() {
		k.flights++
	}
	k.drawPatience()
	k.adopt(plan)
	return plan, nil
}

func (k *Keeper) chooses() bool { return cmp.Or(k.request.Bind, "core") == "core" }

// need is the number of processes that must have a CPU to themselves.
func (k *Keeper) need(lps int) int {
	if k.request.Reducer == "dedicated" {
		return lps + 1
	}
	return lps
}

func (k *Keeper) place(allowed []int, lps int, bind string) (pinning.Plan, error) {
	machine, request := k.machine, k.request
	machine.Allowed, request.LPs, request.Bind = allowed, lps, bind
	return machine.Place(request)
}

// firstLook waits for the first verdict, unless nothing else is running.
func (k *Keeper) firstLook() {
	if !k.judged && k.meter.othersRunnable() {
		time.Sleep(firstWindow - time.Since(k.meter.began))
		k.Observe(nil)
	}
}

func (k *Keeper) choose(lps int) (pinning.Plan, error) {
	cpus, cores := k.bestCPUs(k.need(lps))
	// One seat on each core, or for each LP if they are more, in pinning's order.
	all, err := k.place(cpus, max(lps, cores), "core")
	if err != nil {
		return all, err
	}
	// If a dedicated reducer is the reason for a core that is not free, that core is its own.
	for i := len(all.LPs) - 1; i >= 0 && len(all.LPs) > lps; i-- {
		if !k.coreOf[all.LPs[i].CPU].free() {
			all.LPs = slices.Delete(all.LPs, i, i+1)
		}
	}
	seats := k.seat(lps, all.LPs)

	// Given the LPs' CPUs as a list, and after them the others, pinning adds the reducer and the warnings.
	var list []string
	for _, slot := range seats {
		list = append(list, strconv.Itoa(slot.CPU))
	}
	ordered, err := k.place(cpus, len(cpus), "core")
	if err != nil {
		return ordered, err
	}
	spare := slices.DeleteFunc(k.rotate(ordered.LPs), func(slot pinning.Slot) bool { return slices.Contains(seats, slot) })
	if slices.Contains(spare, k.last.Reducer) && k.last.Dedicated {
		spare = slices.Insert(spare, 0, k.last.Reducer)
	}
	for _, slot := range spare {
		list = append(list, strconv.Itoa(slot.CPU))
	}
	plan, err := k.place(cpus, lps, strings.Join(list, ","))
	if len(spare) == 0 {
		plan.Reducer = pinning.Slot{CPU: -1, Node: -1}
	}
	return plan, err
}

// bestCPUs returns those of the free cores, and as few others as it takes for need processes.
func (k *Keeper) bestCPUs(need int) (cpus []int, cores int) {
	var others []int
	for _, c := range k.cores {
		if c.free() {
			cpus, cores = append(cpus, c.cpus...), cores+1
		} else {
			others = append(others, c.cpus...)
		}
	}
	// A move from one busy core to another gains too little to be worth it.
	slices.SortStableFunc(others, func(a, b int) int {
		x, y := k.coreOf[a], k.coreOf[b]
		return cmp.Or(first(x.held, y.held), first(!x.claimed, !y.claimed), cmp.Compare(k.meter.other[a], k.meter.other[b]))
	})
	var siblings []int
	taken := map[*core]bool{}
	for _, cpu := range others {
		if c := k.coreOf[cpu]; taken[c] || cores >= need || k.request.SMT && len(cpus) >= need {
			siblings = append(siblings, cpu)
		} else {
			cpus, cores, taken[c] = append(cpus, cpu), cores+1, true
		}
	}
	return append(cpus, siblings[:min(len(siblings), max(0, need-len(cpus)))]...), cores
}

// first orders true before false.
func first(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// seat gives each LP one of the seats: its last if it can, or else the first on the node where it belongs.
func (k *Keeper) seat(lps int, seats []pinning.Slot) []pinning.Slot {
	if k.last.LPs == nil && !k.sharesMachine() {
		return seats[:lps]
	}
	seats = k.rotate(seats)
	chosen := make([]pinning.Slot, lps)
	take := func(lp, at int) {
		chosen[lp] = seats[at]
		seats = slices.Delete(seats, at, at+1)
	}
	var movers []int
	for i := range chosen {
		if i < len(k.last.LPs) {
			if at := slices.Index(seats, k.last.LPs[i]); at >= 0 {
				take(i, at)
				continue
			}
		}
		movers = append(movers, i)
	}
	for _, i := range movers {
		at := 0
		if i < len(k.last.LPs) {
			at = k.firstOn(k.last.LPs[i].Node, seats)
		} else if i > 0 && k.request.Policy != "spread" {
			at = k.firstOn(chosen[i-1].Node, seats)
		}
		take(i, at)
	}
	return chosen
}

// firstOn finds the first of the fastest seats that is on node, or else the first of all.
func (k *Keeper) firstOn(node int, seats []pinning.Slot) int {
	return max(0, slices.IndexFunc(seats[:k.fastest(seats)], func(slot pinning.Slot) bool { return slot.Node == node }))
}

// fastest returns how many seats at the front are on cores as fast as the first.
func (k *Keeper) fastest(seats []pinning.Slot) int {
	if k.machine.Topology != nil {
		for _, tier := range k.machine.Topology.Tiers {
			if slices.Contains(tier, seats[0].CPU) {
				if end := slices.IndexFunc(seats, func(slot pinning.Slot) bool { return !slices.Contains(tier, slot.CPU) }); end > 0 {
					return end
				}
			}
		}
	}
	return len(seats)
}

// sharesMachine reports whether a quota leaves cores to others. They are then likely to be containers, which see
// neither our claims nor our processes.
func (k *Keeper) sharesMachine() bool { return k.withinQuota(len(k.cores)) < len(k.cores) }

// rotate makes runs that cannot see each other's claims begin at different cores: where the kernel put each.
func (k *Keeper) rotate(seats []pinning.Slot) []pinning.Slot {
	if !k.sharesMachine() {
		return seats
	}
	fast := seats[:k.fastest(seats)]
	at := slices.IndexFunc(fast, func(slot pinning.Slot) bool {
		return k.origin < len(k.coreOf) && k.coreOf[slot.CPU] == k.coreOf[k.origin]
	})
	if at < 0 {
		at = k.random.IntN(len(fast))
	}
	return slices.Concat(fast[at:], fast[:at], seats[len(fast):])
}

// adopt makes plan the last one, and claims its cores. A shared reducer hardly runs, so it claims none.
func (k *Keeper) adopt(plan pinning.Plan) {
	k.last = pinning.Plan{LPs: slices.Clone(plan.LPs), Reducer: plan.Reducer, Dedicated: plan.Dedicated}
	for _, c := range k.cores {
		c.lps, c.held = 0, false
	}
	for _, slot := range plan.LPs {
		if slot.CPU >= 0 {
			c := k.coreOf[slot.CPU]
			c.lps, c.held = c.lps+1, true
		}
	}
	if plan.Dedicated && plan.Reducer.CPU >= 0 {
		k.coreOf[plan.Reducer.CPU].held = true
	}
	k.claims.hold(k.cores)
}
