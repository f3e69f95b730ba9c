//go:build !linux

package cache

import (
	"errors"
	"os"
)

// allocate gives an empty file size zero bytes.
func allocate(file *os.File, size int64) error { return file.Truncate(size) }

func openDirect(string) (*os.File, error) { return nil, errors.ErrUnsupported }
