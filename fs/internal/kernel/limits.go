package kernel

import "time"

const (
	// cacheTime is how long the kernel may keep attributes, names and the
	// absence of names. A switch of versions tells it what to drop.
	cacheTime = 365 * 24 * time.Hour

	// defaultBudget is the size of the table past which the kernel is asked to
	// forget nodes: the excess, and a pruneShare of the budget. A quarter past it,
	// listings give no nodes and lookups pause. Half past it, they fail
	// after maxPauses.
	defaultBudget   = 48 << 20
	pruneShare      = 8
	overBudgetPause = 10 * time.Millisecond
	maxPauses       = 200
	pruneBatch      = 512 // nodes in one notification
	// The kernel has forgotten all that it will after forgetPatience intervals
	// without news.
	forgetInterval = 10 * time.Millisecond
	forgetPatience = 20

	// maxNoteBytes bounds the absent names and names of hard links that the kernel
	// may keep. Each must be remembered for the next switch, and the kernel never
	// says that it forgot one.
	maxNoteBytes = 16 << 20

	// What the table spends on each, beside the name.
	fileCost = 96
	dirCost  = 384
	noteCost = 48

	// spareNodes are allowed beyond a root's totals, so that a small error in
	// those costs no reader anything.
	spareNodes = 1 << 12
	// maxGenerations is how many changes of its directory a listing survives.
	maxGenerations = 16
	// planWidth is how many lookups in the next version a switch makes at once.
	planWidth = 32

	maxRead   = 1 << 20
	readahead = 512 << 10
	// programReadahead, in bytes, is for while a program is being loaded from afar.
	programReadahead = 128 << 10
	// profileReadahead, in bytes, is for a mount that records or plays profiles. The kernel
	// reads as much around every page fault, and a profile would have it all fetched.
	profileReadahead = 32 << 10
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
