package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
	"unsafe"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/run"
)

const (
	entities   = 4096
	stateBytes = 2048
	// rounds of one message from each entity go right round every ring. A sender touches a ring's pages before
	// its receiver does, so only binding can put them on the receiver's node.
	rounds = 30
)

type params struct{ Entities int }

// scatter sends messages between all LPs for ever, and has enough state to stand out in an LP's memory.
var scatter = engine.Define("scatter", "", params{entities}, func(b *engine.Builder, p params) error {
	b.Lookahead(1)
	nodes := engine.NewKind[[stateBytes]byte, struct{}](b, "node", p.Entities)
	hop := func(c *engine.Context, _ *[stateBytes]byte) { nodes.Send(c, c.IntN(p.Entities), 1, struct{}{}) }
	nodes.OnStart(hop)
	nodes.OnEvent(func(c *engine.Context, state *[stateBytes]byte, _ struct{}) { hop(c, state) })
	return nil
})

// try runs the model, looks at its processes while they work, and then at what the run says of them.
func (p placement) try() error {
	definition := catalog.Find(scatter.Name(), "")
	encode, err := definition.Flags(pflag.NewFlagSet("", pflag.ContinueOnError))
	if err != nil {
		return err
	}
	encoded, err := encode()
	if err != nil {
		return err
	}
	p.options.Warn = func(note string) { fmt.Println("  note:", note) }
	prepared, err := run.Prepare(definition, encoded, p.options)
	if err != nil {
		return err
	}
	if lps := len(prepared.First.Plan.LPs); lps != len(p.lps) {
		return fmt.Errorf("there are %d LPs, not %d", lps, len(p.lps))
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	found := errors.New("the run ended before it could be looked at")
	prepared.Watch(run.Watcher{Every: time.Second / 10, Look: func(_ time.Duration, s *run.Glimpse) {
		if s.OSV.GVT.Time > rounds && ctx.Err() == nil {
			found = p.inspect(prepared.First)
			cancel()
		}
	}})
	result, err := prepared.Run(ctx)
	if err != nil {
		return err
	}
	return errors.Join(found, p.checkResult(result))
}

func (p placement) inspect(j *driver.Leg) (err error) {
	expect := func(holds bool, format string, args ...any) {
		if !holds {
			err = errors.Join(err, fmt.Errorf(format, args...))
		}
	}
	// private returns a process's own pages, all but a few of which must be on its CPU's node.
	private := func(who string, pid, cpu int) pages {
		own := privatePages(pid)
		expect(own[nodeOf(cpu)] > 0 && own[1-nodeOf(cpu)] <= own[nodeOf(cpu)]/100, "%s has its own pages on the wrong node", who)
		return own
	}
	// Any memory of the right size shows where each LP's region lies in the shared segment.
	memory := make([]byte, j.Shape.Size())
	layout := fabric.New(j.Shape, memory)
	for i, want := range p.lps {
		who, pid := fmt.Sprint("LP ", i), findProcess(fmt.Sprint("twrun-lp", i))
		cpu, own, region := onlyCPU(pid), private(who, pid, want), layout.Region(i)
		offset := uintptr(unsafe.Pointer(&region[0])) - uintptr(unsafe.Pointer(&memory[0])) // only a distance
		rings, ringErr := sharedPages(pid, offset, len(region))
		fmt.Printf("  %-8s CPU %2d   own pages %v   incoming rings %v\n", who, cpu, own, rings)
		expect(cpu == want, "%s is not confined to CPU %d", who, want)
		expect(own[nodeOf(want)]*os.Getpagesize() >= entities/len(p.lps)*stateBytes, "%s has too few pages to hold its states", who)
		expect(ringErr == nil, "%s: %v", who, ringErr)
		expect(rings[nodeOf(want)] == len(region)/os.Getpagesize(), "%s does not have all of its rings on node %d", who, nodeOf(want))
	}
	if p.reducer != nil {
		pid := findProcess("twrun-reducer")
		cpu := onlyCPU(pid)
		fmt.Printf("  %-8s CPU %2d   own pages %v\n", "reducer", cpu, private("the reducer", pid, cpu))
		expect(slices.Contains(p.reducer, cpu), "the reducer is not confined to one of CPUs %v", p.reducer)
	}
	return err
}

// checkResult checks what the summary would tell a user.
func (p placement) checkResult(r *run.Result) (err error) {
	if dedicated := r.Reducer.Mode == "dedicated"; dedicated != (p.reducer != nil) || dedicated && !slices.Contains(p.reducer, r.Reducer.CPU) {
		err = fmt.Errorf("the result has a %s reducer on CPU %d", r.Reducer.Mode, r.Reducer.CPU)
	}
	for i, lp := range r.PerLP {
		if node := nodeOf(p.lps[i]); lp.CPU != p.lps[i] || lp.Node != node || lp.NodeBytes[node] < int64(lp.Entities)*stateBytes {
			err = errors.Join(err, fmt.Errorf("the result has LP %d on CPU %d and node %d, with bytes by node %v", i, lp.CPU, lp.Node, lp.NodeBytes))
		}
	}
	return err
}
