package sweep

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// scheduler is how a sweep talks to Slurm's commands about its jobs.
type scheduler struct {
	ours []string // the arguments that select the sweep's jobs, and no others
	path string   // keeps held, so that a sweep which was killed finds its jobs again
	held holders
}

// holders are the clusters that may have jobs of the sweep, as values of --clusters. "" is the default cluster.
type holders struct {
	Format   int      `json:"format"`
	Clusters []string `json:"clusters"`
}

func (s *scheduler) load() error {
	if err := readJSON(s.path, &s.held); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (s *scheduler) remember(cluster string) error {
	if slices.Contains(s.held.Clusters, cluster) {
		return nil
	}
	s.held = holders{format, append(s.held.Clusters, cluster)}
	return writeJSON(s.path, s.held)
}

// forget is for when no job is left.
func (s *scheduler) forget() error {
	s.held = holders{}
	return os.RemoveAll(s.path)
}

// slurm runs one of Slurm's commands. It is not cut short, not even from the terminal: a job might be left unaccounted for.
func slurm(tool string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(tool, args...)
	cmd.Stderr, cmd.SysProcAttr = &stderr, &syscall.SysProcAttr{Setpgid: true}
	// The user's defaults for these two, such as a state or a partition, would hide our jobs.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SQUEUE_") || strings.HasPrefix(v, "SCANCEL_") })
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s failed (%w): %s", tool, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(bytes.TrimSpace(out)), nil
}

// everywhere runs a command on the sweep's jobs in each cluster, and returns the lines that it prints.
func (s *scheduler) everywhere(tool string, args ...string) (lines []string, err error) {
	clusters := s.held.Clusters
	if len(clusters) == 0 {
		clusters = []string{""}
	}
	for _, cluster := range clusters {
		args := slices.Concat(args, s.ours)
		if cluster != "" {
			args = append(args, "--clusters="+cluster)
		}
		out, failed := slurm(tool, args...)
		err = errors.Join(err, failed)
		for line := range strings.Lines(out) {
			if !strings.HasPrefix(line, "CLUSTER: ") { // older versions print this heading even with --noheader
				lines = append(lines, strings.TrimSpace(line))
			}
		}
	}
	return lines, err
}

// jobs returns the state of each job that is left, and the reason for it.
func (s *scheduler) jobs() ([]string, error) {
	return s.everywhere("squeue", "--noheader", "--all", "--format=%T %r")
}

func (s *scheduler) cancel() error {
	_, err := s.everywhere("scancel")
	return err
}

// fitsNoNode reports whether sbatch said that no node can hold a job.
func fitsNoNode(err error) bool {
	return err != nil && regexp.MustCompile(`node configuration is not available|More processors requested than permitted`).MatchString(err.Error())
}

// fewerCPUsMayDo reports whether sbatch refused a job for its size: by the nodes', or by a limit such as
// QOSMaxCpuPerJobLimit. It has then surely not taken the job, as it may have after a time-out.
func fewerCPUsMayDo(err error) bool {
	return fitsNoNode(err) || err != nil && regexp.MustCompile(`MaxCpuPer|GrpCpuLimit`).MatchString(err.Error())
}

// submit submits a job and returns its number, unless no node could ever hold it. Slurm would accept such a job, and
// leave it pending for good.
func (s *scheduler) submit(args []string) (job, cluster string, err error) {
	// A trial also fails while nodes are down, and then the job should wait for them.
	if _, err := slurm("sbatch", append([]string{"--test-only"}, args...)...); fitsNoNode(err) {
		return "", "", err
	}
	answer, err := slurm("sbatch", args...)
	if fewerCPUsMayDo(err) {
		return "", "", err
	}
	// A site's wrapper may print more lines. Without an answer, the job may be on any cluster that was asked for.
	if match := regexp.MustCompile(`(?m)^(\d+)(?:;(\S+))?$`).FindStringSubmatch(answer); match != nil {
		job, cluster = match[1], match[2]
	} else {
		cluster = askedClusters(args)
	}
	return job, cluster, errors.Join(err, s.remember(cluster))
}

// askedClusters returns the value that sbatch takes for --clusters, given its arguments.
func askedClusters(args []string) string {
	asked := cmp.Or(os.Getenv("SLURM_CLUSTERS"), os.Getenv("SBATCH_CLUSTERS"))
	option := regexp.MustCompile(`^(?:-M|--clusters?(?:=|$))(.*)`)
	for i, arg := range args[:len(args)-1] { // the last is the script's
		if match := option.FindStringSubmatch(arg); match != nil {
			asked = cmp.Or(match[1], args[i+1])
		}
	}
	return asked
}
