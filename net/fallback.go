package net

import (
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/packet"
)

// This file chooses between datagrams and a stream. A call never changes its
// link. Instead the other link is probed when there is reason to, and the answer
// decides where the next calls go, and which of those under way start over.

// A link is a connection and what to expect of it.
type link struct {
	PacketConn
	reliable bool
}

// reachability is what is known of the ways to one peer.
type reachability struct {
	streams  bool // it has answered on a stream
	blocked  bool // and did while datagrams went unanswered
	probedAt time.Time
}

// linkTo returns the link for a call. It tries the other one if that might be better.
func (e *Endpoint) linkTo(addr netip.AddrPort, bulk bool) *link {
	if e.streams == nil {
		return e.datagrams
	}
	var stream, doubtful bool
	e.peers.update(addr, func(p *peer) {
		blocked := p.blocked || e.peers.blocked && p.heard.IsZero()
		p.blocked, stream = blocked, blocked || bulk && p.streams
		doubtful = blocked || bulk && !p.streams
	})
	chosen := e.datagrams
	if stream {
		chosen = e.streams
	}
	if doubtful {
		e.probeBeside(chosen, addr, reprobeEvery)
	}
	return chosen
}

// probeBeside sends addr a packet that any server answers, on the link that is
// not in use, unless the last one left within gap.
func (e *Endpoint) probeBeside(inUse *link, addr netip.AddrPort, gap time.Duration) {
	other, due := e.streams, false
	if inUse == e.streams {
		other = e.datagrams
	}
	e.peers.update(addr, func(p *peer) {
		due = other != nil && time.Since(p.probedAt) >= gap
		if due {
			p.probedAt = time.Now()
		}
	})
	if due {
		e.send(other, addr, packet.Packet{Kind: packet.Poll, Call: e.probeID})
	}
}

// probeAnswered records that addr can be reached on a link.
func (e *Endpoint) probeAnswered(on *link, addr netip.AddrPort) {
	ps, now := &e.peers, time.Now()
	changed := false
	ps.update(addr, func(p *peer) {
		before := p.reachability
		if on.reliable {
			p.streams, p.blocked = true, p.blocked || p.silent
			// If no datagram comes from anyone, the block is at this end.
			ps.blocked = p.blocked && now.Sub(ps.datagramAt) > defaultPatience
		} else {
			p.streams, p.blocked = p.streams && !p.silent, false
			ps.blocked, ps.datagramAt = false, now
		}
		p.heard, p.silent, p.dead, changed = now, false, false, p.reachability != before
	})
	if changed {
		e.calls.wakeAll()
	}
}
