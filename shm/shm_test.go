package shm

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/klauspost/cpuid/v2"
)

const (
	ringWords   = 64
	recordWords = 5 // so that records wrap at every offset
	records     = 200000
	versions    = 300000
	rallies     = 3000
)

// arena is what the two processes of a stress test share.
type arena struct {
	ring  []byte
	lock  *Seqlock[[15]uint64]
	bells []Bell
	turn  *atomic.Uint64
}

func viewArena(memory []byte) (a arena) {
	locks, memory := View[Seqlock[[15]uint64]](memory, 1)
	turns, memory := View[atomic.Uint64](memory, 1)
	a.bells, a.ring = View[Bell](memory, 2)
	a.lock, a.turn = &locks[0], &turns[0]
	return a
}

// await sleeps on a bell until a condition holds. It waits far longer than a test may run, so a lost wake-up is a failure.
func await(bell *Bell, ready func() bool) {
	for spins := 0; !ready(); spins++ {
		if spins > 200 {
			if bell.Arm(); !ready() {
				bell.Wait(time.Hour)
			}
		}
	}
}

func (a arena) ringAfterFence(side int) {
	new(atomic.Uint32).Store(0)
	a.bells[side].Ring()
}

// peers are the other process's halves of the tests.
var peers = map[string]func(arena){
	"ring": func(a arena) {
		producer := NewProducer(a.ring, ringWords)
		var words []uint64
		for next := uint64(0); next < records*recordWords; {
			for range (1 + next%7) * recordWords {
				words, next = append(words, next), next+1
			}
			for len(words) > 0 {
				await(&a.bells[1], func() bool {
					n := producer.Write(words, recordWords)
					words = words[n:]
					return n > 0 || len(words) == 0
				})
				a.ringAfterFence(0)
			}
		}
	},
	"seqlock": func(a arena) {
		for version := uint64(1); a.turn.Load() == 0; version++ {
			var value [15]uint64
			for i := range value {
				value[i] = version * uint64(i+1)
			}
			a.lock.Store(&value)
			for range version % 64 { // leaves a reader some gaps
				a.turn.Load()
			}
		}
	},
	"bell": func(a arena) { a.rally(1) },
}

func (a arena) rally(side int) {
	for turn := uint64(side); turn < rallies; turn += 2 {
		for a.bells[side].Arm(); a.turn.Load() != turn; a.bells[side].Arm() {
			a.bells[side].Wait(time.Hour)
		}
		a.turn.Add(1)
		a.bells[1-side].Ring()
	}
}

func TestMain(m *testing.M) {
	if peer := peers[os.Getenv("SHM_TEST_PEER")]; peer != nil {
		segment, err := Open(os.NewFile(3, "segment"))
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		peer(viewArena(segment.Bytes))
		return
	}
	m.Run()
}

// startPeer starts this binary again, under the emulator in SHM_TEST_EXEC if that is set.
func startPeer(t *testing.T, name string) (a arena, wait func()) {
	segment, err := Create(4096)
	if err != nil {
		t.Fatal(err)
	}
	args := append(strings.Fields(os.Getenv("SHM_TEST_EXEC")), os.Args[0])
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Env, cmd.Stderr, cmd.ExtraFiles = append(os.Environ(), "SHM_TEST_PEER="+name), os.Stderr, []*os.File{segment.File}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	return viewArena(segment.Bytes), func() {
		if err := cmd.Wait(); err != nil {
			t.Error(err)
		}
		if err := segment.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestRingKeepsEveryWordInOrderAcrossProcesses(t *testing.T) {
	a, wait := startPeer(t, "ring")
	consumer := NewConsumer(a.ring, ringWords)
	buffer := make([]uint64, 12*recordWords)
	for next := uint64(0); next < records*recordWords || next%recordWords != 0; {
		n := 0
		await(&a.bells[0], func() bool {
			n += consumer.Read(buffer[n : (1+next%12)*recordWords])
			return n > 0
		})
		if n%recordWords != 0 {
			t.Fatalf("read %d words, which is not whole records", n)
		}
		for _, word := range buffer[:n] {
			if word != next {
				t.Fatalf("read %d, want %d", word, next)
			}
			next++
		}
		consumer.Release()
		a.ringAfterFence(1)
	}
	wait()
}

func TestSeqlockIsNeverTornAcrossProcesses(t *testing.T) {
	a, wait := startPeer(t, "seqlock")
	var value [15]uint64
	for last := uint64(0); last < versions; {
		if !a.lock.TryLoad(&value) {
			continue
		}
		for i, word := range value {
			if word != value[0]*uint64(i+1) || value[0] < last {
				t.Fatalf("read %v after version %d", value, last)
			}
		}
		last = value[0]
	}
	a.turn.Store(1)
	wait()
}

func TestBellLosesNoWakeUpAcrossProcesses(t *testing.T) {
	a, wait := startPeer(t, "bell")
	a.rally(0)
	defer wait()
	await(&a.bells[0], func() bool { return a.turn.Load() == rallies })
	if turn := a.turn.Load(); turn != rallies {
		t.Errorf("%d turns were taken, want %d", turn, rallies)
	}
}

func TestFullRingTakesOnlyWholeRecordsUntilReleased(t *testing.T) {
	memory := Local(RingSize(ringWords))
	producer, consumer, words := NewProducer(memory, ringWords), NewConsumer(memory, ringWords), make([]uint64, 100)
	if n := producer.Write(words, recordWords); n != 60 {
		t.Fatalf("wrote %d words, want 60", n)
	}
	consumer.Read(words[:10])
	if n := producer.Write(words, recordWords); n != 0 || producer.Consumed() != 0 {
		t.Fatalf("wrote %d words over some that were read but not released", n)
	}
	consumer.Release()
	if n := producer.Write(words, recordWords); n != 10 || producer.Consumed() != 10 {
		t.Fatalf("wrote %d words after 10 were released", n)
	}
}

func TestPaddingCoversThisMachinesCacheLine(t *testing.T) {
	var c counters
	if cpuid.CPU.CacheLine > CacheLine || unsafe.Offsetof(c.consumed) < CacheLine || unsafe.Sizeof(Bell{}) != CacheLine {
		t.Errorf("writers share a cache line of %d bytes", cpuid.CPU.CacheLine)
	}
}
