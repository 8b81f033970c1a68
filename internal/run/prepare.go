package run

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"

	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/driver/testbed"
	"github.com/twrun/twrun/internal/kernel/event"
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/run/partfile"
	"github.com/twrun/twrun/internal/run/partition"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// Prepared is a built model, with every choice for its run made.
type Prepared struct {
	Options Options
	Model   *sim.Model
	Job     *driver.Job
	Testbed testbed.Config // with that backend

	watchers []Watcher
}

// exchangeSeconds is about what an exchange costs a real LP: a few cache lines crossing between cores.
const exchangeSeconds = 0.5e-6

// Prepare checks the options and builds the model. It touches no file of the user's, and every error is of ErrInput.
func Prepare(definition *catalog.Definition, params []byte, o Options) (*Prepared, error) {
	p := &Prepared{Options: o}
	if err := p.prepare(definition, params); err != nil {
		return nil, Input(err)
	}
	return p, nil
}

func (p *Prepared) prepare(definition *catalog.Definition, params []byte) (err error) {
	o := &p.Options
	if err := o.check(); err != nil {
		return err
	}
	j := &driver.Job{
		Name: definition.Name, Site: definition.Site, Params: params, Inputs: catalog.Inputs{LPs: o.LPs}, Seed: o.Seed,
		Protocol: o.Protocol, ProtocolSettings: o.Settings, HugePages: !o.NoHugePages, Profiles: o.Pprof,
	}
	if p.Model, err = definition.Build(params, &j.Inputs); err != nil {
		return err
	}
	if o.given("end", o.End) {
		p.Model.End = math.Abs(o.End)
	}
	if o.given("warmup", o.Warmup) {
		p.Model.Warmup = o.Warmup
	}
	p.Job, j.Fingerprint, j.End, j.Warmup = j, p.Model.Fingerprint(), p.Model.End, p.Model.Warmup
	if err := p.readPartition(); err != nil {
		return err
	}
	if o.Pprof != "" {
		if err := os.MkdirAll(o.Pprof, 0o777); err != nil {
			return err
		}
	}
	if err := p.place(); err != nil {
		return err
	}
	if err := p.limitMemory(); err != nil || o.Protocol == protocol.Sequential {
		return err
	}
	return p.divide()
}

// readPartition makes the user's partition, if there is one, the model's own.
func (p *Prepared) readPartition() error {
	o, inputs := &p.Options, &p.Job.Inputs
	if o.Partition == "" {
		return nil
	}
	lps := o.LPs
	if o.Protocol == protocol.Sequential && lps == 1 { // a baseline may have the other flags of the run that it is compared with
		lps = 0
	}
	file, err := partfile.Read(o.Partition, p.Model, lps)
	if err != nil {
		return err
	}
	p.Model.LPs = file.LPs
	p.Model.Partition = func(entity uint32, _ int) int { return int(file.Owners[entity]) }
	// As an input it is safe from being written over. The LPs do not need its text.
	files := map[string]string{o.Partition: ""}
	maps.Copy(files, inputs.Files)
	inputs.Files = files
	return nil
}

// place decides how many LPs there are, and where.
func (p *Prepared) place() (err error) {
	o, j := &p.Options, p.Job
	request := pinning.Request{LPs: cmp.Or(o.LPs, p.Model.LPs), Reducer: o.Reducer, Bind: o.Bind, Policy: o.Placement, SMT: o.SMT}
	if o.Protocol == protocol.Sequential {
		request.LPs, request.Reducer = 1, "shared"
		if cmp.Or(o.Bind, "core") == "core" { // one process gains nothing from a fixed core, and two would collide
			request.Bind = "none"
		}
	}
	if o.Backend == "testbed" || o.Backend == "goroutines" {
		request.Bind = "none"
	}
	if o.Backend == "testbed" {
		if p.Testbed.Profile, err = testbed.ParseProfile(o.Costs, p.Model.Profile); err != nil {
			return err
		}
		p.Testbed.Chaos = o.Chaos
		// The simulated machine has as many cores as it takes, whatever this one has.
		j.Plan = pinning.Plan{Dedicated: o.Reducer != "shared", Reducer: pinning.Slot{CPU: -1, Node: -1}}
		j.Plan.LPs = slices.Repeat([]pinning.Slot{j.Plan.Reducer}, cmp.Or(request.LPs, testbed.DefaultLPs))
		return nil
	}
	if j.Plan, err = pinning.Choose(request); err != nil || request.LPs > 0 {
		return err
	}
	// Unasked, there are no more LPs than entities.
	if most := min(int(p.Model.Entities), fabric.MaxLPs); len(j.Plan.LPs) > most {
		request.LPs = most
		j.Plan, err = pinning.Choose(request)
	}
	return err
}

func (p *Prepared) limitMemory() error {
	usable, states := numa.UsableMemory(), p.Model.StateBytes()
	if limit := min(usable, 8*sim.MaxStateWords-8); states > limit {
		return fmt.Errorf("the model's %s entities need %v for their states, and there is room for %v",
			units.Count(uint64(p.Model.Entities)), units.Bytes(states), units.Bytes(limit))
	}
	share := (usable - states) / 2 / int64(len(p.Job.Plan.LPs))
	p.Job.Memory = min(cmp.Or(int64(p.Options.Memory), max(share, minMemory)), sim.MaxMemory)
	return nil
}

// divide shares the entities out, and links the LPs.
func (p *Prepared) divide() (err error) {
	o, j, lps := &p.Options, p.Job, len(p.Job.Plan.LPs)
	if j.Owners, err = partition.Owners(p.Model, lps); err != nil {
		return err
	}
	j.Shape = fabric.Shape{
		Successors: p.Model.Successors(j.Owners, lps), RecordWords: event.Words + p.Model.MessageWords(),
		Lookahead: p.Model.Lookahead, End: j.End, Dedicated: j.Plan.Dedicated,
	}
	j.Shape.SizeRings(j.Memory)
	j.LP = lp.Settings{
		LPs: lps, Senders: j.Shape.Senders(), Lazy: o.Cancel == "lazy", SaveEvery: o.SaveEvery, Traced: o.Trace != nil,
		Quantum: o.Quantum, ExchangeSeconds: exchangeSeconds,
	}
	j.LP.Buffers = min(int64(8*j.Shape.RingWords*j.LP.Senders), j.Memory/4)
	if o.Backend == "testbed" {
		j.LP.Quantum, j.LP.ExchangeSeconds = cmp.Or(o.Quantum, p.Testbed.Profile.Quantum), p.Testbed.Profile.Exchange
	}
	if protocol.Sloped(j.Protocol, j.ProtocolSettings) {
		j.Slope, j.AutoSlope = o.Slope, !o.given("slope", o.Slope)
	}
	_, err = j.NewProtocol(0)
	return err
}
