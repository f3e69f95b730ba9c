package merkle

import "time"

// Limits of the format. A reader refuses what exceeds them.
const (
	// BlockSize is the most that a block holds, stored or decompressed,
	// before it is sealed.
	BlockSize = 8192
	// MaxName is the length of the longest name, in bytes.
	MaxName = 255
	// MaxDepth is how many directories may lie one within another, below the top.
	MaxDepth = 2048
	// MaxEntries is the most files, directories and links in one tree.
	MaxEntries = 100_000_000

	formatVersion = 1
	maxTarget     = 4095     // Linux's PATH_MAX, less the NUL
	maxXattrValue = 64 << 10 // Linux's XATTR_SIZE_MAX
	maxXattrBytes = 4 << 20  // all attributes of one entry, encoded
	maxHeight     = 16       // ample for 2^63 bytes or entries
)

// The builder's choices. Readers do not depend on them, but a change gives
// unchanged trees new blocks.
const (
	maxInline  = 256 // bytes kept in the entry
	maxByteTop = 32  // pointers kept in a file's entry: most source files need no index
	maxDirTop  = 8   // pointers kept in a directory's entry

	// A pointer takes at most 35 bytes at height 1 and 51 above it.
	lowFanout  = 224
	highFanout = 160
)

// Bounds on the reader's work and memory.
const (
	nodeCacheBytes = 32 << 20
	maxReadBlocks  = 1024    // in one GetBlocks call
	maxPrefetch    = 8192    // blocks of one level in one prefetch
	readDirEntries = 1024    // fetched by one ReadDir, and of a prefetched directory
	diffBytes      = 1 << 20 // of two files, compared at once
	surveyBlocks   = 512     // fetched together by a Survey
	surveyRetries  = 64      // fetched singly at once, to find those that fail

	// With surveyCrowd blocks waiting, a Survey takes only surveyFew at a time,
	// which leads it down and not across.
	surveyCrowd, surveyFew = 1 << 18, 8
	maxSurveyPending       = 1 << 20

	// maxRecompared is how many bytes a Diff compares from blocks that it has met
	// before. Past that, files with other blocks are taken to differ.
	maxRecompared = 256 << 20
)

// Bounds on the builder's work and memory.
const (
	maxWorkers   = 32  // each accounts for about 4 MiB of buffers and compressor state
	batchNames   = 16  // names that a worker takes at once
	queuedSteps  = 256 // how far the walk runs ahead; each step may hold a directory open
	segmentBytes = 32 * BlockSize
	readAttempts = 3

	putBytes  = 2 << 20
	putBlocks = 2048
	putCalls  = 8
	hasKeys   = 4096
	hasCalls  = 8

	stateRunKeys   = 4096
	maxStateRecord = 4 << 20

	progressInterval = 100 * time.Millisecond
	scanDelay        = 3 // progress reports before the tree is counted for the sake of a bar

	// Kernels stamp files from a clock that may move only every 10 ms, and
	// some file systems round to 2 s.
	fineTick   = 20 * time.Millisecond
	coarseTick = 2*time.Second + fineTick
)
