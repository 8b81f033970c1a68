package sweep

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"

	"github.com/twrun/twrun/internal/run"
)

// Output is what `run --json` prints, read back.
type Output struct {
	run.Result
	Results Results `json:"results"`
}

// Result is one of a model's own numbers.
type Result struct {
	Name  string // its path, with dots between
	Value float64
}

// Results are a model's numbers in its own order. One that is not finite is NaN.
type Results []Result

// UnmarshalJSON flattens nested objects.
func (r *Results) UnmarshalJSON(data []byte) error {
	return r.read(json.NewDecoder(bytes.NewReader(data)), "")
}

func (r *Results) read(decoder *json.Decoder, path string) error {
	token, err := decoder.Token()
	switch number, isNumber := token.(float64); {
	case err != nil:
		return err
	case isNumber:
		*r = append(*r, Result{path, number})
	case token == nil && path != "":
		*r = append(*r, Result{path, math.NaN()})
	case token == json.Delim('{'):
		if path != "" {
			path += "."
		}
		for decoder.More() {
			name, err := decoder.Token()
			if err == nil {
				err = r.read(decoder, fmt.Sprint(path, name))
			}
			if err != nil {
				return err
			}
		}
		_, err = decoder.Token()
	case token != nil:
		err = fmt.Errorf("result %q is not a number", path)
	}
	return err
}

// Run is a finished run.
type Run struct {
	task
	record
	Result Output // zero if the run failed before it had one
	origin Origin // zero without --from

	// These are set by Summarise. A figure that does not exist is NaN.
	speedup, efficiency, weakEfficiency Number
	digestAgrees, resultsAgree          bool
}

func (r *Run) decode() error {
	switch {
	case r.Status != OK && r.Status != TimedOut && r.Status != Failed:
		return fmt.Errorf("its status is %q", r.Status)
	case r.Status == Failed && r.Output == nil:
		return nil
	}
	err := json.Unmarshal(r.Output, &r.Result)
	r.Output = nil
	return err
}

// automatic reports whether the run chose its own LPs, or would have. That is the default, but not in an older program.
func (r *Run) automatic() bool {
	if r.Result.Digest == "" {
		return r.Settings["lps"] == auto && !r.Sequential()
	}
	return r.Result.Auto
}

// OneLeg reports whether the figures of the LPs and the reducer are sure to cover the whole run.
func (o *Output) OneLeg() bool { return !o.Auto && len(o.Legs) <= 1 }

// Rate is in committed events per second. Those before a checkpoint do not count.
func (r *Run) Rate() float64 {
	if !(r.Result.Seconds() > 0) {
		return float64(none)
	}
	return run.Rate(&r.Result.Result)
}

// rolledBack is the share of the events that the run itself executed.
func (r *Run) rolledBack() Number {
	return ratio(float64(r.Result.RolledBack-r.origin.RolledBack), float64(r.Result.Executed-r.origin.Committed-r.origin.RolledBack))
}

// Number is a figure that may not exist. It is then NaN, which is null in JSON.
type Number float64

var none = Number(math.NaN())

// Exists reports whether there is such a figure.
func (n Number) Exists() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON writes the number, or null.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Exists() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func ratio(a, b float64) Number {
	if !(b > 0) {
		return none
	}
	return Number(a / b)
}
