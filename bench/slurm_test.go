package bench

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

// mockSlurm stands in for sbatch, squeue and scancel, and answers in their words. It has the clusters home and other.
// A cluster's queue is a file of commands, and squeue runs those that it has listed, unless the file "hold" exists.
// sbatch refuses more CPUs than the file "cores" allows, and times out after taking a job if the file "slow" exists.
const mockSlurm = `#!/bin/bash
cd "$(dirname "$0")/.."
tool=$(basename "$0") cluster=
while [[ $1 == -* ]]; do
	case $1 in
	--clusters=*) cluster=${1#*=} ;;
	-M) cluster=$2 && shift ;;
	--cpus-per-task=*) cpus=${1#*=} ;;
	--array=*) last=${1##*-} ;;
	--test-only) trial=1 ;;
	esac
	shift
done
chosen=${cluster##*,}
queue=queue.${chosen:-home}
case $tool in
sbatch)
	if [[ -e cores ]] && ((cpus > $(head -n 1 cores))); then tail -n +2 cores >&2 && exit 1; fi
	[[ $trial ]] && exit
	echo "$cpus" >>asked
	for ((i = 0; i <= last; i++)); do echo "SLURM_ARRAY_JOB_ID=4711 SLURM_ARRAY_TASK_ID=$i sh ${*@Q}" >>"$queue"; done
	if [[ -e slow ]]; then echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2 && exit 1; fi
	echo "4711${chosen:+;$chosen}"
	;;
squeue)
	[[ $cluster ]] && echo "CLUSTER: $chosen"
	[[ -e $queue ]] || exit 0
	echo "PENDING Priority" | tee -a listed
	[[ -e hold ]] || { bash "$queue"; rm "$queue"; }
	;;
scancel) rm -f "$queue" ;;
esac
`

func newSlurmDesk(t *testing.T) desk {
	d := newDesk(t)
	d.must(os.Mkdir(d.path("bin"), 0o777))
	syscall.ForkLock.Lock() // a child that another test forks meanwhile would keep the script open for writing
	defer syscall.ForkLock.Unlock()
	for _, tool := range []string{"sbatch", "squeue", "scancel"} {
		d.must(os.WriteFile(d.path("bin/"+tool), []byte(mockSlurm), 0o777))
	}
	return d
}

func (d desk) exists(name string) bool {
	_, err := os.Stat(d.path(name))
	return err == nil
}

const onSlurm = "twrun sweep ring --repeat 1 --end 2 --out out --slurm "

func TestJobsOnAnotherCluster(t *testing.T) {
	d := newSlurmDesk(t)
	const line = onSlurm + "--protocol sequential --vary seed=1,2 --sbatch=--clusters=home,other"
	d.write("hold", "")
	for _, stop := range []struct {
		signal syscall.Signal
		status int
	}{{syscall.SIGINT, 130}, {syscall.SIGKILL, -1}} {
		d.write("listed", "")
		p := d.start(line)
		d.await("listed")
		d.must(p.Process.Signal(stop.signal))
		p.ends(stop.status, "job array 4711 on other")
		if left := d.exists("queue.other"); left != (stop.signal == syscall.SIGKILL) {
			t.Errorf("after %v, jobs are left: %v", stop.signal, left)
		}
	}
	d.must(os.Remove(d.path("hold")))
	d.write("asked", "")
	d.start(line).ends(0, "earlier jobs")
	d.expect("out/runs.csv", "seed,status", "1,ok 2,ok")
	if d.read("asked") != "" {
		t.Error("the jobs were submitted twice")
	}
}

func TestTimeOutIsNotTakenForTooManyCores(t *testing.T) {
	d := newSlurmDesk(t)
	const line = onSlurm + "-n 3 --no-baseline --sbatch=-M --sbatch=other"
	d.write("slow", "")
	p := d.start(line).ends(1, "Socket timed out", "the same command resumes")
	if said := p.stderr.String(); d.read("asked") != "4\n" || strings.Contains(said, "reducer") || strings.Contains(said, "CPU") || d.exists("queue.other") {
		t.Errorf("asked for %q CPUs, or left a job behind:\n%s", d.read("asked"), said)
	}
	d.must(os.Remove(d.path("slow")))
	d.start(line).ends(0)
	d.expect("out/runs.csv", "lps,status", "3,ok")
}

func TestReducerDoesWithoutACoreThatSlurmRefuses(t *testing.T) {
	for name, refusal := range map[string]string{
		"node":  "sbatch: error: CPU count per node can not be satisfied\nsbatch: error: Batch job submission failed: Requested node configuration is not available",
		"limit": "sbatch: error: QOSMaxCpuPerJobLimit\nsbatch: error: Batch job submission failed: Job violates accounting/QOS policy",
	} {
		t.Run(name, func(t *testing.T) {
			d := newSlurmDesk(t)
			d.write("cores", "2\n"+refusal)
			d.start(onSlurm+"-n 3 --no-baseline").ends(1, "cannot submit tasks of 3 CPUs")
			d.write("cores", "3\n"+refusal)
			d.start(onSlurm+"-n 3 --no-baseline").ends(0, "Slurm refuses 4 cores")
			if d.read("asked") != "3\n" {
				t.Errorf("asked for %q CPUs", d.read("asked"))
			}
		})
	}
}
