package bench

import (
	"crypto/sha256"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twrun/twrun/bench/internal/sweep"
	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/numa"
	"github.com/twrun/twrun/pinning"
)

type diceParams struct {
	Mean, Spread float64
	Name         string // of the result
}

// dice reports a number that is uniform within Spread of Mean, and whether it was told to keep out of MPI.
var dice = engine.Define("dice", "A model for tests", diceParams{Name: "throw"}, func(b *engine.Builder, p diceParams) error {
	engine.NewKind[int, struct{}](b, "die", 1).OnStart(func(c *engine.Context, _ *int) {
		c.Report(p.Mean+p.Spread*(2*c.Float64()-1), p.Name)
		c.Report(float64(strings.Count(os.Getenv("TWRUN_MPI"), "off")), "alone")
	})
	return nil
})

func TestSweepOfResults(t *testing.T) {
	d := newDesk(t)
	const line = "twrun sweep dice --vary mean=-0.5..0.5:0.5 --vary seed=1,2 --spread 0.1 --out out"
	p := d.start(line).ends(0, "[6/6]")
	d.expect("out/runs.csv", "mean,seed,baseline,results.alone", "-0.5,1,false,1 -0.5,2,false,1 0,1,false,1 0,2,false,1 0.5,1,false,1 0.5,2,false,1")
	page := d.read("out/report.html")
	checkPage(d, page, "throw against mean", ">-0.5<")
	if _, first, _ := strings.Cut(page, "<h2>"); !strings.HasPrefix(first, "The model&#39;s results") || !strings.HasPrefix(p.stdout.String(), "result ") || strings.Contains(p.stdout.String(), "agree") {
		t.Errorf("the page begins with %.30s, and the output is:\n%s", first, &p.stdout)
	}
	d.contains(d.read("out/plots/result-throw@mean.svg"), "throw against mean")
	d.start(line).ends(0, "resuming: 6 of 6")
	d.start(line+" --baseline").ends(2, "holds a different sweep", "--no-baseline")
}

func TestRunsSideBySide(t *testing.T) {
	d := newDesk(t)
	if plan, err := pinning.Choose(pinning.Request{Reducer: "shared"}); err != nil || len(plan.LPs) < 2 {
		t.Skip("it takes two cores")
	}
	d.write("a", "")
	d.write("b", "")
	const line = "twrun sweep ring --protocol sequential --vary gate=a,b,c --baseline --repeat 1 --out out --json --jobs "
	p := d.start(line + "2")
	var masks []string
	for _, gate := range []string{"a", "b"} { // both are under way
		status, err := os.ReadFile("/proc/" + d.await(gate+".reached") + "/status")
		d.must(err)
		_, mask, _ := strings.Cut(string(status), "Cpus_allowed_list:")
		masks = append(masks, strings.Fields(mask)[0])
	}
	both, err := numa.ParseCPUList(strings.Join(masks, ","))
	if slices.Sort(both); err != nil || len(slices.Compact(slices.Clone(both))) != len(both) || d.exists("out/runs/p2-r1.json") {
		t.Errorf("the runs have the CPUs %q, or a third did not wait: %v", masks, err)
	}
	d.must(os.Remove(d.path("b")))
	d.await("out/runs/p2-r1.json")
	d.must(p.Process.Signal(syscall.SIGINT))
	d.contains(p.ends(130).stdout.String(), `"pending": 1`, `"side_by_side": 2`, `"failed": 0`)

	d.must(os.Remove(d.path("a")))
	d.start(line+"9999").ends(0, "resuming: 2 of 3", "no more runs than that")
	var got []string
	for _, row := range d.table("out/runs.csv") {
		got = append(got, row["own_cpus"], row["speedup"])
	}
	if want := []string{"", "1", masks[1], "", masks[1], ""}; !slices.Equal(got, want) || strings.Count(d.read("out/benchstat.txt"), "Benchmark") != 1 {
		t.Errorf("CPUs and speed-ups are %q, want %q: only the run that was alone is timed", got, want)
	}
}

