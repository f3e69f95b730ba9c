package zone

import "time"

// Sizes. Here and below, a value that names no source is a choice, from no paper.
const (
	// MaxPeers is the most owners that a zone can have.
	MaxPeers = 4
	// MaxDepth is the longest prefix. A float64 holds its bits exactly.
	MaxDepth = 52

	// A gossip message has up to maxNews zones of news, and as many others. With MaxPeers
	// peer records for each it still fits in a message.
	maxNews   = 224
	maxGossip = 2 * maxNews
	maxWants  = 64
	maxMove   = 4

	maxAnswer   = 2048 // zones in the answer to a lookup
	maxReferred = 16   // nodes in a referral

	maxMap          = 1 << 16 // zones kept while a member has none, and so cannot choose
	maxPast         = 64      // prefixes given up whose new owners are remembered
	maxLoads        = 100     // the size of FPN's transfer set
	maxChecks       = 256     // nodes being called at once
	maxSearches     = 4       // gaps being looked up at once
	maxSuspects     = 64      // named in a gossip message
	maxBidReceivers = 8       // nodes that hear a bid
	maxMissed       = 256     // addresses that count against the quorum

	maxRedirects = 8 // of a newcomer, before a node has to take it in

	// gapStrikes is how many lookups of a gap fail before the node beside it moves in.
	gapStrikes = 2
)

// Times.
const (
	// pollEvery sets the idle traffic: one call made and one answered in each period.
	pollEvery = 1500 * time.Millisecond

	// newsGap is the least time between two rounds of news, which lets changes gather.
	newsGap = 100 * time.Millisecond

	// A node is down when it has missed this many probes in a row. Probes are
	// counted, not seconds, so time for which the prober was frozen costs one.
	strikes       = 4
	probePatience = 1500 * time.Millisecond

	// subscribeFor is how long a node that has asked for news is sent it unasked.
	subscribeFor = time.Minute
	// loadsFor is how long a reported load is believed.
	loadsFor = 10 * time.Minute

	// hushFor is how long a member keeps its loans to itself once an absent node
	// is back. If it was the one cut off, their owners reclaim them meanwhile.
	hushFor = probePatience

	// A takeover timer runs for bidStep for each time that the zone goes into the
	// bidder's volume, up to maxBidDelay. A bid that loses is repeated after rebidAfter.
	bidStep     = 50 * time.Millisecond
	maxBidDelay = 500 * time.Millisecond
	rebidAfter  = 2 * time.Second

	// loanGrace is how long lent zones are left as they are, for their owners to reboot.
	loanGrace = 2 * time.Minute
	// loanTerm is when a loan ends. It is repair's default delay, after which the
	// owner's data has been replaced and its place is worth nothing to it.
	loanTerm = 10 * time.Minute
	// missedFor is how long a lost node counts against the quorum.
	missedFor = time.Hour

	// shortcutGrace is how long a gap in the shortcuts waits for a neighbour to fill it.
	shortcutGrace = 10 * time.Second
	// retryAfter follows a failed search, admission or move.
	retryAfter = 500 * time.Millisecond

	// foundAfter is how long newcomers that know only each other wait for a ring.
	foundAfter = 3 * time.Second

	greetPatience = time.Second // how long a join waits for the neighbours
	leavePatience = 500 * time.Millisecond
)
