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
	mappedRun  = 2 << 20   // the same, from the middle of a program that is being loaded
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
	sweepStart = 2 << 20   // bytes fetched at once for a walk that has skipped nothing
	headBytes  = 2 << 20   // of each file; a stream fetches the rest
	fileCost   = 1 << 10   // added to each file's bytes, to bound their number
	minBatch   = 256 << 10 // batches start small, since the reader is close behind

	walkFiles        = 5  // files read in the tree's order that make a walk
	topWalkFiles     = 2  // the same, if they are the first of their directory
	loadingWalkFiles = 64 // the same, while a program is being loaded
	walkSkip         = 4  // entries that a walk may pass over unremarked: links, empty files, directories

	maxSweeps = 8
)

// Crawlers: ahead across directories. Their unit is the directory entry.
const (
	crawlGain  = 16
	crawlFirst = 32 << 10 // on the first evidence: about 3 MB
	crawlStart = 4 << 10  // when the walk has outrun the crawler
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

// The guesser. Its chances and weights were chosen by replaying the starts of Python,
// g++ and Java over a simulated link of 80 ms and 100 Mbit/s. Its bytes are those
// of files, before compression.
const (
	firstOpens = 3 // files opened before any other is guessed, unless a program shows itself

	// Credit, in bytes. A read that no guess foresaw earns only its own length.
	guessStart   = 2 << 20
	programStart = 12 << 20 // more, once a program shows itself
	guessGain    = 8        // for each byte of a guess that is used
	hitCredit    = 64 << 10 // and for the wait that it saved
	maxCredit    = 32 << 20

	guessBatch   = 256 << 10            // bytes
	planPause    = 8 * time.Millisecond // between plans, so that news is taken in bulk
	maxNews      = 4096                 // reads that may await a plan
	maxExamines  = 64                   // files being examined at once
	examineBytes = 24 << 10             // the blocks of a head, a dynamic section and its strings
	maxSteps     = 64                   // elements of a library's path, with those of its links

	// programMemory is how long a program is taken to be starting after it opened an ELF file.
	programMemory = 30 * time.Second
)

// The guesser's pace.
const (
	minWait   = time.Millisecond     // a shorter read was served from a cache
	farDelay  = 5 * time.Millisecond // from here on, bytes count for more than system calls
	usualRate = 32 << 20             // bytes a second: 100 Mbit/s of blocks that shrink to 37%
	// The bytes that a wait could have carried, divided by thrift, are the most to spend on saving it.
	thrift = 3
	// The window grows if a batch takes under fastTrips round trips, and shrinks over slowTrips.
	fastTrips = 1.3
	slowTrips = 1.6

	// The delay is judged by the latest waits: as many as add up to waitMemory, within bounds.
	waitMemory = 4 * time.Second
	minWaits   = 8
	maxWaits   = 256
)

// What the model expects of files and folders. A weight is a number of trials.
const (
	youngOpens  = 50   // opens after which the model is half trusted
	trialOpens  = 8    // opens after which what was not opened in a folder counts as unused
	halfLife    = 50   // opens after which a folder or a file is half as likely to be used again
	activeOpens = 1024 // opens after which no more of a file is guessed

	// Of two files of a kind, the larger is the likelier: by this power of its size.
	sizePower = 0.4
	usualSize = 16 << 10 // bytes

	kindPrior   = 0.002 // the chance of a file whose kind has never been opened
	kindWeight  = 8
	groupWeight = 8   // the most that one folder's files of a kind weigh
	firstHit    = 0.2 // the least that the first of them to be opened weighs
	enterPrior  = 0.4 // the chance of a subfolder, if its name and its siblings say nothing
	enterWeight = 3
	nameWeight  = 2 // of the kind or the siblings, against files or folders of the same name

	// Waits saved, beside the one for a first block.
	loaderWaits  = 2 // by an ELF file, which a loader reads in several places
	indexWaits   = 3 // by the index of a large file
	listingWaits = 8 // by a folder's entries, since every guess beneath it needs them

	requestBytes = 2 << 10 // added to the bytes of each guess, to bound their number
	probeBytes   = 8 << 10 // one block
	entryBytes   = 160     // of one entry of a directory
	maxListed    = 8 << 10 // entries; in a larger directory no one file is likely

	// As the builder lays files out: within their entry, and without an index block.
	inlineBytes    = 256
	unindexedBytes = 256 << 10
)

// What the model expects within a file.
const (
	chunkBytes  = 128 << 10
	maxChunks   = 8 << 10
	wholeBytes  = 1 << 20  // a file of up to this size is expected to be read whole
	mappedJumps = 2        // reads out of order that show a file to be mapped
	faultAround = 64 << 10 // bytes that the kernel reads on each side of a page fault
	usualTouch  = 1 << 20  // bytes of its code that a program runs, before any is seen
	nearChance  = 0.5      // of the rest of a chunk that was read in part; half that for the next

	// maxIndexed is how many bytes of an open file have their index fetched, which is a 200th of that.
	maxIndexed = 256 << 20
)

// The model's memory, in bytes. Past the bound it lists no more folders, and at
// twice the bound it starts afresh.
const (
	maxModelBytes = 12 << 20
	folderBytes   = 512
	fileBytes     = 320
	tallyBytes    = 64
)

// marksKept covers everything that one sweep or crawler can be ahead by.
const marksKept = maxAhead / fileCost
