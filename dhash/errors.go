package dhash

import (
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/net"
)

// The kinds of error, to be tested with [errors.Is].
var (
	// ErrNotFound means that enough holders answered, and none has the block.
	ErrNotFound = fault.ErrNotFound

	// ErrUnavailable means that too few holders answered. Trying again may help.
	ErrUnavailable = fault.ErrUnavailable

	// ErrCorrupt means that what was found does not match its hash or signature.
	// errors.Is matches it with package merkle's ErrCorrupt, both ways.
	ErrCorrupt = fault.ErrCorrupt

	// ErrFull means that too few holders have room.
	ErrFull = fault.ErrFull

	// ErrConflict means that a signed block was not the newest for its key.
	ErrConflict = fault.ErrConflict

	// ErrDenied means that the ring key is wrong or missing.
	ErrDenied = net.ErrDenied

	// ErrVersion means that a peer or a block needs a newer version of CFS.
	// errors.Is matches it with package merkle's ErrVersion, both ways.
	ErrVersion = net.ErrVersion

	// ErrLocked means that another node has the store open.
	ErrLocked = disk.ErrLocked

	// ErrClosed means that the node has been closed.
	ErrClosed = net.ErrClosed
)
