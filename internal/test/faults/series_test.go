package faults

import (
	"strings"
	"syscall"
	"testing"
)

func TestSeriesSurvivesLostProcessesAndKills(t *testing.T) {
	const series = "--series series --series-every 0.3 --json "
	s := newSite(t)
	moreRows := func() {
		before := strings.Count(read(s.path("series")), "\n")
		eventually(t, "more rows", func() bool { return strings.Count(read(s.path("series")), "\n") > before+10 })
	}
	// With no save due, a run goes far back, and works out again many rows that it has written.
	for _, says := range []string{"the run begins again", "goes on from the checkpoint"} {
		p := s.command("slow", series+"--checkpoint saved --checkpoint-every 1h -n 3").start()
		moreRows()
		signal(t, p.children(3)["lp1"], syscall.SIGKILL)
		p.awaitSaying(says)
		moreRows() // these may be the lost leg's, which were still in the buffer
		moreRows() // these show that the run has caught up, before which it saves nothing
		signal(t, p.Process.Pid, syscall.SIGTERM)
		if p.ends(143, "the run is saved").result().Rollbacks == 0 {
			t.Error("nothing was rolled back")
		}
	}
	p := s.command("slow", series+"--checkpoint saved --checkpoint-every 1h --protocol sequential").start()
	moreRows()
	signal(t, -p.Process.Pid, syscall.SIGKILL)
	_ = p.Wait()

	whole, end := newSite(t), s.beyond()
	s.run(series + "--checkpoint saved -n 2" + end).ends(0)
	whole.run(series + "--protocol sequential" + end).ends(0)
	if got, want := read(s.path("series")), read(whole.path("series")); got != want {
		t.Errorf("the series has %d bytes, and is not the %d of the unbroken run", len(got), len(want))
	}
}
