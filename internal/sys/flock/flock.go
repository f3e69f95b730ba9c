// Package flock has locks between processes that end with their holder, however
// it ends.
package flock

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

// The kernel's own waiting cannot be cancelled, so Acquire polls.
const pollInterval = 20 * time.Millisecond

// A Lock is held until it is released.
type Lock struct{ file *os.File }

// Acquire takes the lock at path, making the file if need be. If the lock is
// held it calls waiting, unless that is nil, and waits until ctx ends.
func Acquire(ctx context.Context, path string, waiting func()) (*Lock, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	for {
		err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			return &Lock{file}, nil
		}
		if errors.Is(err, syscall.EWOULDBLOCK) {
			if waiting != nil {
				waiting()
				waiting = nil
			}
			select {
			case <-time.After(pollInterval):
				continue
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
		file.Close()
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
}

// Release frees the lock. The file stays: removing it would let two processes
// lock different files of one name.
func (l *Lock) Release() { l.file.Close() }

// Held reports whether somebody holds the lock at path.
func Held(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	return errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
