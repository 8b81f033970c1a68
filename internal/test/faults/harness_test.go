package faults

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twrun/twrun/engine"
)

type params struct {
	Trouble string `oneof:"spin,loop,exit,start,slow-start,slow-build,rounding"`
	Every   int    `min:"1"`
}

// chatty hops like PHOLD, with no end, and writes the time of some events. At time 5, entity 7 makes trouble.
var chatty = engine.Define("chatty", "", params{Every: 1}, func(b *engine.Builder, p params) error {
	k := engine.NewKind[int, bool](b, "node", 256)
	if p.Trouble == "slow-build" {
		time.Sleep(time.Second)
	}
	k.OnStart(func(c *engine.Context, _ *int) {
		switch p.Trouble {
		case "slow-start":
			c.Work(40 * time.Millisecond)
			return
		case "rounding":
			if c.Index() == 0 {
				k.Send(c, 255, 1<<53, true)
			}
			return
		}
		if k.Send(c, c.Index(), c.Exp(1), false); c.Index() == 7 && p.Trouble != "" {
			k.Send(c, 7, 5, true)
		}
		if p.Trouble == "start" {
			c.Failf("cannot start")
		}
	})
	k.OnEvent(func(c *engine.Context, events *int, trouble bool) {
		for trouble && p.Trouble == "spin" {
			c.Work(time.Millisecond)
		}
		switch {
		case trouble && p.Trouble == "exit":
			syscall.Exit(0)
		case p.Trouble == "rounding":
			k.Send(c, 255-c.Index(), 1, true)
		case trouble:
			k.Send(c, 7, 0, true)
		default:
			if *events++; *events%p.Every == 0 {
				c.Printf("%v %d\n", c.Now(), c.Index())
			}
			k.Send(c, c.IntN(k.Len()), c.Exp(1), false)
		}
	})
	return nil
})

const asProgram = "FAULTS_TEST_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		engine.Main(chatty)
	}
	m.Run()
}

// patience bounds a wait that should be short. It only turns a hang into a failure.
const patience = time.Minute

// text is a buffer that a test can read while a process writes it.
type text struct {
	sync.Mutex
	bytes bytes.Buffer
}

func (t *text) Write(data []byte) (int, error) {
	t.Lock()
	defer t.Unlock()
	return t.bytes.Write(data)
}

func (t *text) String() string {
	t.Lock()
	defer t.Unlock()
	return t.bytes.String()
}

// program is this test binary, run as the model's own program in a process group of its own.
type program struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr text
}

func command(t *testing.T, args ...string) *program {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	p := &program{Cmd: exec.CommandContext(ctx, os.Args[0], args...), t: t}
	p.Env, p.Stdout, p.Stderr = append(os.Environ(), asProgram+"=1"), &p.stdout, &p.stderr
	p.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p.Cancel = func() error { return syscall.Kill(-p.Process.Pid, syscall.SIGKILL) }
	return p
}

func (p *program) start() *program {
	p.t.Helper()
	if err := p.Start(); err != nil {
		p.t.Fatal(err)
	}
	return p
}

// piped starts the program with its output on a pipe.
func (p *program) piped() (*bufio.Reader, io.Closer) {
	p.t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { r.Close() })
	defer w.Close()
	p.Stdout = w
	p.start()
	return bufio.NewReader(r), r
}

// ends waits for the program and all its children, and checks its status and what it said.
func (p *program) ends(status int, says ...string) *program {
	p.t.Helper()
	_ = p.Wait() // returns once no process holds standard error any more
	if got := p.ProcessState.ExitCode(); got != status {
		p.t.Fatalf("%v: exit status %d, want %d\n%s", p.Args, got, status, &p.stderr)
	}
	for _, words := range says {
		if !strings.Contains(p.stderr.String(), words) {
			p.t.Errorf("%v did not say %q:\n%s", p.Args, words, &p.stderr)
		}
	}
	return p
}

// result reads the JSON that the program printed.
func (p *program) result() (r struct {
	engine.Result
	Results json.RawMessage
}) {
	p.t.Helper()
	if err := json.Unmarshal([]byte(p.stdout.String()), &r); err != nil {
		p.t.Fatalf("%v: %s", err, &p.stdout)
	}
	return r
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("never saw %s", what)
		}
	}
}

// children waits until a run with so many LPs is under way, and returns its processes by name.
func (p *program) children(lps int) map[string]int {
	p.t.Helper()
	pids := map[string]int{}
	eventually(p.t, "every process", func() bool {
		lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", p.Process.Pid))
		for _, list := range lists {
			for field := range strings.FieldsSeq(read(list)) {
				if name, ok := strings.CutPrefix(read("/proc/"+field+"/comm"), "twrun-"); ok {
					pids[strings.TrimSpace(name)], _ = strconv.Atoi(field)
				}
			}
		}
		return len(pids) == lps+1
	})
	return pids
}

func (p *program) awaitOutput() *program {
	p.t.Helper()
	eventually(p.t, "output", func() bool { return p.stdout.String() != "" })
	return p
}

func read(path string) string {
	data, _ := os.ReadFile(path)
	return string(data)
}

func signal(t *testing.T, pid int, s syscall.Signal) {
	t.Helper()
	if err := syscall.Kill(pid, s); err != nil {
		t.Fatal(err)
	}
}

// sequentially returns the output of a sequential run.
func sequentially(t *testing.T, args ...string) string {
	t.Helper()
	return command(t, append(args, "--protocol", "sequential")...).start().ends(0).stdout.String()
}
