package run

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/twrun/twrun/internal/kernel/series"
	"github.com/twrun/twrun/internal/kernel/stats"
	"github.com/twrun/twrun/internal/kernel/stream"
	"github.com/twrun/twrun/internal/run/checkpoint"
	"github.com/twrun/twrun/reduce"
)

// usualRows is about how many a series has if neither the model nor the options give an interval.
const usualRows = 200

// mostListed bounds the names of statistics in an error.
const mostListed = 20

func (o *Options) writesSeries() bool { return o.Series != nil || o.SeriesFile != "" }

// planSeries chooses the statistics and the interval, if the model or the options ask for a series.
func (p *Prepared) planSeries() error {
	o, asked := &p.Options, p.Model.Series
	plan := &series.Plan{Every: cmp.Or(o.SeriesEvery, asked.Every), Channel: uint32(stream.FirstFile + len(p.Model.Files))}
	if plan.Every == 0 && !o.writesSeries() {
		return nil
	}
	found := map[string]bool{}
	for _, name := range asked.Names {
		found[name] = false
	}
	var known []string
	for _, s := range p.Model.Named() {
		known = append(known, s.Name())
		chosen := len(asked.Names) == 0
		for n := range s.Path {
			name := strings.Join(s.Path[:n+1], ".")
			if _, listed := found[name]; listed {
				found[name], chosen = true, true
			}
		}
		if chosen {
			plan.Statistics, plan.Types = append(plan.Statistics, s.ID), append(plan.Types, s.Type)
		}
	}
	if i := slices.IndexFunc(asked.Names, func(name string) bool { return !found[name] }); i >= 0 {
		if len(known) > mostListed {
			known = append(known[:mostListed], "...")
		}
		return fmt.Errorf("the model asks for a series of %q, but no statistic has that name: give Builder.Series one of %q, or a group of them", asked.Names[i], known)
	}
	if len(plan.Statistics) == 0 {
		if !o.writesSeries() {
			return nil
		}
		return errors.New("there is nothing for --series to record, as the model has no statistic with a name: give one a path, or a Builder.Label")
	}
	if saved := p.archive.series(); plan.Every == 0 && saved != nil && p.archive.own != "" { // whatever the end time is now
		plan.Every = saved.Every
	}
	switch end := p.Model.End; {
	case plan.Every == 0 && math.IsInf(end, 1):
		return errors.New("--series needs an interval, as the model has no end time: give --series-every, or --end")
	case plan.Every == 0:
		plan.Every = roundUp(end / usualRows)
	case o.writesSeries() && end/plan.Every > series.MaxRows && !math.IsInf(end, 1):
		return fmt.Errorf("the series would have over a billion rows, one for every %v up to time %v: give a larger --series-every", plan.Every, end)
	}
	if p.series = plan; o.writesSeries() {
		p.Job.Series = plan
	}
	return nil
}

// roundUp returns the least number that is 1, 2 or 5 times a power of ten, and at least x.
func roundUp(x float64) (round float64) {
	_, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
	for _, digits := range []string{"1", "2", "5", "10"} {
		if round, _ = strconv.ParseFloat(digits+"e"+exponent, 64); round >= x {
			break
		}
	}
	return round
}

// Series is a statistic that a run records by interval.
type Series struct {
	Name    string
	Type    stats.Type
	Columns []string
}

// Series returns what the model or the options ask to have recorded, in the order of the columns.
func (p *Prepared) Series() (all []Series, every float64) {
	if p.series == nil {
		return nil, 0
	}
	taken, rest := map[string]bool{"time": true}, p.series.Statistics
	for _, s := range p.Model.Named() {
		if len(rest) == 0 || rest[0] != s.ID {
			continue
		}
		rest = rest[1:]
		one := Series{Name: s.Name(), Type: s.Type}
		for _, path := range s.Paths() {
			name := strings.Join(path, ".")
			if strings.IndexAny(name, "=+-@") == 0 { // a spreadsheet would take it for a formula
				name = "'" + name
			}
			for taken[name] {
				name += "_"
			}
			taken[name], one.Columns = true, append(one.Columns, name)
		}
		all = append(all, one)
	}
	return all, p.series.Every
}

