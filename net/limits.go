package net

import (
	"time"

	"github.com/cooperative-fs/cfs/net/internal/packet"
)

// MaxMessage is the longest body of a request or a reply.
const MaxMessage = packet.MaxMessage - maxEnvelope

// maxRequestRate is how many requests a second an endpoint takes from one source.
// Past it, the caller is told to come back. Reading 300 MB/s with only one block
// in each request would take 37,000.
const maxRequestRate = 50_000

const (
	rateBurst  = time.Second // how much of its allowance a source can use at once
	sourceBits = 64          // of an IPv6 address, since one host may have all the rest
	maxSources = 4096        // whose rate is remembered
)

const (
	// An address that is not proved is sent at most maxAmplification times what came
	// from it, as in QUIC (RFC 9000, section 8).
	maxAmplification = 3

	// maxGreetingRate is how many greetings a second an endpoint answers, from all
	// such addresses together: under 1 MB. The others take a round trip more.
	maxGreetingRate = 200
)

// Memory, per endpoint.
const (
	maxEnvelope = 128 // bytes around a body

	maxPeers = 4096 // destinations with a remembered round trip

	// Requests being received or worked on. A source may hold shareWeight times
	// what is free, so 4,096 and 24 MiB when alone. Past that it is told to come back.
	// Their buffers may be a quarter larger.
	maxOpenRequests = 5120
	maxOpenBytes    = 30 << 20
	shareWeight     = 4

	// Replies kept for retransmission, each counted as its bytes and overhead.
	maxKeptBytes = 12 << 20
	keptOverhead = 512
)

// Times.
const (
	defaultPatience = 3 * time.Second
	deadPatience    = 200 * time.Millisecond

	// maxCall ends a call whose server keeps saying that it is working.
	maxCall = 2 * time.Minute

	// keepFor is how long a server keeps half a request or a sent reply.
	keepFor = 10 * time.Second

	// The retransmission timeout is the predicted round trip, errorWeight times
	// the mean error of predictions, and timeoutFloor (thesis 5.2.2).
	errorWeight  = 6
	timeoutFloor = 15 * time.Millisecond

	// firstGuess is the round trip assumed before any has been measured.
	firstGuess = 250 * time.Millisecond

	// maxBackoff caps the doubling of a timeout.
	maxBackoff = time.Second

	// baseLife is how long a least round trip is believed; routes change.
	baseLife = 5 * time.Minute
	// loadLife is how long a smoothed one is, which includes the peer's load.
	loadLife = 2 * time.Second

	// Vivaldi hears of a peer at most every observeEvery. A coordinate had at
	// first hand outweighs hints for coordinateLife.
	observeEvery   = 250 * time.Millisecond
	coordinateLife = time.Minute

	// The other link to a peer is probed every probeEvery while it is silent,
	// and every reprobeEvery while that link would be the better one.
	probeEvery   = time.Second
	reprobeEvery = 5 * time.Second

	// maxStreamQueue is the delay on a stream that counts as congestion.
	maxStreamQueue = 100 * time.Millisecond
)

// If three quarters of offloadSample trains are lost whole, packets leave one by
// one for offloadPause.
const (
	offloadSample = 64
	offloadPause  = time.Minute
)

// maxRestarts bounds how often one call starts over: for a token, for a
// challenge, or because the server has forgotten a reply that was half lost.
const maxRestarts = 8
