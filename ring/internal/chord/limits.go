package chord

import (
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Sizes. Here and below, a value that names no source is a choice, from no paper.
const (
	// reach is how many successors, and how many predecessors, a member knows.
	reach   = space.Window
	maxView = 2*reach + 1

	maxFingers  = 32  // enough for reach * 2^32 nodes
	maxChecks   = 256 // addresses being probed at once
	maxReferred = 6   // nodes of each kind in a referral

	maxHops   = 24 // of a recursive lookup
	maxRelays = 2  // nodes through which one in doubt is called
	maxTrials = 3  // candidates for a finger that are measured

	// expectView is the size of the longest view on IPv4, rounded up.
	expectView = 3500
)

// Times.
const (
	// pollEvery is how often a member calls its successor. It sets the idle
	// traffic: one call made and one answered in each period.
	pollEvery = 1500 * time.Millisecond

	// quietFor is how long a predecessor may miss its polls before it is probed.
	quietFor = 2 * pollEvery

	// A node is dropped when it has missed this many probes in a row. Probes are
	// counted, not seconds, so time for which the prober was frozen costs one.
	strikes       = 4
	probePatience = 1500 * time.Millisecond

	// hearsayStrikes is for a node that has never answered. Lists that are being
	// refilled after a failure pass the dead on, and must be rid of them quickly.
	hearsayStrikes = 2

	// sweepGap is the least time between two rounds of calls to the whole view.
	sweepGap = 250 * time.Millisecond

	// fingerEvery is how often one finger is refreshed and missing ones are found.
	// After eagerRounds the fingers are good, and restedFingerEvery will do.
	fingerEvery       = 10 * time.Second
	eagerRounds       = 18
	restedFingerEvery = 30 * time.Second

	// pingEvery is how often one node of the view or one finger is pinged.
	pingEvery = 1500 * time.Millisecond

	greetPatience = time.Second // how long a join waits for its neighbours
	leavePatience = 500 * time.Millisecond
)
