// Files runs buses round the stops that a file lists. It adds input, shared read-only data and output files.
package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/twrun/twrun/engine"
)

type params struct {
	Stops string `help:"file with the name of a stop on each line"`
	Log   string `help:"write every call at a stop to this CSV file"`
}

type stop struct{}

type bus struct{ number int }

var model = engine.Define("files", "Buses on a circular line", params{}, build)

func build(b *engine.Builder, p params) error {
	if p.Stops == "" {
		return errors.New("name the file of stops with --stops")
	}
	text, err := b.ReadText(p.Stops)
	if err != nil {
		return err
	}
	names := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
	if len(names) == 0 {
		return fmt.Errorf("%s lists no stops", p.Stops)
	}
	var log engine.File // the zero File drops what it is given
	if p.Log != "" {
		log = b.File(p.Log, "time,stop\n", nil)
	}

	b.End(12)
	stops := engine.NewKind[stop, bus](b, "stop", len(names))
	stops.OnStart(func(c *engine.Context, _ *stop) {
		if c.Index()%2 == 0 {
			stops.Send(c, c.Index(), 0, bus{number: 1 + c.Index()/2})
		}
	})
	stops.OnEvent(func(c *engine.Context, _ *stop, in bus) {
		c.Printf("%.1f: bus %d calls at %s\n", c.Now(), in.number, names[c.Index()])

		var buffer [64]byte
		line := strconv.AppendFloat(buffer[:0], c.Now(), 'f', 3, 64)
		line = strconv.AppendInt(append(line, ','), int64(c.Index()), 10)
		log.Write(c, append(line, '\n'))

		stops.Send(c, (c.Index()+1)%len(names), c.Triangular(3, 4, 8), in)
	})
	return nil
}

func main() { engine.Main(model) }
