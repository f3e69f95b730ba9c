//go:build !linux

package mountpoint

import (
	"errors"
	"fmt"
)

var errUnsupported = fmt.Errorf("%w: mounts need Linux; use cfs get", errors.ErrUnsupported)

// Check always fails on this system.
func Check(string) error { return errUnsupported }

// Attach always fails on this system.
func Attach(string, Options) (*Point, error) { return nil, errUnsupported }

// Detach always fails on this system.
func Detach(string, DetachMode) error { return errUnsupported }

// SetReadahead always fails on this system.
func (*Point) SetReadahead(int) error { return errUnsupported }

// Severed is always true on this system.
func (*Point) Severed() bool { return true }

// Detach always fails on this system.
func (*Point) Detach(DetachMode) error { return errUnsupported }
