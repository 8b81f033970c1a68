package process

import (
	"bufio"
	"cmp"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
	"sync/atomic"
	"syscall"

	"github.com/twrun/twrun/internal/driver"
	"github.com/twrun/twrun/pinning"
)

// roleVariable is set in the environment of a process that is to be an LP or the reducer.
const roleVariable = "TWRUN_ROLE"

type role struct {
	index    int // of the LP on its machine, or reducerIndex
	first    int // see driver.Job.FirstLP
	launcher int // its pid
	slot     pinning.Slot
}

const reducerIndex = -1

func (r role) encode() string {
	return fmt.Sprint(r.index, r.first, r.launcher, r.slot.CPU, r.slot.Node)
}

func (r role) name() string {
	if r.index == reducerIndex {
		return "the reducer"
	}
	return fmt.Sprint("LP ", r.first+r.index)
}

// The descriptors that a child inherits.
const (
	jobFD = 3 + iota
	sharedFD
	holdFD
	controlFD
	streamFD
)

// message is an order on its way. Its leg, which is the same for all and can be large, lies in the shared memory.
type message struct {
	Order    driver.Order
	Briefing briefing
}

// briefing says where the description of the latest leg lies.
type briefing struct {
	Number        int // the leg's
	Offset, Bytes int
	Mapping       int // grows whenever the memory is made anew
}

// reply is what a child says when it is ready, and after each order. With an error it is its last word.
type reply struct {
	Answer   driver.Answer
	Error    string
	Note     string
	Building float64        // seconds that it took to build the model
	Signal   syscall.Signal // that it was sent, and passed on as an interrupt
}

// sender writes a value in one piece. The first comes with some twenty types, each of which would wake the reader.
type sender struct {
	buffer  *bufio.Writer
	encoder *gob.Encoder
}

func newSender(control *os.File) sender {
	buffer := bufio.NewWriter(control)
	return sender{buffer, gob.NewEncoder(buffer)}
}

func (s sender) send(value any) error { return cmp.Or(s.encoder.Encode(value), s.buffer.Flush()) }

// testFlag is how a test binary becomes a child. The testing package parses flags after every package is
// initialised and before any test runs, which is just the moment needed.
const testFlag = "twrun.child"

func init() {
	if os.Getenv(roleVariable) != "" {
		flag.BoolFunc(testFlag, "", func(string) error { Serve(); return nil })
	}
}

var served atomic.Bool

// childArgs returns the command line on which this program reaches Serve.
func childArgs() ([]string, error) {
	switch {
	case flag.Lookup("test.v") != nil:
		return []string{os.Args[0], "-" + testFlag}, nil
	case served.Load():
		return os.Args, nil
	}
	return nil, errors.New("this program cannot start LP processes: call engine.Init first thing in main")
}

// Serve returns at once in a launcher. In a process that a launcher started, it does that process's work and exits.
func Serve() {
	text := os.Getenv(roleVariable)
	if served.Store(true); text == "" {
		return
	}
	_ = os.Unsetenv(roleVariable) // so that a program which a handler starts is not taken for a child
	for fd := jobFD; fd <= streamFD; fd++ {
		syscall.CloseOnExec(fd)
	}
	control := os.NewFile(controlFD, "control")
	s := &server{orders: gob.NewDecoder(control), replies: newSender(control), shared: os.NewFile(sharedFD, "shared memory")}
	_ = s.replies.send(reply{Error: s.serve(text).Error()}) // if nobody listens, there is nobody to tell
	os.Exit(1)
}

// Profile starts this process's CPU profile, as that of an LP.
func Profile(directory string, index int) (stop func(), err error) {
	file, err := os.Create(filepath.Join(directory, fmt.Sprintf("lp%d.pprof", index)))
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() {
		pprof.StopCPUProfile()
		file.Close()
	}, nil
}
