package faults

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/twrun/twrun/engine"
	"github.com/twrun/twrun/internal/driver/catalog"
	"github.com/twrun/twrun/internal/run"
	"github.com/twrun/twrun/internal/run/steer"
)

// saboteur asks for a series of legs, and does harm at the last cut: while its entities are on their way, or with early
// just as it is asked for.
type saboteur struct {
	legs   []int
	early  bool
	harm   func()
	wished bool
}

func (s *saboteur) Look(r *steer.Reading) (*steer.Wish, float64) {
	if s.wished || len(s.legs) == 0 || r.ISVs[0].Committed < 1000 {
		return nil, r.Now + 1e-3
	}
	if s.wished = true; s.early && len(s.legs) == 1 {
		s.harm()
	}
	return &steer.Wish{LPs: s.legs[0]}, r.Now + 1e-3
}

func (s *saboteur) Begin(int, float64, uint64, float64) {
	if s.wished, s.legs = false, s.legs[1:]; !s.early && len(s.legs) == 0 {
		s.harm()
	}
}

func (s *saboteur) Decline(float64, float64) {}
func (s *saboteur) Verdict() string          { return "" }

// sabotage runs chatty, which never ends, in this process and on LP processes.
func sabotage(ctx context.Context, t *testing.T, s *saboteur) (result *engine.Result, output string, err error) {
	var encoded, written bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(params{Every: 50})
	prepared, err := run.Prepare(catalog.Find(chatty.Name(), ""), encoded.Bytes(), engine.Options{Seed: 1, MaxLPs: 3, Output: &written, Timeout: patience})
	if err != nil {
		t.Fatal(err)
	}
	prepared.Steering = s
	result, err = prepared.Run(ctx)
	return result, written.String(), err
}

var series = [][]int{{3}, {3, 2}, {3, 0}, {3, 0, 2}}

func TestKillDuringACutEndsEverything(t *testing.T) {
	self := &program{Cmd: &exec.Cmd{Process: &os.Process{Pid: os.Getpid()}}, t: t}
	for i, legs := range append(series, series[1:]...) {
		var pids map[string]int
		victim := []string{"lp0", "lp2", "reducer"}[i%3]
		_, output, err := sabotage(t.Context(), t, &saboteur{legs: legs, early: i >= len(series), harm: func() {
			pids = self.children(3)
			signal(t, pids[victim], syscall.SIGKILL)
		}})
		if err == nil || !strings.Contains(err.Error(), fmt.Sprintf("(pid %d) was killed by signal 9", pids[victim])) {
			t.Fatalf("legs %v, %s: %v", legs, victim, err)
		}
		for name, pid := range pids {
			if read(fmt.Sprintf("/proc/%d/stat", pid)) != "" {
				t.Errorf("legs %v: %s is left", legs, name)
			}
		}
		lines := strings.Split(strings.TrimSpace(output), "\n")
		if last, _ := strconv.ParseFloat(strings.Fields(lines[len(lines)-1] + " 0")[0], 64); !strings.HasPrefix(sequentially(t, "--every", "50", "--end", fmt.Sprint(last+1)), output) {
			t.Errorf("legs %v: the output does not begin as the sequential one does", legs)
		}
	}
}

func TestInterruptDuringACutStopsAtAGVT(t *testing.T) {
	self := &program{Cmd: &exec.Cmd{Process: &os.Process{Pid: os.Getpid()}}, t: t}
	for i, legs := range append(series, series[1:]...) {
		ctx, interrupt := context.WithCancel(t.Context())
		result, output, err := sabotage(ctx, t, &saboteur{legs: legs, early: i >= len(series), harm: func() {
			interrupt()
			for _, pid := range self.children(3) { // as a terminal does
				signal(t, pid, syscall.SIGINT)
			}
		}})
		if interrupt(); err != nil || result.StopReason != "interrupted" {
			t.Fatalf("legs %v: %+v, %v", legs, result, err)
		}
		end := []string{"--every", "50", "--end", fmt.Sprint(result.EndTime), "--protocol", "sequential"}
		if output != sequentially(t, end...) || result.Digest != command(t, append(end, "--json")...).start().ends(0).result().Digest {
			t.Errorf("legs %v: the output or the digest is not that of a run to time %v", legs, result.EndTime)
		}
	}
}

// restless asks for the same number of LPs again and again, and each time has all entities change places.
type restless struct {
	owners [2][]uint16
	cuts   int
	began  func(cuts int, pause float64)
	wished bool
}

func (s *restless) Look(r *steer.Reading) (*steer.Wish, float64) {
	if s.wished {
		return nil, r.Now + 1e-4
	}
	s.wished = true
	return &steer.Wish{LPs: 2, Owners: s.owners[s.cuts%2]}, r.Now
}

func (s *restless) Begin(_ int, stopped float64, _ uint64, now float64) {
	s.wished, s.cuts = false, s.cuts+1
	s.began(s.cuts, now-stopped)
}

func (s *restless) Decline(float64, float64) {}
func (s *restless) Verdict() string          { return "" }

// BenchmarkCut measures legs that are cut as soon as they begin.
func BenchmarkCut(b *testing.B) {
	var encoded bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(params{Every: 1 << 30})
	prepared, err := run.Prepare(catalog.Find(chatty.Name(), ""), encoded.Bytes(), engine.Options{LPs: 2})
	if err != nil {
		b.Fatal(err)
	}
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	paused := 0.0
	prepared.Steering = &restless{
		owners: [2][]uint16{slices.Repeat([]uint16{0, 1}, 128), slices.Repeat([]uint16{1, 0}, 128)},
		began: func(cuts int, pause float64) {
			switch paused += pause; cuts {
			case 1:
				b.ResetTimer()
			case b.N + 1:
				b.StopTimer()
				b.ReportMetric(1e9*paused/float64(cuts), "ns-departing/op")
				stop()
			}
		},
	}
	if _, err := prepared.Run(ctx); err != nil {
		b.Fatal(err)
	}
}
