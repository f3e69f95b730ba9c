package wan

import (
	"sync/atomic"
	"time"
)

// queueDepth is the longest that a packet may wait for a link.
const queueDepth = 50 * time.Millisecond

// A Link sends one packet at a time, and drops what its queue cannot hold.
type Link struct {
	idleAt                     time.Time // belongs to the one goroutine that sends
	packets, bytes, overflowed atomic.Int64
}

// Traffic is what a link has been offered.
type Traffic struct {
	// Packets and Bytes, with IP headers, have crossed it.
	Packets, Bytes int64
	// Overflowed packets found its queue full.
	Overflowed int64
}

// Traffic returns the counts since the network's start.
func (l *Link) Traffic() Traffic {
	return Traffic{l.packets.Load(), l.bytes.Load(), l.overflowed.Load()}
}

// Since returns what has been added to an earlier count.
func (t Traffic) Since(before Traffic) Traffic {
	return Traffic{t.Packets - before.Packets, t.Bytes - before.Bytes, t.Overflowed - before.Overflowed}
}

// send returns when a packet that is offered at now has left the link.
func (l *Link) send(now time.Time, size int, mbit float64) (left time.Time, ok bool) {
	if l.idleAt.Before(now) {
		l.idleAt = now
	}
	if l.idleAt.Sub(now) > queueDepth {
		l.overflowed.Add(1)
		return time.Time{}, false
	}
	l.packets.Add(1)
	l.bytes.Add(int64(size))
	l.idleAt = l.idleAt.Add(time.Duration(float64(size*8) / mbit * float64(time.Microsecond)))
	return l.idleAt, true
}
