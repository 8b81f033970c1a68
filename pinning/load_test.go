package pinning

import "testing"

func TestBusy(t *testing.T) {
	before := parseLoad("cpu  9 9 9 9 9 9 9 9 9 9\ncpu0 100 0 0 0 0 0 0 0 0 0\ncpu9 0 0 0 0 0 0 0 0 0 0\nintr 1 2 3 4 5 6 7 8 9\n")
	after := parseLoad("cpu  999 999 999 999 999 999 999 999 999 999\n" +
		"cpu0 101 2 4 5000 5000 8 16 32 5000 5000\ncpu9 200 0 0 0 0 0 0 0 0 0\ncpu3 700 0 0 0 0 0 0 0 0 0\n")
	for want, cpus := range map[float64][]int{0.63: {0, 0, -1}, 2.63: {9, 0}, 0: {3, 4}} {
		if got := before.Busy(after, cpus); got != want {
			t.Errorf("CPUs %v: %v s, want %v", cpus, got, want)
		}
	}
}

func TestSampleLoadSeesThisMachine(t *testing.T) {
	mask := lockedMask(t)
	if load := SampleLoad(); len(load.busyTicks) < len(mask) {
		t.Errorf("sampled %v on a machine with CPUs %v", load.busyTicks, mask)
	}
}
