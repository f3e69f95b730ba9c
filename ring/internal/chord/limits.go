package chord

import (
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Sizes.
const (
	// reach is how many successors, and how many predecessors, a member knows.
	reach   = space.Window
	maxView = 2*reach + 1

	maxFingers  = 32  // enough for reach * 2^32 nodes
	maxLost     = 64  // dropped nodes that are still retried
	maxChecks   = 256 // addresses being probed at once
	maxReferred = 6   // nodes of each kind in a referral
	maxAsked    = 128 // calls in one lookup

	maxProven = 4096 // claims remembered as verified

	maxHops    = 24  // of a recursive lookup
	maxTries   = 3   // next hops tried by each of them
	maxFavours = 256 // lookups and syncs being passed on at once
	maxRelays  = 2   // nodes through which one in doubt is called
	maxTrials  = 3   // candidates for a finger that are measured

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

	// The wait before a dropped node is tried again doubles from firstRetry to
	// lastRetry, and trying ends after forgetAfter. A configured peer is never
	// forgotten; one that answers from outside the view is met every peerEvery.
	firstRetry  = 2 * time.Second
	lastRetry   = 30 * time.Second
	forgetAfter = 7 * 24 * time.Hour
	peerEvery   = 5 * time.Minute

	// fingerEvery is how often one finger is refreshed and missing ones are found.
	// After eagerRounds the fingers are good, and restedFingerEvery will do.
	fingerEvery       = 10 * time.Second
	eagerRounds       = 18
	restedFingerEvery = 30 * time.Second

	// pingEvery is how often one node of the view or one finger is pinged.
	pingEvery = 1500 * time.Millisecond

	// rejoinPatience is for a member that remembers its ring. It may be the
	// first to come back, and the others can be met later.
	rejoinPatience = time.Second

	// postFloor is the least wait for the answer to a recursive lookup. An
	// asker that has only called near nodes cannot tell how wide the ring is.
	postFloor = 200 * time.Millisecond

	joinPatience  = 10 * time.Second // machines start in any order
	greetPatience = time.Second      // how long a join waits for its neighbours
	leavePatience = 500 * time.Millisecond

	askPatience    = 2 * time.Second // for one step of a lookup
	lookupPatience = 10 * time.Second
)
