package cores

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestLimitsAreNamedWithACountThatFits(t *testing.T) {
	if !inChild(t, -1) {
		return
	}
	lower := func(resource int, to uint64) {
		if err := syscall.Setrlimit(resource, &syscall.Rlimit{Cur: to, Max: to}); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(lps int, words ...string) {
		t.Helper()
		for _, want := range words {
			if err := CheckLimits(lps); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%d LPs: error %v, want one with %q", lps, err, want)
			}
		}
	}
	lower(syscall.RLIMIT_NOFILE, 64)
	most := MostLPs()
	if err := CheckLimits(most); err != nil || most < 8 || 3*(most+1) > 64 {
		t.Errorf("64 descriptors allow %d LPs: %v", most, err)
	}
	expect(most+1, "ulimit -n", "or fewer")

	const nproc, unusedID = 6, 54321
	if os.Getuid() != 0 || !exempt() {
		return // the user's other processes come and go
	}
	lower(nproc, 60)
	if MostLPs() != most {
		t.Errorf("root may have %d LPs, not %d", MostLPs(), most)
	}
	if syscall.Setuid(unusedID) != nil {
		return
	}
	if threads, _ := threadsOf("self"); threadsOfUser(unusedID) < len(threads) {
		t.Errorf("the user has %d threads, but this process alone %d", threadsOfUser(unusedID), len(threads))
	}
	expect(8, "-n 8 needs", "limit of 60", "ulimit -u", "or fewer")
	if err := CheckLimits(1); err != nil {
		t.Error(err)
	}
}

func TestWithRoomForNoLPTheAdviceIsSequential(t *testing.T) {
	const want = "-n 2 needs about 32 more threads, but pids.max leaves room for 10: raise it by 22, or use --protocol sequential"
	if err := (limit{threadCost, 10, "pids.max"}).check(2); err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}
