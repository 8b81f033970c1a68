package run

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/params"
	"github.com/twrun/twrun/internal/base/units"
	"github.com/twrun/twrun/internal/kernel/protocol"
)

// Options say how to run a model. Each field is a flag of `twrun run`, and its zero value means the flag's
// default, except that Seed is taken as it is. Only End, Warmup, Seed and From can change the result.
type Options struct {
	LPs int `flag:"lps" short:"n" min:"0" max:"16384" help:"LP processes, or auto to choose them while running (default auto, or with any other flag about LPs one for each usable core)"`
	// Auto is -n auto. It is implied by MaxLPs, and when no option concerns the LPs.
	Auto     bool          `flag:"-"`
	MaxLPs   int           `flag:"max-lps" yields:"" min:"0" max:"16384" help:"the most LPs that -n auto may use; on the testbed, its cores (default the usable cores)"`
	Balance  string        `yields:"" oneof:"auto,off" help:"whether entities move between LPs while running (default auto with -n auto, else off)"`
	Protocol string        `flag:"-"`
	Seed     uint64        `help:"seed of every random stream"`
	End      float64       `min:"0" max:"inf" help:"events at this time or later do not run (default the model's)"`
	Warmup   float64       `min:"0" help:"statistics ignore what happens before this time (default the model's)"`
	Timeout  time.Duration `min:"0" help:"stop at a GVT after this much real time, such as 30s"`
	Memory   units.Bytes   `min:"0" help:"limit on each LP's events, history and buffers, such as 256MiB (default half of usable memory, shared out)"`

	// Output gets the model's committed output, and Trace a CSV line for each committed event. Nil drops them.
	Output, Trace io.Writer `flag:"-"`
	// OutputFile and TraceFile name files for them instead. Only those can be taken back to a checkpoint.
	OutputFile, TraceFile string `flag:"-"`
	// These choose what the trace shows. Its file cannot go on from a checkpoint with other choices.
	TraceMessages bool    `yields:"" help:"add each message's type and fields to the trace"`
	TraceEntities string  "yields:\"\" help:\"trace only the events of this `list` of ids, kinds and entities of kinds, as in 0-9,router,host:3\""
	TraceFrom     float64 "yields:\"\" min:\"0\" help:\"trace only the events at this `time` or later\""
	TraceUntil    float64 "yields:\"\" min:\"0\" max:\"inf\" help:\"trace only the events before this `time`\""
	// Series gets the time series as CSV, or SeriesFile does.
	Series      io.Writer `flag:"-"`
	SeriesFile  string    `flag:"-"`
	SeriesEvery float64   "yields:\"\" min:\"0\" help:\"the model `time` between the rows of a series (default the model's, or so that there are up to 200)\""

	Checkpoint      string        "yields:\"\" help:\"save the run in this `folder` from time to time and when it stops; if the folder holds this run, go on from there\""
	CheckpointEvery time.Duration `yields:"" min:"0" help:"real time between saves, such as 10m (default so that saving costs about 1%)"`
	From            string        "yields:\"\" help:\"begin a new run from the checkpoint in this `folder`, and leave that as it is\""

	// Slope is ETA's seconds of delay per unit of virtual time. At 0, AutoSlope chooses.
	Slope     float64 `flag:"-"`
	Cancel    string  `oneof:"aggressive,lazy" help:"cancellation"`
	SaveEvery int     `min:"0" max:"1000" help:"save an entity's state at every so many of its events, and coast forward after a rollback (default 1, or by measured cost for states of 2 KiB or more)"`
	Quantum   int     `min:"0" max:"1000000" help:"events between exchanges with the other LPs (default self-sizing)"`
	Partition string  "help:\"take each entity's LP from this `file`, as analyze writes it (default the model's partition)\""
	protocol.Settings

	Reducer     string `oneof:"auto,dedicated,shared" help:"whether the reducer has a core to itself"`
	Bind        string `help:"core, none, or a list of CPUs such as 0-3,8"`
	Placement   string `oneof:"compact,spread" help:"how LPs are laid over caches, nodes and packages"`
	SMT         bool   `help:"let the default number of LPs count sibling threads"`
	NoHugePages bool   `help:"do not ask for transparent huge pages"`
	Pprof       string "help:\"write a CPU profile of each LP into this `directory`\""

	Backend string `oneof:"shm,testbed,goroutines" help:"pinned processes, a simulated multiprocessor, or goroutines for the race detector"`
	Costs   string "help:\"the testbed's cost `profile`: server, cluster1995 or unit, then any changes, as in server,latency=2us, measured or machines=4,infiniband\""
	Chaos   uint64 "help:\"on the testbed, upset the timing at random from this `seed` and audit the engine throughout\""

	// Warn is told of notes and warnings as they arise. It may be nil.
	Warn func(message string)

	zeroed []string // flags that were given as 0, which does not mean the default

	filesDir string // if not empty, the model's files go here
}

