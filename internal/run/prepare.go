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
	"github.com/twrun/twrun/internal/kernel/lp"
	"github.com/twrun/twrun/internal/kernel/protocol"
	"github.com/twrun/twrun/internal/kernel/series"
	"github.com/twrun/twrun/internal/kernel/sim"
	"github.com/twrun/twrun/internal/run/partfile"
	"github.com/twrun/twrun/internal/run/partition"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

// Prepared is a built model, with every choice made that can be before it runs.
type Prepared struct {
	Options Options
	Model   *sim.Model
	Job     *driver.Job
	Testbed testbed.Config // with that backend
	// First is the first leg, and Most the most LPs that any can have.
	First *driver.Leg
	Most  int
	// Steering, if a test sets it, chooses the legs in place of the options.
	Steering Steering

	machine      pinning.Machine
	request      pinning.Request
	machines     []int          // see driver.Leg
	rank         *Rank          // nil unless those are real
	sites        []pinning.Plan // of the ranks
	crowded      []int          // the ranks that have less than a core
	budget       int64          // of memory, for all LPs together
	buildSeconds float64        // in an LP process
	series       *series.Plan   // that is asked for, although nobody may read it
	watchSeries  func(row []float64)
	watchers     []Watcher
	archive      *archive // nil without checkpoints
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
		Name: definition.Name, Site: definition.Site, Params: params, Inputs: catalog.Inputs{LPs: o.sizeFor(definition.Name)}, Seed: o.Seed,
		Protocol: o.Protocol, ProtocolSettings: o.Settings, HugePages: !o.NoHugePages, Profiles: o.Pprof,
	}
	if p.Model, err = definition.Build(params, &j.Inputs); err != nil {
		return err
	}
	p.buildSeconds = j.Inputs.Cost.Seconds
	if o.given("end", o.End) {
		p.Model.End = math.Abs(o.End)
	}
	if o.given("warmup", o.Warmup) {
		p.Model.Warmup = o.Warmup
	}
	p.Job, j.Fingerprint, j.End, j.Warmup = j, p.Model.Fingerprint(), p.Model.End, p.Model.Warmup
	if err := p.meet(); err != nil {
		return err
	}
	if o.Checkpoint != "" || o.From != "" {
		if p.archive, err = newArchive(p, definition); err != nil {
			return err
		}
	}
	if err := cmp.Or(p.planTrace(), p.planSeries(), p.readPartition()); err != nil {
		return err
	}
	if o.Pprof != "" {
		if err := os.MkdirAll(o.Pprof, 0o777); err != nil {
			return err
		}
	}
	if o.Auto = o.Auto && p.Model.LPs == 0; o.Balance == "" && o.Auto {
		o.Balance = "auto"
	}
	if protocol.Sloped(j.Protocol, j.ProtocolSettings) {
		j.Slope, j.AutoSlope = o.Slope, !o.given("slope", o.Slope)
	}
	if p.rank != nil {
		err = p.surveyRanks()
	} else if err = p.survey(); err == nil {
		p.allowForCopies()
	}
	if err != nil {
		return err
	}
	return p.planFirst()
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

// survey finds out what the machine has to offer.
func (p *Prepared) survey() (err error) {
	o := &p.Options
	usable, states := numa.UsableMemory(), p.Model.StateBytes()
	if limit := min(usable, 8*sim.MaxStateWords-8); states > limit {
		return fmt.Errorf("the model's %s entities need %v for their states, and there is room for %v",
			units.Count(uint64(p.Model.Entities)), units.Bytes(states), units.Bytes(limit))
	}
	p.budget, p.Most = (usable-states)/2, cmp.Or(o.LPs, p.Model.LPs)
	if o.Backend == "testbed" { // the simulated machine has as many cores as it takes, whatever this one has
		if err := p.findCosts(); err != nil {
			return err
		}
		machines := max(p.Testbed.Profile.Machines, 1)
		if p.Most = cmp.Or(p.Most, o.MaxLPs, machines*testbed.DefaultLPs); o.Auto {
			p.Most = min(p.Most, max(int(p.Model.Entities), machines))
		}
		p.Testbed.Chaos = o.Chaos
		return p.spread(slices.Repeat([]int{1}, machines))
	}
	p.machine, p.request = pinning.ThisMachine(), pinning.Request{Reducer: o.Reducer, Bind: o.Bind, Policy: o.Placement, SMT: o.SMT}
	if o.Backend == "goroutines" {
		p.request.Bind, p.Most = "none", cmp.Or(p.Most, o.MaxLPs)
	}
	if p.Most == 0 { // unasked, there are no more LPs than entities
		plan, err := p.machine.Place(p.request)
		p.Most = min(len(plan.LPs), int(p.Model.Entities), cmp.Or(o.MaxLPs, fabric.MaxLocal))
		return err
	}
	return p.spread([]int{1})
}

// findCosts sets the testbed's profile.
func (p *Prepared) findCosts() (err error) {
	profile := &p.Testbed.Profile
	if *profile, err = testbed.ParseProfile(p.Options.Costs, p.Model.Profile); err != nil || !profile.Measured() {
		return err
	}
	if !profile.Measure(p.Model, p.Job.Seed, min(p.budget, sim.MaxMemory)) {
		p.Model.Notes = append(p.Model.Notes, "the model ends or fails before its first event, so no costs were measured")
		return nil
	}
	p.Model.Notes = append(p.Model.Notes, fmt.Sprintf("the measured costs are event=%.0fns,save=%.0fns: give those in place of 'measured' to repeat this run",
		1e9*profile.Event, 1e9*profile.Save))
	return nil
}

