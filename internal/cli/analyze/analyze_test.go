package analyze_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/cli"
	"github.com/twrun/twrun/internal/cli/analyze"
	"github.com/twrun/twrun/internal/driver/catalog"
)

type params struct {
	Graph        string
	Nodes, Steps int
	Input        string
}

// graphs has entities whose events form a graph with a known critical path. The message is a count of steps.
var graphs = engine.Define("graphs", "", params{Nodes: 8, Steps: 10}, func(b *engine.Builder, p params) error {
	if p.Input != "" {
		if _, err := b.ReadText(p.Input); err != nil {
			return err
		}
		b.File(p.Input+".out", "", nil)
	}
	if p.Graph == "quarters" {
		b.Partition(func(entity engine.ID, _ int) int { return int(entity) % 4 })
	}
	type node struct{ Timeout engine.Timer }
	nodes := engine.NewKind[node, int](b, "node", p.Nodes)
	nodes.OnStart(func(c *engine.Context, _ *node) {
		switch i := c.Index(); {
		case p.Graph == "pipeline" && i == 0:
			for job := range p.Steps {
				nodes.Send(c, 0, float64(job), 1)
			}
		case i == 0, p.Graph == "apart", p.Graph == "pairs", p.Graph == "random":
			nodes.Send(c, i, 1, 1)
		}
	})
	nodes.OnEvent(func(c *engine.Context, n *node, step int) {
		i := c.Index()
		next := func(to int) {
			if step < p.Steps {
				nodes.Send(c, to, 1, step+1)
			}
		}
		switch p.Graph {
		case "apart":
			next(i)
		case "ring":
			next((i + 1) % p.Nodes)
		case "pairs":
			next((i + p.Nodes/2) % p.Nodes)
		case "pipeline":
			if i+1 < p.Nodes {
				nodes.Send(c, i+1, 1, 1)
			}
		case "tree":
			for child := 2*i + 1; child <= 2*i+2 && child < p.Nodes; child++ {
				nodes.Send(c, child, 1, 1)
			}
		case "fork": // entity 0 forks to the others, which work for as many hours as their ids and answer
			if c.Work(time.Duration(i) * time.Hour); i > 0 {
				nodes.Send(c, 0, float64(i), 2)
			}
			for to := 1; to < p.Nodes && i == 0 && step == 1; to++ {
				nodes.Send(c, to, 1, 1)
			}
		case "random": // a timer that is cancelled leaves its slot to another event
			nodes.SetTimer(c, &n.Timeout, 1e9, 0)
			for k := 0; k < 1+c.IntN(8)/7 && step < p.Steps; k++ {
				nodes.Send(c, c.IntN(p.Nodes), c.Exp(1), step+1)
			}
		case "fails":
			c.Failf("broken")
		}
	})
	return nil
})

func command(ctx context.Context, args ...string) (string, error) {
	var out bytes.Buffer
	root := cli.Program(catalog.Find(graphs.Name(), ""))
	root.SetArgs(args)
	root.SetOut(&out)
	root.SilenceErrors, root.SilenceUsage = true, true
	err := root.ExecuteContext(ctx)
	return out.String(), err
}

func decoded[T any](t *testing.T, args ...string) (result T) {
	t.Helper()
	text, err := command(t.Context(), append(args, "--json")...)
	if err := errors.Join(err, json.Unmarshal([]byte(text), &result)); err != nil {
		t.Fatal(err)
	}
	return result
}

func analyzed(t *testing.T, args ...string) analyze.Result {
	t.Helper()
	return decoded[analyze.Result](t, append([]string{"analyze"}, args...)...)
}

func TestKnownGraphs(t *testing.T) {
	type bound struct{ speedup, inOrder, balance, crossing float64 }
	for _, want := range []struct {
		graph, nodes    string
		total, critical float64
		halves          bound // on 2 LPs, with the lower ids on the first
	}{
		{"apart", "8", 80, 10, bound{2, 2, 1, 0}},
		{"apart", "3", 30, 10, bound{1.5, 1.5, 0.75, 0}},
		// The token visits 0 to 7, then 0 and 1.
		{"ring", "8", 10, 10, bound{1, 1, 5.0 / 6, 0.2}},
		{"pairs", "8", 80, 10, bound{2, 2, 1, 0.9}},
		// Two stages and 10 jobs take 2 + 10 - 1 steps.
		{"pipeline", "2", 20, 11, bound{20.0 / 11, 20.0 / 11, 1, 0.5}},
		// LP 0 has 0 to 3, and LP 1 has 4 to 6. It starts 4 after 1, at step 2, and ends 6 at step 5.
		{"tree", "7", 7, 3, bound{7.0 / 4, 7.0 / 5, 7.0 / 8, 3.0 / 7}},
	} {
		r := analyzed(t, "--graph", want.graph, "--nodes", want.nodes)
		b := r.Bounds[0]
		if r.CostUnit != "events" || r.TotalCost != want.total || r.CriticalPath != want.critical || r.Parallelism != want.total/want.critical ||
			b.LPs != 2 || (bound{b.SpeedupBound, b.InOrderSpeedup, b.Balance, b.CrossingShare}) != want.halves {
			t.Errorf("got %+v, want %+v", r, want)
		}
	}
	if r := analyzed(t, "--graph", "pipeline", "--nodes", "64", "--steps", "100"); r.CriticalPath != 64+100-1 || len(r.Bounds) != 6 {
		t.Errorf("a long pipeline: %+v", r)
	}
}

