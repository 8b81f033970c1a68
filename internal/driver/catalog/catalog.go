// Package catalog owns the list of models that this program defines, without their parameter types.
// It is how an LP process finds the model that its launcher is running.
package catalog

import (
	"fmt"
	"sync"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/textfile"
	"github.com/twrun/twrun/internal/kernel/sim"
)

// Definition is a model before it is built.
type Definition struct {
	Name, Summary string
	Site          string // where it is defined, which tells apart models of one name
	// Flags adds the model's flags. Once they are parsed, encode checks and encodes the parameters.
	Flags func(flags *pflag.FlagSet) (encode func() ([]byte, error), err error)
	// List spells out encoded parameters by name.
	List func(params []byte) (map[string]string, error)
	// Build builds the model from encoded parameters.
	Build func(params []byte, inputs *Inputs) (*sim.Model, error)
}

// Inputs is all that building a model learns from outside. The launcher records it and the LPs replay it,
// so they build the same model even from a pipe, or a file that has changed since.
type Inputs struct {
	LPs    int // as the user asked; 0 if not
	Files  map[string]string
	Replay bool
}

// ReadText returns a file's text.
func (in *Inputs) ReadText(path string) (string, error) {
	if text, ok := in.Files[path]; ok {
		return text, nil
	}
	if in.Replay {
		return "", fmt.Errorf("the model read %s here but not in the launcher", path)
	}
	text, err := textfile.Read(path)
	if err == nil {
		if in.Files == nil {
			in.Files = map[string]string{}
		}
		in.Files[path] = text
	}
	return text, err
}

var (
	mutex       sync.Mutex
	definitions []*Definition
)

// Register adds a definition.
func Register(d *Definition) {
	mutex.Lock()
	defer mutex.Unlock()
	definitions = append(definitions, d)
}

// Find returns the first definition with a name and, unless it is empty, a site. It returns nil if there is none.
func Find(name, site string) *Definition {
	mutex.Lock()
	defer mutex.Unlock()
	for _, d := range definitions {
		if d.Name == name && (site == "" || d.Site == site) {
			return d
		}
	}
	return nil
}
