package logic_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/models/logic"
)

// checkParallel compares runs on several LPs with the sequential run.
func checkParallel(t *testing.T, p logic.Params, runs []engine.Options) {
	t.Helper()
	p.VCD = filepath.Join(t.TempDir(), "waves.vcd")
	wantOutput, want := run(t, p, sequential)
	wantWaves := load(t, p.VCD)
	var rolledBack uint64
	for _, options := range runs {
		p.VCD = filepath.Join(t.TempDir(), "waves.vcd")
		output, got := run(t, p, options)
		if sameWaves := load(t, p.VCD) == wantWaves; got.Digest != want.Digest || output != wantOutput || !sameWaves {
			t.Errorf("%+v: digest %s for %s, same output %t, same waveform %t", options, got.Digest, want.Digest, output == wantOutput, sameWaves)
		}
		rolledBack += got.RolledBack
	}
	if rolledBack == 0 {
		t.Error("nothing was rolled back")
	}
}

func TestSameResultOnAnyLPs(t *testing.T) {
	checkParallel(t, logic.Params{Netlist: save(t, "random.bench", randomNetlist(rand.New(rand.NewPCG(5, 5)), 600)), Cycles: 100}, []engine.Options{
		{LPs: 1}, {LPs: 2}, {LPs: 3, Protocol: "timewarp"}, {LPs: 7}, {LPs: 3, Cancel: "lazy"}, {LPs: 2, Protocol: "conservative"},
		{LPs: 16, Backend: "testbed", Chaos: 1},
	})
}

func TestMoreLPsThanCells(t *testing.T) {
	checkParallel(t, logic.Params{Netlist: "testdata/counter.bench", Cycles: 100}, []engine.Options{
		{LPs: 12, Protocol: "timewarp", Backend: "testbed"},
	})
}

func TestSameResultOnAnyLPsForALargeCircuit(t *testing.T) {
	checkParallel(t, logic.Params{Netlist: public(t, "s38584.bench"), Cycles: 50}, []engine.Options{{LPs: 2}, {LPs: 3, Protocol: "timewarp"}})
}

func TestHandlersDoNotAllocate(t *testing.T) {
	p := logic.Params{Netlist: "testdata/counter.bench", Cycles: 20000, VCD: filepath.Join(t.TempDir(), "waves.vcd")}
	// The runtime allocates a little by itself, but not once in 100 cycles.
	if _, result := run(t, p, sequential); result.HeapAllocs > uint64(p.Cycles/100) {
		t.Errorf("%d allocations in %d cycles", result.HeapAllocs, p.Cycles)
	}
}

func BenchmarkCircuit(b *testing.B) {
	for _, name := range []string{"s38584", "s38417"} {
		for _, options := range []engine.Options{sequential, {Protocol: "eta", LPs: 2}} {
			b.Run(fmt.Sprintf("%s/%s", name, options.Protocol), func(b *testing.B) {
				p := logic.Params{Netlist: public(b, name+".bench"), Cycles: 1000}
				var events uint64
				for b.Loop() {
					_, result := run(b, p, options)
					events += result.Committed
				}
				b.ReportMetric(float64(events)/b.Elapsed().Seconds(), "events/s")
			})
		}
	}
}

func BenchmarkBuild(b *testing.B) {
	p := logic.Params{Netlist: public(b, "s38584.bench"), Cycles: 1000}
	for b.Loop() {
		run(b, p, engine.Options{Protocol: "sequential", End: 0.1})
	}
}
