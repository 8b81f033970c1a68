package sweep

import (
	"context"
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/params"
	"github.com/twrun/twrun/internal/run"
)

// yielded begins the name of an engine's flag whose own name the model has taken.
const yielded = "engine-"

// engineFlags returns the flags that every program's engine has. Of those that came later and yield to a model's, such
// as --balance, it has the ones that known accepts.
func engineFlags(known func(name string) bool) *pflag.FlagSet {
	all, flags := pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	_, _ = run.Flags(all, new(run.Options)) // every run would report the error
	all.VisitAll(func(f *pflag.Flag) {
		if f.Annotations[params.Yields] == nil || known(f.Name) {
			flags.AddFlag(f)
		} else if f.Name = yielded + f.Name; known(f.Name) {
			flags.AddFlag(f)
		}
	})
	return flags
}

// engineFlags returns the flags that are the engine's in this design, and so cannot change the problem.
func (d *Design) engineFlags() *pflag.FlagSet {
	return engineFlags(func(name string) bool { return slices.Contains(d.LaterFlags, name) })
}

// laterFlag returns the name under which the design gives one of the engine's later flags, or "" if it does not.
func (d *Design) laterFlag(name string) string {
	for _, flag := range d.LaterFlags {
		if strings.TrimPrefix(flag, yielded) == name {
			return flag
		}
	}
	return ""
}

// adoptLaterFlags finds out which of the design's flags the program leaves to its engine. Until then they count as
// the model's, as they are in a program that was built on an older engine, or that has its own of that name.
func (s *Spec) adoptLaterFlags(ctx context.Context) error {
	var help []byte
	engineFlags(func(name string) bool {
		if !s.gives(name) {
			return false
		}
		if help == nil { // a program that has no help fails its dry run too
			help, _ = exec.CommandContext(ctx, string(s.Command[0]), append(strs(s.Command[1:]), "--help")...).CombinedOutput()
		}
		if _, listed, _ := strings.Cut(string(help), "\nFlags of the engine:"); strings.Contains(listed, "  --"+name+" ") {
			s.LaterFlags = append(s.LaterFlags, name)
		}
		return false
	})
	if len(s.LaterFlags) == 0 {
		return nil
	}
	args := strs(s.ModelArgs)
	s.ModelArgs = []Word{}
	return s.parse(new(pflag.FlagSet), args)
}
