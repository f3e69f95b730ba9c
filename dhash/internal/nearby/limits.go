package nearby

import "time"

// The values in this file are choices, not measured optima. docs/design/nearby.md
// measures what they achieve together.

// Meeting.
const (
	nearBoards   = 3    // boards chosen for being near, besides the one that all use
	maxNotices   = 1024 // on a board
	maxNoticesOf = 128  // of those, from one IP address, which may be an office's
	maxListed    = 64   // in a board's reply
	noticeLife   = 3 * lastRound

	// The pause between announcements doubles from firstRound to lastRound.
	firstRound = time.Second
	lastRound  = time.Minute

	// A neighbour is within half the round trip to the ring, held between these.
	leastReach, mostReach = 5 * time.Millisecond, 50 * time.Millisecond
	// ownerShare is the part of that reach within which neighbours fetch for each
	// other, since every block that nobody has pays for the detour.
	ownerShare = 5

	pingWait      = 2 * time.Second  // for all of them
	upkeepWait    = 10 * time.Second // for a greeting or an update
	pings         = 4
	maxMeetings   = 16 // at once, in each direction
	maxNeighbours = 64
	greetEvery    = 5 * time.Second
)

// Filters.
const (
	depth     = 3 // levels of an attenuated filter: the hops that it sees
	widthBits = 21
	width     = 1 << widthBits // bits in a level

	// A sharer opens links until it has wantLinks, and accepts up to maxLinks.
	wantLinks, maxLinks = 4, 12
	relinkAfter         = 30 * time.Second

	batchDelay = 25 * time.Millisecond
	scanEvery  = 10 * time.Second // for evictions, and for what other processes cached
	flushEvery = time.Minute      // of the state of source and destination filtering

	maxUpdateBits = 1 << 14 // in an update, and about so many in a message
	maxQueuedBits = 1 << 21 // for one link
	maxAdded      = 1 << 16 // blocks not yet advertised
	maxSeen       = 1 << 14 // updates
	maxMuted      = 256     // sources, on one link
)

// Blocks.
const (
	maxBatch    = 16      // keys in a call
	maxCalls    = 12      // prefetching calls to one neighbour
	expectBytes = 4 << 10 // assumed for each block of a reply

	// How long a node works on another's question, when a reader waits for it and
	// when it is a prefetch. After twice as long the asker goes to the ring.
	urgentWait, prefetchWait = 2 * time.Second, 6 * time.Second
	// maxStrikes is how many calls in a row a neighbour may be too slow for.
	maxStrikes = 3

	// Blocks a second that a node hands out, and that it fetches for others.
	serveRate, fetchRate = 32768, 4096
	// The search for a block that does not exist costs about as much as so many fetches.
	missCost = 64

	// How long a node is left alone after no answer, slow ones, or a false block.
	banSilent  = 5 * time.Second
	banSlow    = time.Minute
	banCorrupt = 10 * time.Minute
	maxBanned  = 1024
)

// Hot blocks.
const (
	// A block is hot once a holder is asked for it hotCount times in a hotPeriod.
	hotCount  = 16
	hotPeriod = 10 * time.Second
	heatSlots = 1 << 14
	// maxPathCalls bounds a reader's calls to the caches on its paths.
	maxPathCalls = 64
)
