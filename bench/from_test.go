package bench

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/twrun/twrun/bench/internal/sweep"
)

func (d desk) result(line string) sweep.Output {
	d.Helper()
	return decode[sweep.Output](d, d.start(line+" --json").ends(0).stdout.String())
}

func TestSweepFromACheckpoint(t *testing.T) {
	d := newDesk(t)
	const flags = " --backend testbed -n 3 --work 1ms"
	warm := d.result("ring --checkpoint warm --end 15" + flags)
	p := d.start("twrun sweep ring --from warm --vary seed=1..3 --repeat 1 --out out --json"+flags).ends(0, "Seed 1 is left out")
	d.expect("out/runs.csv", "seed,baseline,digest_agrees,in_means", "1,true,true,false 1,false,true,false 2,true,true,true 2,false,true,true 3,true,true,true 3,false,true,true")
	d.contains(d.read("out/report.html"), "Seed 1 is left out")

	rows, mean, most := d.table("out/runs.csv"), 0.0, 0.0
	if unbroken := d.result("ring" + flags); rows[0]["digest"] != unbroken.Digest || rows[0]["results.hops"] != fmt.Sprint(unbroken.Committed) {
		t.Errorf("the checkpoint's own seed gave %v", rows[0])
	}
	for i := 0; i < len(rows); i += 2 {
		baseline, parallel := rows[i], rows[i+1]
		events, undone := d.number(parallel["committed"])-float64(warm.Committed), d.number(parallel["rolled_back"])-float64(warm.RolledBack)
		// The sequential engine takes a millisecond for each event.
		if seconds := d.number(parallel["seconds"]); !near(d.number(baseline["events_per_second"]), 1000) ||
			!near(d.number(parallel["events_per_second"]), events/seconds) || !near(d.number(parallel["speedup"]), events/1000/seconds) {
			t.Errorf("with %v events after the checkpoint: %v and %v", events, baseline, parallel)
		}
		if most = max(most, undone/(events+undone)); i > 0 {
			mean += events / 2
		}
	}
	s := decode[sweep.Summary](d, p.stdout.String())
	if got := float64(s.Groups[1].RolledBack.Max); warm.RolledBack == 0 || most == 0 || !near(got, most) {
		t.Errorf("the greatest share rolled back is %v, want %v", got, most)
	}
	if hops := s.Estimates[1]; hops.Name != "hops" || hops.Seeds != 2 || float64(hops.Mean) != mean {
		t.Errorf("%+v, want the mean of the events after the checkpoint, %v", hops, mean)
	}
}

func TestOwnSeedCountsWhereItsStatisticsAreLikeTheOthers(t *testing.T) {
	d := newDesk(t)
	d.result("ring --checkpoint counting --end 10")
	d.result("ring --checkpoint silent --end 10 --warmup 10")
	for i, c := range [][2]string{
		{"--from silent --warmup 10 --vary seed=1,2", "2 2"},
		{"--from counting --warmup 12 --vary seed=1,2", "2 2"},
		{"--from counting --seed 1", "1 1"},
	} {
		out := fmt.Sprint("out", i)
		if p := d.start("twrun sweep ring --protocol sequential --repeat 1 --out " + out + " " + c[0]).ends(0); strings.Contains(p.stderr.String(), "left out") {
			t.Errorf("%s: %s", c[0], &p.stderr)
		}
		d.expect(out+"/results.csv", "seeds", c[1])
	}
}

func TestSeedsThatChangeNothing(t *testing.T) {
	d := newDesk(t)
	const line, warning = "twrun sweep ring --from warm --vary seed=1..3 --protocol sequential --repeat 1 ", "Every seed gave the same results"
	d.result("ring --checkpoint warm --end 10")
	d.start(line+"--end 10.001 --out same").ends(0, warning)
	d.contains(d.read("same/report.html"), warning)
	if p := d.start(line + "--out varied").ends(0); strings.Contains(p.stderr.String(), warning) {
		t.Errorf("seeds that differ: %s", &p.stderr)
	}
}

func TestCheckpointThatChanges(t *testing.T) {
	d := newDesk(t)
	const warm, line = "ring --gate gate --checkpoint warm --end ", "twrun sweep ring --gate gate --from warm --protocol sequential --out out --repeat "
	d.result(warm + "5")
	d.start(line + "1").ends(0)
	d.result(warm + "5")
	d.start(line + "2").ends(0)

	d.write("gate", "")
	p := d.start(line + "4")
	d.await("gate.reached")
	d.must(p.Process.Signal(syscall.SIGSTOP))
	d.must(os.Remove(d.path("gate")))
	d.result(warm + "6")
	d.must(p.Process.Signal(syscall.SIGCONT))
	p.ends(1, "the checkpoint in warm has changed during the sweep")
	d.start(line+"4").ends(2, "another checkpoint in warm")
	d.expect("out/runs.csv", "repeat", "1 2 3")

	// A run would fall back on the earlier checkpoint.
	d.write("warm/checkpoint-000002/part-0", "damaged")
	d.start(line+"1 --out damaged").ends(1, "did not begin from the checkpoint of time 6", "is damaged")
}

func TestSweepFromCheckpointsOnSlurm(t *testing.T) {
	d := newSlurmDesk(t)
	d.result("ring --checkpoint a --end 1")
	d.result("ring --checkpoint b --end 1.5")
	d.start(onSlurm + "--vary from=a,./b --seed 2 -n 1").ends(0)
	a, b := d.result("ring --from a --seed 2 --end 2").Digest, d.result("ring --from b --seed 2 --end 2").Digest
	d.expect("out/runs.csv", "from,digest", fmt.Sprintf("a,%s a,%s ./b,%s ./b,%s", a, a, b, b))
}

func TestWhoseFlagsAreCheckpointAndFrom(t *testing.T) {
	d := newDesk(t)
	for _, flags := range []string{"ring --checkpoint saved", "ring --vary checkpoint=saved,b", "ring --checkpoint-every=1s", "scales --engine-checkpoint saved"} {
		d.start("twrun sweep "+flags+" --out out").ends(2, "is for a single run")
	}
	if d.start("twrun sweep ring --from saved --out out").ends(2, "holds no checkpoint"); d.exists("out") || d.exists("saved") {
		t.Error("a refused sweep wrote something")
	}
	d.start("twrun sweep scales --backend testbed --vary checkpoint=3,4 --from 5 --repeat 1 --out model").ends(0)
	d.expect("model/runs.csv", "baseline,checkpoint", "true,3 false,3 true,4 false,4")

	d.result("scales --from 5 --engine-checkpoint warm")
	d.start("twrun sweep scales --backend testbed --from 5 --engine-from warm --repeat 1 --out both").ends(0)
	d.contains(d.read("both/runs/p0-r1.json"), "--engine-from=warm")
}