// SeriesColumns returns the names of those after the time.
func (p *Prepared) SeriesColumns() (names []string) {
	all, _ := p.Series()
	for _, s := range all {
		names = append(names, s.Columns...)
	}
	return names
}

// WatchSeries has the run record its series, if it has any, even if they go to no file. The function is shown each row's
// time and values, from another goroutine, and must not keep them.
func (p *Prepared) WatchSeries(watch func(row []float64)) {
	p.Job.Series, p.watchSeries = p.series, watch
}

// openSeries makes the table, if the run records a series, and returns where the sink is to send its frames.
func (out *outputs) openSeries(p *Prepared) *stream.Target {
	if p.Job.Series == nil {
		return nil
	}
	out.series = series.NewTable(p.Job.Series)
	out.series.Watch = p.watchSeries
	var header strings.Builder
	_ = csv.NewWriter(&header).WriteAll([][]string{append([]string{"time"}, p.SeriesColumns()...)}) // to memory
	t := &stream.Target{Name: out.seriesOutlet().name, Writer: out.seriesOutlet(), Header: header.String(), Record: out.series.Take}
	if !p.Options.writesSeries() {
		t.Writer = io.Discard
	}
	return t
}

func (out *outputs) seriesOutlet() *outlet { return out.outlets[len(out.outlets)-1] }

// series returns the state of the series in the latest checkpoint, if that has one.
func (a *archive) series() *series.State {
	if a == nil || a.latest == nil || a.latest.Series == nil {
		return nil
	}
	return &a.latest.Series.State
}

// admitSeries refuses a checkpoint of the run's own whose file of series the run could not go on with.
func (p *Prepared) admitSeries(m *checkpoint.Manifest) error {
	switch saved, plan := m.Series, p.Job.Series; {
	case saved == nil || plan == nil || saved.Output == nil && !plan.Continues(&saved.State):
		return nil
	case plan.Every != saved.Every:
		return fmt.Errorf("%s is of a run whose series has a row for every %v, and not %v: give that --series-every, or begin a new run with --from", m.Path(), saved.Every, plan.Every)
	case !plan.Continues(&saved.State):
		return fmt.Errorf("%s is of a run whose series is of other statistics: begin a new run with --from", m.Path())
	case p.Job.End < m.Time && p.Job.End <= saved.From:
		return fmt.Errorf("%s has a series up to time %v, but the end time is %v: give a later --end", m.Path(), saved.From, p.Job.End)
	}
	return nil
}

// rewindSeries takes the table to where the ledger has just been taken. Unless the checkpoint there has this very series,
// it begins at that time.
func (c *conductor) rewindSeries() {
	plan, a := c.Job.Series, c.archive
	if plan == nil {
		return
	}
	state := a.series()
	if state == nil || !plan.Continues(state) || a.latest.Identity.Seed != c.Job.Seed {
		state = plan.Start(c.ledger.end.End, c.ledger.share.Totals)
	}
	c.outputs.series.Rewind(state, c.ledger.legs+1)
}

// writeSeries writes the rows before the cut. If the run is over and has not failed, it adds the last.
func (c *conductor) writeSeries(over bool) error {
	table, end := c.outputs.series, c.ledger.end
	if table == nil {
		return nil
	}
	return c.await(func() error { // as its reader may have stopped reading
		table.Reach(end.End, over && end.Outcome != reduce.Failed, c.sink)
		return nil
	})
}

// seriesBehind reports whether the run has recovered, and has yet to get back to the last row that it wrote.
func (out *outputs) seriesBehind() bool { return out.series != nil && out.series.Behind() }

// replaySeries shows a watcher the rows that the file keeps from before the checkpoint.
func (out *outputs) replaySeries() error {
	o := out.seriesOutlet()
	if out.series == nil || out.series.Watch == nil || o.file == nil || o.file.keep == 0 {
		return nil
	}
	file, err := os.Open(o.file.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	reader := csv.NewReader(io.LimitReader(file, o.file.keep))
	reader.ReuseRecord = true
	cells, err := reader.Read()
	row := make([]float64, len(cells))
	for err == nil {
		if cells, err = reader.Read(); err != nil {
			break
		}
		for i, cell := range cells {
			row[i], _ = strconv.ParseFloat(cmp.Or(cell, "NaN"), 64) // its checksum has shown that the run wrote it
		}
		out.series.Watch(row)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