func TestSimulatedTimesHoldSideBySide(t *testing.T) {
	d := newDesk(t)
	const line = "twrun sweep ring --backend testbed -n 3 --work 1ms --repeat 1 --out "
	d.start(line + "one").ends(0)
	d.start(line + "many --jobs auto").ends(0)
	if d.read("one/summary.csv") != d.read("many/summary.csv") || d.table("many/runs.csv")[1]["rollbacks"] == "0" {
		t.Errorf("side by side:\n%s", d.read("many/summary.csv"))
	}
}

func TestWhoseFlagIsJobs(t *testing.T) {
	d := newDesk(t)
	const line = "twrun sweep scales --protocol sequential "
	d.start(line+"--vary seed=1 --jobs 7 --out model").ends(0, "The sweep's is --sweep-jobs")
	d.start(line+"--vary seed=1 --jobs 7 --sweep-jobs 9999 --out both").ends(0, "--jobs is 9999")
	d.start(line+"--vary jobs=7 --jobs 9999 --out varied").ends(0, "--jobs is 9999")
	d.start(line+"--vary seed=1 --jobs 9999 --out after -- --jobs 7").ends(0, "--jobs is 9999")
	want := d.result("scales --jobs 7").Digest
	for _, out := range []string{"model", "both", "varied", "after"} {
		d.expect(out+"/runs.csv", "digest", want)
	}
}

func TestSeedsAreAddedWhereTheyAreNeeded(t *testing.T) {
	d := newDesk(t)
	const line = "twrun sweep dice --protocol sequential --mean -10 --vary spread=0.1,1 --vary seed=5,3 --json --out out --precision throw=3% "
	d.start(line+"--max-seeds 11 --jobs auto").ends(1, "does not know throw to within 3% at spread=1 after 11 seeds", "greater --max-seeds")
	d.contains(d.read("out/report.html"), "does not know throw")
	s := decode[sweep.Summary](d, d.start(line).ends(0, "resuming: 21 of").stdout.String())
	easy, hard := s.Attained[0], s.Attained[1]
	if !easy.Reached || easy.Seeds != 10 || !hard.Reached || hard.Seeds <= 11 || s.Finished != 10+hard.Seeds || s.Pending != 0 {
		t.Errorf("%d runs for %+v", s.Finished, s.Attained)
	}
	for _, e := range s.Estimates {
		if e.Name == "throw" && float64(e.High-e.Mean) > 0.03*math.Abs(float64(e.Mean)) {
			t.Errorf("%+v is too wide", e)
		}
	}
	rows := d.table("out/runs.csv")
	if last := rows[len(rows)-1]; last["seed"] != fmt.Sprint(3+hard.Seeds) || last["digest"] != d.result("dice --mean -10 --spread 1 --seed "+last["seed"]).Digest {
		t.Errorf("the last run: %v", last)
	}
	before := d.read("out/results.csv")
	if d.start("twrun report out").ends(0); d.read("out/results.csv") != before {
		t.Error("report does not find the added seeds")
	}
	d.start(line+"--precision thorw=1").ends(2, "no result is called thorw", "throw, alone")
}

func TestSeedsAreAddedOnSlurm(t *testing.T) {
	d := newSlurmDesk(t)
	d.start("twrun sweep dice --protocol sequential --spread 1 --precision throw=0.01 --max-seeds 11 --out out --slurm").ends(1, "10 tasks", "1 task of", "after 11 seeds")
	d.expect("out/runs.csv", "status", strings.TrimSpace(strings.Repeat("ok ", 11)))
}

// The folder is of a sweep that had baselines and three rounds unasked, and was stopped after three runs.
func TestSweepOfFormat1(t *testing.T) {
	d := newDesk(t)
	d.must(os.CopyFS(d.path("out"), os.DirFS("testdata/sweep-format-1")))
	d.contains(d.start("twrun report out --json").ends(0).stdout.String(), `"runs": 3,`, `"pending": 9,`)
	d.write("out/sweep.json", strings.Replace(d.read("out/sweep.json"), "PROGRAM", fmt.Sprintf("%x", sha256.Sum256([]byte(d.read("ring")))), 1))
	d.start("twrun sweep ring --vary seed=1,2 -n 1 --out out").ends(0, "resuming: 3 of 12", "[12/12]")
	d.expect("out/runs.csv", "seed,baseline,digest_agrees", strings.TrimSpace(strings.Repeat("1,true,true 1,false,true 2,true,true 2,false,true ", 3)))
}
