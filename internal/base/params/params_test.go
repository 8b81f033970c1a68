package params

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/internal/base/units"
)

type mode string

type all struct {
	StartEvents int           `min:"1" max:"9"`
	VCDFile     string        `short:"v"`
	Mode        mode          `oneof:"slow,fast"`
	Rate        float64       `above:"0" flag:"lambda"`
	Work        time.Duration `max:"1s"`
	Means       []float64
	Size        units.Bytes
	Hidden      int `flag:"-"`
}

func parse(args string) (all, error) {
	p, flags := all{StartEvents: 1, Rate: 1}, pflag.NewFlagSet("", pflag.ContinueOnError)
	if err := Bind(flags, &p); err != nil {
		return p, err
	}
	if err := flags.Parse(strings.Fields(args)); err != nil {
		return p, err
	}
	return p, Check(&p)
}

func TestFieldsBecomeFlags(t *testing.T) {
	got, err := parse("--start-events 3 --vcd-file a --mode fast --lambda 0.5 --work 2ms --means 1,2.5 --size 1.5MiB")
	if want := (all{3, "a", "fast", 0.5, 2 * time.Millisecond, []float64{1, 2.5}, 3 << 19, 0}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--start-events 0":  "--start-events is 0, but must be at least 1",
		"--start-events 10": "at most 9",
		"--mode quick":      "one of slow, fast",
		"--lambda 0":        "above 0",
		"--lambda NaN":      "finite",
		"--work 2s":         "at most 1s",
		"--size 4MiBs":      "not a size",
		"--hidden 1":        "unknown flag",
	} {
		if _, err := parse(args); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
