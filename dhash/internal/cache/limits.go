package cache

import "time"

// Sizes are in bytes. Those that neither the system nor the file format dictates
// are choices, with the reason given.
const (
	// minCharge is the least that a block counts for in memory and in the
	// queue, which bounds the bookkeeping for tiny ones.
	minCharge = 512

	// maxQueued bounds the used blocks that wait for the disk. Most of them are in
	// the memory cache too, so a backlog seldom costs memory of its own.
	maxQueued = 40 << 20
	// maxQueuedGuesses bounds the guesses that do, which have left memory.
	maxQueuedGuesses = 8 << 20
	// maxSpillBytes bounds the guesses on disk: those of a few large programs.
	maxSpillBytes = 1 << 30
	// maxTallied is how many unused guesses are remembered, in about 4 MiB.
	maxTallied = 200_000
	// Blocks wait until there are writeBytes of them, or for writeDelay.
	writeBytes = 1 << 20
	writeDelay = 50 * time.Millisecond
	// One write has room for what comes meanwhile too, or that would follow as a small one.
	maxWriteBytes = 4 * writeBytes
	// A write of bulkBytes or more bypasses the page cache, in whole pages.
	bulkBytes = 512 << 10
	bulkAlign = 4096
	// maxWriteBlocks is the most buffers that one system call takes (IOV_MAX).
	maxWriteBlocks = 1024
	// retryDelay spaces the attempts to open files that could not be written.
	retryDelay = time.Second

	minDiskBytes = 64 << 10
	// A slot of the index has room for these.
	maxLogBytes   = 1<<offsetBits - 1
	maxBlockBytes = 1<<lengthBits - 1

	// An index has a 16-byte slot for each 4 KiB of the cache. Up to
	// smallIndexBytes it has one for each KiB, since that costs so little.
	indexShare      = 256
	smallIndexShare = 64
	smallIndexBytes = 1 << 20
	maxIndexBytes   = 256 << 20
	// An index made for a larger cache is kept if it takes at most this share.
	maxIndexShare = 8
)
