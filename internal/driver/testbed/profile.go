package testbed

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twrun/twrun/internal/driver/fabric"
	"github.com/twrun/twrun/internal/kernel/lp"
)

// Profile is what things cost on a simulated machine, in seconds.
type Profile struct {
	Event       float64 // running an event, besides the Work that its handler asks for
	Save        float64 // saving its entity's state, and collecting that later
	Undo        float64 // rolling one event back
	Send        float64 // a message to another LP, at the sender
	Antimessage float64 // likewise
	Receive     float64 // either, at the receiver
	Latency     float64 // of a link
	Exchange    float64 // an LP's turn between quanta; it falls between sending and receiving
	Cycle       float64 // a reduction, besides its reading
	Read        float64 // reading one ISV in it
	Feedback    float64 // from an LP's publishing to its reading the OSV, with a dedicated reducer
	Cut         float64 // ending one leg and beginning the next
	Move        float64 // packing 8 bytes at a cut, or unpacking them
	Quantum     int     // if not 0, the events between exchanges

	Machines int             // among which the LPs are shared out; 0 is 1
	Network  Network         // between those
	Speeds   map[int]float64 // of the LPs' cores, where they are not 1
}

// Network is what things cost between machines, in seconds.
type Network struct {
	Relay    float64 // a record, at each of its two gateways
	Packet   float64 // a packet, at each
	Copy     float64 // every 1000 bytes of it, at each
	Poll     float64 // a gateway's look for packets
	Wire     float64 // a packet's time on the way
	Kilobyte float64 // the time that a machine's adapter takes to send 1000 bytes
}

// docs/testing.md has the sources of these.
var networks = map[string]Network{
	"tcp":        {Relay: 12e-9, Packet: 9e-6, Copy: 100e-9, Poll: 1e-6, Wire: 2e-6, Kilobyte: 320e-9},
	"infiniband": {Relay: 12e-9, Packet: 550e-9, Copy: 50e-9, Poll: 200e-9, Wire: 500e-9, Kilobyte: 43e-9},
}

var profiles = map[string]Profile{
	// A present-day server. docs/testing.md has the calibration.
	"server": {
		Event: 36e-9, Save: 9e-9, Undo: 100e-9, Send: 45e-9, Antimessage: 45e-9, Receive: 50e-9,
		Latency: 230e-9, Exchange: 700e-9, Cycle: 600e-9, Read: 60e-9, Feedback: 300e-9, Cut: 1e-3, Move: 5e-9,
	},
	// The thesis's Sparc 2 workstations, Ethernet and reduction network. docs/models/workload.md has the reasoning.
	"cluster1995": {
		Event: 10e-6, Save: 5e-6, Undo: 150e-6, Send: 1e-3, Antimessage: 1e-3, Receive: 400e-6,
		Latency: 100e-6, Exchange: 5e-6, Cycle: 5e-6, Feedback: 10e-6, Cut: 0.1, Move: 4e-6, Quantum: 1,
	},
	// The thesis's chapter 7, with a second for its unit. Nothing is free, or virtual time could stand still.
	// A rollback takes an exchange of its own, so an antimessage is that much cheaper: as in the proofs, a message
	// that follows one antimessage and one event then comes in time to end a wait of the same length.
	"unit": {Event: 1, Antimessage: 1 - 2e-6, Exchange: 1e-6, Cycle: 1e-7, Feedback: 1e-6, Cut: 1, Quantum: 1},
}

func (p *Profile) costs() map[string]*float64 {
	return map[string]*float64{
		"event": &p.Event, "save": &p.Save, "undo": &p.Undo, "send": &p.Send, "antimessage": &p.Antimessage,
		"receive": &p.Receive, "latency": &p.Latency, "exchange": &p.Exchange, "cycle": &p.Cycle, "read": &p.Read,
		"feedback": &p.Feedback, "cut": &p.Cut, "move": &p.Move,
		"relay": &p.Network.Relay, "packet": &p.Network.Packet, "copy": &p.Network.Copy, "poll": &p.Network.Poll,
		"wire": &p.Network.Wire, "kilobyte": &p.Network.Kilobyte,
	}
}

func names[V any](m map[string]V) string { return strings.Join(slices.Sorted(maps.Keys(m)), ", ") }

// ParseProfile reads a profile's name and changes to it, as in "server,latency=2us". Changes alone apply to the
// model's default, which has the same form and may be empty. A network's name is a change to all the costs of one,
// and "measured" leaves those of events to Measure.
func ParseProfile(text, modelDefault string) (Profile, error) {
	profile := profiles["server"]
	profile.Network = networks["tcp"]
	for item := range strings.SplitSeq(modelDefault+","+text, ",") {
		name, value, isChange := strings.Cut(strings.TrimSpace(item), "=")
		if !isChange {
			if named, ok := profiles[name]; ok {
				named.Machines, named.Network = profile.Machines, profile.Network
				profile = named
			} else if network, ok := networks[name]; ok {
				profile.Network = network
			} else if name == "measured" {
				profile.Event, profile.Save = math.NaN(), math.NaN()
			} else if name != "" {
				return profile, fmt.Errorf("unknown cost profile %q: choose from %s, measured, or for the network from %s", name, names(profiles), names(networks))
			}
			continue
		}
		if core, isSpeed := strings.CutPrefix(name, "speed"); isSpeed {
			if err := profile.setSpeed(core, value); err != nil {
				return profile, err
			}
			continue
		}
		if name == "machines" {
			var err error
			if profile.Machines, err = strconv.Atoi(value); err != nil || profile.Machines < 1 || profile.Machines > fabric.MaxLPs {
				return profile, fmt.Errorf("machines is %q, but must be a whole number from 1 to %d", value, fabric.MaxLPs)
			}
			continue
		}
		cost, ok := profile.costs()[name]
		if !ok {
			return profile, fmt.Errorf("unknown cost %q: choose from %s, machines, or speedN for core N", name, names(profile.costs()))
		}
		duration, err := time.ParseDuration(value)
		if err != nil || duration < 0 || duration > time.Hour {
			return profile, fmt.Errorf("cost %s is %q, but must be a duration from 0 to 1h, such as 2us", name, value)
		}
		*cost = duration.Seconds()
	}
	profile.Exchange, profile.Cycle = cmp.Or(profile.Exchange, 1e-9), cmp.Or(profile.Cycle, 1e-9)
	return profile, nil
}

func (p *Profile) setSpeed(core, value string) error {
	index, notIndex := strconv.Atoi(core)
	speed, notSpeed := strconv.ParseFloat(value, 64)
	if notIndex != nil || notSpeed != nil || index < 0 || !(speed >= 0.001 && speed <= 1000) {
		return fmt.Errorf("speed%s=%s must name a core and a speed from 0.001 to 1000, as speed3=0.5 does", core, value)
	}
	if p.Speeds == nil {
		p.Speeds = map[int]float64{}
	}
	p.Speeds[index] = speed
	return nil
}

// spent is what an LP's work so far has cost.
func (p *Profile) spent(c *lp.Counters) float64 {
	return p.Event*float64(c.Executed+c.Coasted) + p.Save*float64(c.Executed-c.Unsaved) + p.Undo*float64(c.RolledBack) +
		p.Send*float64(c.Messages+c.Signals) + p.Antimessage*float64(c.Antimessages) + p.Receive*float64(c.Received)
}
