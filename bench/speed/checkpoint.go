package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/twrun/twrun/internal/run/checkpoint"
)

// huge has ten million events pending. It ends once a tenth of them have run, so that they no longer lie in order.
var huge = phold{1e6, 10, 0.25, 0.1, 0.2}

// checkpoints measures in a temporary folder, so TMPDIR chooses the disk.
func (b *bench) checkpoints() error {
	root, err := os.MkdirTemp("", "twrun-speed")
	if err != nil {
		return err
	}
	defer os.RemoveAll(root)
	folder := filepath.Join(root, "saved")
	each := func(name string, row func(name, folder string, args []string) error, args []string) error {
		for _, engine := range []workload{{"sequential", sequential}, {"2 LPs", twoLPs}} {
			if name := name + " " + engine.name; b.chosen(name) {
				if err := row(name, folder, slices.Concat(args, engine.args)); err != nil {
					return err
				}
			}
		}
		return nil
	}
	table("Case", "MiB", "Save, s", "Write and sync, s", "Allowed, s", "Peak memory, times", "Resume, s")
	if err := each("saving", b.saving, huge.args()); err != nil {
		return err
	}
	table("Case", "Lost to each save, ms", "Default period, s", "Cost")
	longer := huge
	longer.end = 0.6
	return errors.Join(each("standard", b.period, standard.args()), each("huge", b.period, longer.args()))
}

// afresh removes a folder before each run.
func afresh(folder string, t trial) trial {
	return func() (sample, error) {
		if err := os.RemoveAll(folder); err != nil {
			return sample{}, err
		}
		syscall.Sync() // or the run would wait for the disk to free it
		return t()
	}
}

// newest returns the path of a folder's newest checkpoint, and how many have been made there.
func newest(folder string) (path string, count int) {
	if paths, _ := checkpoint.List(folder); len(paths) > 0 {
		_, _ = fmt.Sscanf(filepath.Base(paths[0]), "checkpoint-%d", &count) // List has read that number
		return paths[0], count
	}
	return "", 0
}

// saving compares a run that saves once, at its end, with one that does not, and with the disk alone.
func (b *bench) saving(name, folder string, args []string) error {
	var bytes int64
	disk := func() (sample, error) {
		path, _ := newest(folder)
		m, err := checkpoint.Read(path)
		if err != nil {
			return sample{}, err
		}
		bytes = m.Bytes()
		return writeAndSync(filepath.Join(folder, "plain"), bytes)
	}
	s, err := medians(b.repeat, b.run(args), afresh(folder, b.run(args, "--checkpoint", folder, "--checkpoint-every", "1h")), disk, b.run(args, "--from", folder))
	if err != nil {
		return err
	}
	plain, saved, written, resumed := s[0], s[1], s[2], s[3]
	if saved.Digest != plain.Digest || resumed.Digest != plain.Digest {
		return fmt.Errorf("%s: the digest is %s, but %s with a checkpoint and %s from it", name, plain.Digest, saved.Digest, resumed.Digest)
	}
	fmt.Printf("| %s | %d | %.2f | %.2f | %.2f | %.2f | %.2f |\n", name, bytes>>20, saved.seconds-plain.seconds, written.seconds,
		1.5*written.seconds+0.5, saved.PeakBytes/plain.PeakBytes, resumed.seconds)
	return nil
}

// writeAndSync times the writing of a new file.
func writeAndSync(path string, bytes int64) (sample, error) {
	block := make([]byte, 1<<20)
	_, _ = rand.Read(block) // it never fails
	began := time.Now()
	file, err := os.Create(path)
	if err != nil {
		return sample{}, err
	}
	for ; bytes > 0 && err == nil; bytes -= int64(len(block)) {
		_, err = file.Write(block[:min(bytes, int64(len(block)))])
	}
	err = errors.Join(err, file.Sync(), file.Close())
	return sample{seconds: time.Since(began).Seconds()}, err
}

// period finds what the default period costs. That is less than the noise between two runs, so it takes the loss to
// each save from a run that saves often, and the time between saves from another that is left to itself.
func (b *bench) period(name, folder string, args []string) error {
	plain, often := b.run(args), afresh(folder, b.run(args, "--checkpoint", folder, "--checkpoint-every", "100ms"))
	var losses []sample
	for range min(b.repeat, 3) {
		s, err := medians(1, plain, often)
		if err != nil {
			return err
		}
		_, saves := newest(folder)
		losses = append(losses, sample{seconds: (s[1].seconds - s[0].seconds) / float64(saves)})
	}
	slices.SortFunc(losses, bySeconds)
	loss := losses[len(losses)/2].seconds

	var seen []time.Time
	watch := func(pid int) {
		if _, saves := newest(folder); saves > len(seen) && len(seen) < 2 {
			if seen = append(seen, time.Now()); len(seen) == 2 {
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
		}
	}
	_, err := afresh(folder, command(watch, slices.Concat([]string{b.twrun, "run"}, args, []string{"--end", "inf", "--timeout", longestRun.String(), "--checkpoint", folder})...))()
	if len(seen) < 2 {
		return errors.Join(fmt.Errorf("%s: the run did not save twice", name), err)
	}
	period := seen[1].Sub(seen[0]).Seconds()
	fmt.Printf("| %s | %.0f | %.1f | %.1f%% |\n", name, 1e3*loss, period, 100*loss/period)
	return nil
}
