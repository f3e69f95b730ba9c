// Package fault holds the kinds of error that the parts of dhash share.
// Package dhash exports and documents them.
package fault

import (
	"errors"

	"github.com/cooperative-fs/cfs/internal/sys/errkind"
)

// The kinds.
var (
	ErrNotFound    = errors.New("not found")
	ErrUnavailable = errors.New("unavailable")
	ErrCorrupt     = errkind.New(errkind.Corrupt, "corrupt")
	ErrFull        = errors.New("out of space")
	ErrConflict    = errors.New("the ring holds another value with this or a higher sequence number")
)