// plainlyLarge reports whether a model would take long to move, or should not be in memory twice, and has nothing to
// gain from running while its LPs are readied.
func (p *Prepared) plainlyLarge() bool {
	quick := len(p.Model.Links) == 0 && len(p.Model.Weights) == 0 && p.buildSeconds < 0.05
	return p.Model.Entities >= 1<<20 && quick || max(p.Model.StateBytes(), p.archive.bytes()) > p.budget/4 || p.archive.bytes() > p.limit(0, 0)/4
}

// planFirst plans the first leg. It also finds now whatever would keep a later one from having LPs.
func (p *Prepared) planFirst() error {
	return p.begin(p.Options.Auto && p.machines == nil && (p.Most < 2 || !p.plainlyLarge()))
}

// begin makes the first leg a sequential one, or one with the most LPs.
func (p *Prepared) begin(sequentially bool) (err error) {
	o, lps := &p.Options, p.Most
	var owners []uint16
	if o.Protocol == protocol.Sequential || sequentially {
		lps = 0
	}
	if o.Protocol != protocol.Sequential {
		if _, err := p.Job.NewProtocol(p.Model, 0, p.Most); err != nil {
			return err
		}
		if lps > 0 || p.Model.Partition != nil {
			if owners, err = partition.OwnersAcross(p.Model, p.Most, p.machines); err != nil {
				return err
			}
		}
	}
	plan, err := p.place(lps)
	if err == nil {
		p.First = p.newLeg(lps, owners, plan, 0)
	}
	return err
}

// place plans where the processes of so many LPs go, as if the machine were idle.
func (p *Prepared) place(lps int) (pinning.Plan, error) {
	if p.Options.Backend == "testbed" {
		unbound := pinning.Slot{CPU: -1, Node: -1}
		return pinning.Plan{Dedicated: p.Options.Reducer != "shared", Reducer: unbound, LPs: slices.Repeat([]pinning.Slot{unbound}, max(lps, 1))}, nil
	}
	if p.rank != nil {
		return p.placeRanks(), nil
	}
	request := p.request
	if request.LPs = lps; lps == 0 {
		request.LPs, request.Reducer = 1, "shared"
		if cmp.Or(request.Bind, "core") == "core" { // one process gains nothing from a fixed core, and two would collide
			request.Bind = "none"
		}
	}
	return p.machine.Place(request)
}

// limit is the memory that each of so many LPs may use, when the run uses so much in all.
func (p *Prepared) limit(lps int, used int64) int64 {
	share := max(p.budget/int64(max(lps, 1)), min(2*used, p.budget)/int64(max(len(p.sites), 1)), minMemory) // a move must not fail a model that fits
	return min(cmp.Or(int64(p.Options.Memory), share), sim.MaxMemory)
}

// newLeg shares the memory out, and links the LPs.
func (p *Prepared) newLeg(lps int, owners []uint16, plan pinning.Plan, used int64) *driver.Leg {
	o := &p.Options
	leg := &driver.Leg{Plan: plan, Memory: p.limit(lps, used)}
	if leg.Shape.Sampled = p.steered(); lps == 0 {
		return leg
	}
	leg.Owners, leg.Shape = owners, fabric.Shape{
		Sizes:     p.Model.EventSizes(),
		Lookahead: p.Model.Lookahead, End: p.Job.End, Dedicated: plan.Dedicated, Sampled: o.Balance == "auto",
	}
	if p.machines == nil || len(p.Model.Links) > 0 { // or else all are linked, and a cluster has too many to list
		leg.Shape.Successors = protocol.Links(o.Protocol, o.Settings, p.Model.Successors(owners, lps))
	}
	leg.LP = lp.Settings{
		LPs: lps, Lazy: o.Cancel == "lazy", SaveEvery: o.SaveEvery, Traced: o.writesTrace() && p.Job.Trace == nil,
		Quantum: o.Quantum, ExchangeSeconds: exchangeSeconds, AutoSlope: p.Job.AutoSlope,
	}
	if p.machines != nil {
		p.divide(leg)
	} else {
		leg.Shape.SizeRings(leg.Memory)
		leg.LP.Senders = leg.Shape.Senders()
		leg.LP.Buffers = min(int64(8*leg.Shape.RingWords*leg.LP.Senders), leg.Memory/4)
	}
	if o.Backend == "testbed" {
		leg.LP.Quantum, leg.LP.ExchangeSeconds = cmp.Or(o.Quantum, p.Testbed.Profile.Quantum), p.Testbed.Profile.Exchange
		leg.LP.SaveSeconds = p.Testbed.Profile.Save
	}
	return leg
}

// steered reports whether the options leave anything to choose while running.
func (p *Prepared) steered() bool {
	o := &p.Options
	return p.Most > 1 && (o.Auto && p.machines == nil || o.Balance == "auto" && o.Protocol != protocol.Sequential)
}
