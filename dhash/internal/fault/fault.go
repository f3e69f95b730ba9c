// Package fault holds the kinds of error that the parts of dhash share.
// Package dhash exports and documents them.
package fault

import "errors"

// The kinds.
var (
	ErrNotFound    = errors.New("not found")
	ErrUnavailable = errors.New("unavailable")
	ErrCorrupt     = errors.New("corrupt")
	ErrFull        = errors.New("out of space")
	ErrConflict    = errors.New("the ring holds another value with this or a higher sequence number")
)
