//go:build !linux

package testbed

import (
	"errors"
	"syscall"
)

func whenOrphaned(syscall.Signal) *syscall.SysProcAttr { return nil }

func stopped(int) bool { return true }

// CheckFUSE says why this process's user cannot mount.
func CheckFUSE() error { return errors.New("mounting needs Linux") }

// Mounts returns no mounts, since only Linux has any of ours.
func Mounts() (map[string][]string, error) { return nil, nil }

func detachAll(string) error { return nil }
