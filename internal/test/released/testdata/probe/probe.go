package cli

import (
	"encoding/json"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// probe answers PROGRAM probe COMMAND... with that command's subcommands and flags, which its help gives only in part.
func probe(root *cobra.Command) {
	if len(os.Args) < 2 || os.Args[1] != "probe" {
		return
	}
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	cmd, _, err := root.Find(os.Args[2:])
	if err != nil {
		panic(err)
	}
	type flag struct {
		Name, Shorthand, Type, Default string
		Annotations                    map[string][]string
	}
	var found struct {
		Commands []string
		Flags    []flag
	}
	for _, sub := range cmd.Commands() {
		found.Commands = append(found.Commands, sub.Name())
	}
	cmd.InheritedFlags() // adds them to the command's own
	cmd.Flags().SortFlags = true
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		found.Flags = append(found.Flags, flag{f.Name, f.Shorthand, f.Value.Type(), f.DefValue, f.Annotations})
	})
	if err := json.NewEncoder(os.Stdout).Encode(found); err != nil {
		panic(err)
	}
	os.Exit(0)
}