// Flags adds the flags of the options. After parsing, call the function returned.
func Flags(flags *pflag.FlagSet, o *Options) (parsed func() error, err error) {
	*o = Options{Protocol: protocol.Names()[0], Seed: 1, Cancel: "aggressive", Reducer: "auto", Bind: "core", Placement: "compact", Backend: "shm"}
	o.filesDir = os.Getenv(FilesVariable)
	flags.StringVar(&o.Protocol, "protocol", o.Protocol, strings.Join(protocol.Names(), ", "))
	slope := flags.String("slope", "auto", "auto, or `seconds` of delay per unit of virtual time")
	err = errors.Join(flags.SetAnnotation("protocol", params.Choices, protocol.Names()), params.Bind(flags, o))
	flags.Lookup("lps").Value = lpsFlag{o}
	return func() error {
		o.Auto = o.Auto || !slices.ContainsFunc(o.aboutLPs(), func(f option) bool { return flags.Changed(f.flag) })
		if *slope != "auto" {
			var err error
			if o.Slope, err = strconv.ParseFloat(*slope, 64); err != nil {
				return fmt.Errorf("--slope is %q, but must be auto or a number of seconds", *slope)
			}
			o.zeroed = append(o.zeroed, "slope")
		}
		for _, name := range []string{"end", "warmup", "trace-until"} {
			if flags.Changed(name) {
				o.zeroed = append(o.zeroed, name)
			}
		}
		if f := flags.Lookup("series-every"); f.Changed && o.SeriesEvery == 0 {
			return fmt.Errorf("--%s is 0, but must be above 0", f.Name)
		}
		for name, value := range map[string]int{"max-lps": o.MaxLPs, "save-every": o.SaveEvery} {
			if flags.Changed(name) && value < 1 {
				return fmt.Errorf("--%s is %d, but must be at least 1", name, value)
			}
		}
		return nil
	}, err
}

// lpsFlag is --lps.
type lpsFlag struct{ *Options }

func (f lpsFlag) Type() string   { return "count" }
func (f lpsFlag) String() string { return strconv.Itoa(f.LPs) }

func (f lpsFlag) Set(text string) error {
	lps, err := strconv.ParseInt(text, 0, 32)
	if f.LPs, f.Auto = int(lps), text == "auto"; !f.Auto && (err != nil || lps < 1) {
		return errors.New("it must be at least 1, or auto")
	}
	return nil
}

type option struct {
	flag string
	set  bool
}

// aboutLPs lists the options that show that the user wants LPs, and not whichever engine is fastest.
func (o *Options) aboutLPs() []option {
	about := []option{
		{"lps", o.LPs != 0}, {"protocol", o.Protocol != ""}, {"memory", o.Memory != 0}, {"slope", o.Slope != 0}, {"cancel", o.Cancel != ""},
		{"save-every", o.SaveEvery != 0}, {"quantum", o.Quantum != 0}, {"partition", o.Partition != ""}, {"reducer", o.Reducer != ""},
		{"bind", o.Bind != ""}, {"placement", o.Placement != ""}, {"smt", o.SMT}, {"pprof", o.Pprof != ""}, {"backend", o.Backend != ""},
	}
	for field, value := range reflect.ValueOf(o.Settings).Fields() {
		about = append(about, option{field.Tag.Get("flag"), !value.IsZero()})
	}
	return about
}

// given reports whether an option whose zero means the default has been set.
func (o *Options) given(flag string, value float64) bool {
	return value != 0 || slices.Contains(o.zeroed, flag)
}

// minMemory leaves room for the rings and a few of the largest events.
const minMemory = 64 << 10

func (o *Options) check() error {
	o.Auto = o.Auto || o.MaxLPs > 0 || !slices.ContainsFunc(o.aboutLPs(), func(f option) bool { return f.set })
	o.Auto = o.Auto && o.LPs == 0 && o.Protocol != protocol.Sequential
	if o.Protocol == "" {
		o.Protocol = protocol.Names()[0]
	}
	switch {
	case !slices.Contains(protocol.Names(), o.Protocol):
		return fmt.Errorf("--protocol is %s, but must be one of %s", o.Protocol, strings.Join(protocol.Names(), ", "))
	case !(o.Slope >= 0 && o.Slope <= 1e100):
		return fmt.Errorf("--slope is %v, but must be auto or a number of seconds from 0 to 1e100", o.Slope)
	case o.Memory > 0 && o.Memory < minMemory:
		return fmt.Errorf("--memory is %v, but must be at least %v", o.Memory, units.Bytes(minMemory))
	case o.CheckpointEvery > 0 && o.Checkpoint == "":
		return errors.New("--checkpoint-every needs --checkpoint, which names the folder")
	case o.Output != nil && o.OutputFile != "" || o.Trace != nil && o.TraceFile != "" || o.Series != nil && o.SeriesFile != "":
		return errors.New("the output, the trace or the series has both a writer and a file: set one of them")
	case o.MaxLPs > 0 && o.LPs > o.MaxLPs:
		return fmt.Errorf("--lps is %d, which is more than --max-lps: leave one out", o.LPs)
	case o.Backend != "testbed" && (o.Costs != "" || o.Chaos != 0):
		return errors.New("--costs and --chaos need --backend testbed")
	}
	return params.Check(o)
}
