package merkle

import (
	"errors"
	"fmt"
)

var (
	// ErrLimit reports a tree that is past one of the stated limits.
	ErrLimit = errors.New("the tree is past a limit")
	// ErrTooDeep is the [ErrLimit] of a directory deeper than [MaxDepth].
	ErrTooDeep = fmt.Errorf("%w: more than %d directories deep", ErrLimit, MaxDepth)

	errTooMany  = fmt.Errorf("%w: more than %d entries", ErrLimit, MaxEntries)
	errTooBushy = fmt.Errorf("%w: both very wide and very deep", ErrLimit)
)

// An Allowance holds a walk to the totals that its root states. Subtrees can be
// shared, so without one a few blocks could lead a walk on for ever.
type Allowance struct {
	entries, stored int64
	capped          bool // the totals state more than MaxEntries
}

// Allowance returns one for a walk of a tree with these totals, or of a part.
func (t Totals) Allowance() *Allowance {
	const most = MaxEntries + 1 // keeps the sum from overflowing
	entries := min(t.Files, most) + min(t.Dirs, most) + min(t.Symlinks, most)
	return &Allowance{min(entries, MaxEntries), t.Stored, entries > MaxEntries}
}

// Whole fails if a walk of the whole tree is bound to.
func (a *Allowance) Whole() error {
	if a.capped {
		return errTooMany
	}
	return nil
}

// Entries returns how many more entries a walk may meet.
func (a *Allowance) Entries() int64 { return a.entries }

// Take accounts for e, and fails once the walk has met more than it may.
func (a *Allowance) Take(e Entry) error {
	var stored int64
	if e.Mode.IsRegular() {
		stored = e.Stored()
	}
	switch {
	case a.entries == 0 && a.capped:
		return errTooMany
	case a.entries == 0 || stored > a.stored:
		return corrupt("it holds more than its root states")
	}
	a.entries, a.stored = a.entries-1, a.stored-stored
	return nil
}
