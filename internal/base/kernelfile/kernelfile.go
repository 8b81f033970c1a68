// Package kernelfile reads the small files of /proc and /sys, of which a run needs dozens before it starts.
//
// It takes four system calls for each. os.ReadFile takes ten, as it offers the file to Go's poller, and allocates
// the page that sysfs gives as every file's size.
package kernelfile

import (
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Read returns a file's contents.
func Read(name string) (data []byte, err error) {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	defer unix.Close(fd)
	var buffer [1024]byte
	for {
		switch n, err := unix.Read(fd, buffer[:]); {
		case err == unix.EINTR:
		case err != nil:
			return nil, &fs.PathError{Op: "read", Path: name, Err: err}
		case n == 0:
			return data, nil
		default:
			data = append(data, buffer[:n]...)
		}
	}
}

// Root is the whole file system, for fs.ReadFile.
var Root fs.FS = root{os.DirFS("/")}

type root struct{ fs.FS }

func (root) ReadFile(name string) ([]byte, error) { return Read("/" + name) }
