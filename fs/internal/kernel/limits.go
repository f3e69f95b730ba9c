package kernel

import "time"

const (
	// cacheTime is how long the kernel may keep attributes, names and the
	// absence of names. A version never changes.
	cacheTime = 365 * 24 * time.Hour

	maxRead   = 1 << 20
	readahead = 512 << 10
	// maxBackground bounds the kernel's readahead requests in progress, and so
	// their buffers.
	maxBackground = 96

	// watchInterval is how often a slow request checks that it is still wanted.
	watchInterval = 20 * time.Millisecond

	// The kernel repeats a failed readahead at once, as a plain read. For
	// echoWindow after a read has timed out, reads of that file wait for only
	// this share of the timeout, and at most maxEchoPatience.
	echoWindow      = time.Second
	echoShare       = 4
	maxEchoPatience = time.Second

	sectorSize = 512 // the unit of st_blocks
	statfsUnit = 4096
)
