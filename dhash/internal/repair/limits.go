package repair

import "time"

// Sizes are in bytes, and rates in bytes a second. The values are choices, not
// measured optima; docs/design/durability.md gives the reasoning.

// The defaults of [Settings].
const (
	defaultDelay = 10 * time.Minute
	defaultRate  = 16 << 20
	defaultScrub = 14 * 24 * time.Hour
)

// Rounds.
const (
	// routeCheckEvery is how often a node looks at its own routes, which is free.
	routeCheckEvery = time.Second

	// The interval between rounds is the repair delay, within these bounds.
	minInterval = time.Second
	maxInterval = 30 * time.Second

	// roundTime ends a spell of repair, so that a new failure is not kept
	// waiting behind an old one.
	roundTime = time.Minute

	// maxDeferrals is how many rounds in a row may pass over keys being written.
	maxDeferrals = 10

	// retryRounds is the pause after a repair or a hand-over that achieved nothing.
	retryRounds = 10

	// offerRounds is the pause between offers to other locations while nothing changes.
	offerRounds = 120
)

// Policy.
const (
	// A block with urgentAt fragments or fewer does not wait for an absent node.
	// It is brought up to urgentTarget, and the rest waits.
	urgentAt     = 8
	urgentTarget = 10

	// A block that one more loss would destroy waits this share of the delay.
	fragileShare = 10

	// outageDelays is how many delays all repair waits when half of the holders
	// have gone. That is a partition or a power cut more often than a loss.
	outageDelays = 6

	// bootTime is how long a node that has just started gives the others to follow.
	bootTime = 2 * time.Minute

	rateBurst = 256 << 10
	// For yieldFor after serving a reader, repair slows down by yieldFactor.
	yieldFor    = time.Second
	yieldFactor = 4

	// A node that has filled rebalanceFrom of its capacity moves fragments until it is
	// no fuller than its co-holders, or than rebalanceTo. It does not bother for less than
	// minRebalanceShare, since to free any space it must copy its segments.
	rebalanceFrom     = 0.75
	rebalanceTo       = 0.7
	minRebalanceShare = 1.0 / 32

	// garbageShare of a segment makes it worth copying the rest, and on a nearly
	// full node a far smaller one.
	garbageShare       = 0.25
	scarceGarbageShare = minRebalanceShare / 2
)

// Sizes.
const (
	// leafKeys is the keys in a leaf of the sync tree. A change to one key costs a
	// list of its leaf from every holder; each leaf costs some 300 bytes.
	leafKeys = 16
	fanOut   = 8
	maxSlots = 64 // holders in a sync tree

	listSpans   = 64      // in one List
	batchBytes  = 2 << 20 // of blocks rebuilt at a time
	batchBlocks = 256
)
