package cache

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate gives an empty file size zero bytes. It claims their space if it
// can, so that a disk that fills up later does not make the mapping fault.
func allocate(file *os.File, size int64) error {
	for {
		switch err := unix.Fallocate(int(file.Fd()), 0, 0, size); {
		case errors.Is(err, errors.ErrUnsupported):
			return file.Truncate(size)
		case !errors.Is(err, unix.EINTR):
			return err
		}
	}
}

func openDirect(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|unix.O_DIRECT, 0)
}