func TestWorkIsTheCostAndIsNotSpun(t *testing.T) {
	r := analyzed(t, "--graph", "fork", "--nodes", "4", "--event-cost", "1s")
	// The fork, the longest work, and its answer. The other answers are done by then.
	if r.CostUnit != "seconds" || r.CriticalPath != 1+3*3600+1 || r.TotalCost != 4+6*3600 || r.Busiest[0].ID != 3 || r.Busiest[2].ID != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestCountsThatTheModelsPartitionCannotServe(t *testing.T) {
	if r := analyzed(t, "--graph", "quarters"); r.Bounds[0].LPs != 4 || len(r.Notes) != 1 {
		t.Errorf("got %+v", r)
	}
	if _, err := command(t.Context(), "analyze", "--graph", "quarters", "-n", "2"); !errors.Is(err, engine.ErrInput) {
		t.Errorf("got %v", err)
	}
}

func TestNoEvents(t *testing.T) {
	if r := analyzed(t, "--graph", "ring", "--end", "0", "--write-partition", filepath.Join(t.TempDir(), "p")); r.Events != 0 || r.Parallelism != 1 {
		t.Errorf("got %+v", r)
	}
}

// The trace holds the whole graph, as an event's antecedent is its sender's event at its send time.
func TestAgreesWithTheWholeGraphFromATrace(t *testing.T) {
	args, path := []string{"--graph", "random", "--nodes", "24", "--steps", "25", "--end", "1000"}, filepath.Join(t.TempDir(), "trace")
	ran := decoded[struct{ Digest string }](t, append([]string{"run", "--protocol", "sequential", "--trace", path}, args...)...)
	text, _ := os.ReadFile(path)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 1000 {
		t.Fatal(len(rows), err)
	}
	criticalPath := func(lps int) (longest float64) {
		crit, latest := map[[2]string]float64{}, make([]float64, lps)
		for _, row := range rows[1:] {
			entity, _ := strconv.Atoi(row[1])
			lp := entity * lps / 24
			latest[lp] = max(latest[lp], crit[[2]string{row[2], row[5]}]) + 1
			crit[[2]string{row[1], row[0]}], longest = latest[lp], max(longest, latest[lp])
		}
		return longest
	}
	r := analyzed(t, append(args, "--lp-counts", "3,8,1")...)
	if r.Digest != ran.Digest || r.CriticalPath != criticalPath(24) || len(r.Bounds) != 3 {
		t.Errorf("got %+v, want digest %s and critical path %v", r, ran.Digest, criticalPath(24))
	}
	for _, b := range r.Bounds {
		if want := float64(len(rows)-1) / criticalPath(b.LPs); math.Abs(b.InOrderSpeedup-want) > 1e-12 || b.InOrderSpeedup > b.SpeedupBound {
			t.Errorf("got %+v, want %v in order", b, want)
		}
	}
}

func TestAllocationDoesNotGrowWithTheRun(t *testing.T) {
	allocated := func(steps string) int64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		analyzed(t, "--graph", "pairs", "--steps", steps, "-n", "2", "--write-partition", filepath.Join(t.TempDir(), "p"))
		runtime.ReadMemStats(&after)
		return int64(after.TotalAlloc - before.TotalAlloc)
	}
	if short, long := allocated("100"), allocated("100000"); long > short+400_000 { // half a byte for each event
		t.Errorf("800 events took %d bytes, and 800,000 took %d", short, long)
	}
}

func TestRunTakesTheWrittenPartition(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p")
	r := analyzed(t, "--graph", "pairs", "-n", "4", "--write-partition", path)
	if w := r.Written; !w.Improved || w.LPs != 4 || w.CrossingShare != 0 || w.Balance != 1 {
		t.Fatalf("wrote %+v", w)
	}
	again := analyzed(t, "--graph", "pairs", "--partition", path, "--write-partition", path)
	if len(again.Bounds) != 1 || again.Bounds[0].Quality != r.Written.Quality || again.Written.Improved {
		t.Errorf("with it: %+v, %+v", again, again.Written)
	}
	type result struct {
		LPs, Messages int
		Digest        string
	}
	for _, backend := range []string{"testbed", "shm"} {
		if got := decoded[result](t, "run", "--graph", "pairs", "--partition", path, "--backend", backend); got != (result{4, 0, r.Digest}) {
			t.Errorf("%s: got %+v", backend, got)
		}
	}
	for want, args := range map[string][]string{
		":5: the partition has lps 4, but --lps is 2": {"-n", "2"},
		":3: the partition is for 8 entities":         {"--nodes", "6"},
		"it is an input of this run":                  {"--output", path},
	} {
		if _, err := command(t.Context(), append([]string{"run", "--partition", path}, args...)...); !errors.Is(err, engine.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v", args, err)
		}
	}
}

func TestFilesAreLeftAloneWhenThingsGoWrong(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p")
	if err := os.WriteFile(path, []byte("old"), 0o666); err != nil {
		t.Fatal(err)
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := command(interrupted, "analyze", "--graph", "ring", "--steps", "1000000000000", "--write-partition", path); err != nil {
		t.Error(err)
	}
	for want, args := range map[string][]string{
		"broken":                     {"--graph", "fails"},
		"it is an input of this run": {"--input", path},
		"--lp-counts has 0":          {"--lp-counts", "0"},
		"--event-cost is 0s":         {"--event-cost", "0"},
	} {
		if _, err := command(t.Context(), append([]string{"analyze", "--write-partition", path}, args...)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v", args, err)
		}
	}
	analyzed(t, "--input", path)
	files, _ := os.ReadDir(filepath.Dir(path))
	if text, _ := os.ReadFile(path); string(text) != "old" || len(files) != 1 {
		t.Errorf("the file holds %q, among %v", text, files)
	}
}
