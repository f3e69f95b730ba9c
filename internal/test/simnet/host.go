package simnet

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"
)

// A Link limits the rate at which a host sends and, separately, receives.
type Link struct {
	// BitsPerSecond counts IP and UDP headers too. Zero means no limit.
	BitsPerSecond int64
	// Queue is the longest that a packet waits for its turn; one that would
	// wait longer is dropped. Zero means 50 ms.
	Queue time.Duration
}

const defaultQueue = 50 * time.Millisecond

// Traffic counts a host's packets. Bytes include IP and UDP headers.
type Traffic struct {
	SentPackets, SentBytes         int64 // given to Send, whatever became of them
	ReceivedPackets, ReceivedBytes int64 // queued for one of its connections
	Lost                           int64 // packets it sent that were lost, blocked or had no listener
	Overflowed                     int64 // packets dropped at its own full link or receive buffer
}

// A host is one address of a [Network], with its link and its traffic.
type host struct {
	addr     netip.Addr
	conns    map[uint16]*conn
	random   *rand.Rand
	up, down queue
	traffic  Traffic
}

// freePort returns an unused port of the dynamic range, or zero.
func (h *host) freePort() uint16 {
	for port := 49152; port <= math.MaxUint16; port++ {
		if h.conns[uint16(port)] == nil {
			return uint16(port)
		}
	}
	return 0
}

// wireSize returns the size of an IP packet that carries payload bytes.
func (h *host) wireSize(payload int) int64 {
	if h.addr.Is4() {
		return int64(payload) + 20 + 8
	}
	return int64(payload) + 40 + 8
}

// A queue is one direction of a link. It holds no packets: the time at which
// it falls idle says how long the next one must wait.
type queue struct {
	Link
	idle time.Duration
}

// pass returns when a packet that comes now will have left, unless it is dropped.
func (q *queue) pass(now time.Duration, size int64) (left time.Duration, ok bool) {
	start := max(now, q.idle)
	if q.BitsPerSecond <= 0 {
		return start, true
	}
	limit := q.Queue
	if limit <= 0 {
		limit = defaultQueue
	}
	if start-now > limit {
		return 0, false
	}
	q.idle = start + time.Duration(size*8*int64(time.Second)/q.BitsPerSecond)
	return q.idle, true
}
