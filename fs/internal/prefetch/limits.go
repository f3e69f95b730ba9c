package prefetch

import "time"

// The values in this file are choices, from no paper.

// Bytes ahead of the readers. The total is half of the memory cache, so that a
// block is still there when it is read.
const (
	maxAhead   = 16 << 20 // for one reader: 130 ms of a gigabit link
	minAhead   = 512 << 10
	totalAhead = 32 << 20

	batchBytes = 2 << 20 // one request to the source: 256 blocks
	maxBatches = 24      // in flight, each with its goroutine

	// idleTime without a read ends whatever was being fetched for that reader.
	idleTime = 5 * time.Second
)

// Streams: ahead within a file.
const (
	streamGain = 4         // bytes ahead for each byte read in sequence
	minRun     = 128 << 10 // bytes read in sequence before any is fetched ahead
	// A smallFile is fetched whole once half of minRun is read from its start.
	smallFile = 512 << 10
	// reorderSlack is how far a read may be from the last and still continue
	// it: the kernel's own readahead arrives out of order.
	reorderSlack = 1 << 20

	// Index blocks are fetched this far beyond the data, by asking for one byte
	// at every stride, which is less than an index block covers.
	indexAhead  = 8 << 20
	indexStride = 1 << 20

	maxStreams     = 64
	streamsPerFile = 4
)

// Sweeps: ahead across files.
const (
	sweepGain  = 8         // bytes fetched for each byte read
	sweepStart = 2 << 20   // bytes fetched on the first evidence
	headBytes  = 2 << 20   // of each file; a stream fetches the rest
	fileCost   = 1 << 10   // added to each file's bytes, to bound their number
	minBatch   = 256 << 10 // batches start small, since the reader is close behind

	sweepTouches = 3  // touches of one directory that start a sweep of its files
	touchesKept  = 16 // touches remembered
	walkFiles    = 5  // files read in the tree's order that make a walk

	maxSweeps = 8
)

// Crawlers: ahead across directories. Their unit is the directory entry.
const (
	crawlGain  = 16
	crawlStart = 4 << 10
	crawlAhead = 32 << 10
	dirCost    = 8 // added to each directory's entries

	firstSubdirs    = 16      // subdirectories fetched for a listing that is no walk yet
	firstSubdirSize = 128     // entries; a larger directory is too dear for a guess
	smallDir        = 64      // entries that usually fit one block
	listChunk       = 1 << 10 // entries that one ReadDir returns at least
	listAhead       = 4 << 10 // entries fetched ahead within one directory
	batchDirs       = 64
	maxDirBatches   = 16 // batches of directories in flight
	maxFrontier     = 32 << 10

	// walkPause is the longest gap between the steps of a program; a person at
	// a shell is slower.
	walkPause = time.Second
)

// marksKept covers everything that one sweep or crawler can be ahead by.
const marksKept = maxAhead / fileCost
