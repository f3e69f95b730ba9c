package net

import (
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/vivaldi"
)

// A Coordinate is a node's place in Vivaldi's space, as it is sent. Every reply
// carries its sender's. Any bytes are valid; the zero value is no place.
type Coordinate [vivaldi.Size]byte

// RTT predicts the round trip between two nodes, if both have a place.
func (c Coordinate) RTT(to Coordinate) (time.Duration, bool) {
	a, b := vivaldi.Parse(c[:]), vivaldi.Parse(to[:])
	return a.RTT(&b), a.Known() && b.Known()
}

// Coordinate returns the endpoint's own place.
func (e *Endpoint) Coordinate() (c Coordinate) {
	e.peers.mu.Lock()
	defer e.peers.mu.Unlock()
	e.peers.self.Append(c[:0])
	return c
}

// Hint passes on where a third party says that addr is, so that even the first
// call to it can be predicted. Hints never move the endpoint's own coordinate.
func (e *Endpoint) Hint(addr netip.AddrPort, c Coordinate) {
	if c == (Coordinate{}) {
		return
	}
	e.peers.update(addr, func(p *peer) {
		if time.Since(p.observedAt) > coordinateLife {
			p.place = c
		}
	})
}

// observe takes in the coordinate in a reply. Vivaldi is given the least round
// trip, which has no queues in it, and hears no more of a busy peer than a quiet one.
func (ps *peers) observe(addr netip.AddrPort, c Coordinate, now time.Time) {
	ps.update(addr, func(p *peer) {
		p.place = c
		if !p.baseAt.IsZero() && now.Sub(p.observedAt) >= observeEvery {
			p.observedAt = now
			ps.self.Observe(addr, vivaldi.Parse(c[:]), p.base)
		}
	})
}

// predict returns how long a call to p should take, and by how much that may be
// off for want of a measurement. The caller holds ps.mu.
func (ps *peers) predict(p *peer, now time.Time) (rtt, doubt time.Duration) {
	if !p.baseAt.IsZero() {
		if now.Sub(p.heard) > loadLife {
			return p.base + ps.extra, 0 // whatever kept it busy has probably passed
		}
		return p.rtt, 0
	}
	if place := vivaldi.Parse(p.place[:]); place.Known() && ps.self.Error+place.Error < 2 {
		rtt = ps.self.RTT(&place)
		return rtt + ps.extra, time.Duration(float32(rtt) * (ps.self.Error + place.Error))
	}
	return ps.rtt, ps.rtt
}
