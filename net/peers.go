package net

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/vivaldi"
)

// peers is what an endpoint remembers of the destinations it has called. All
// of it is a hint: forgetting a peer costs at most a round trip.
type peers struct {
	mu     sync.Mutex
	byAddr map[netip.AddrPort]*peer
	token  uint64        // the latest from anyone, for a peer that has given none
	rtt    time.Duration // smoothed over all peers
	err    time.Duration // mean error of predictions, the thesis's α
	extra  time.Duration // smoothed over all peers: what a round trip takes above the least
	heard  time.Time     // when any peer last answered
	self   *vivaldi.Node

	datagramAt time.Time // when any peer last answered with a datagram
	blocked    bool      // datagrams seem to reach nobody
}

// A peer is what has been measured of one destination, and the credentials that it
// last gave out.
type peer struct {
	rtt       time.Duration // smoothed, with queues and the server's work
	base      time.Duration // the least seen, with neither
	baseAt    time.Time
	heard     time.Time
	silent    bool // a timeout has passed since it was heard
	dead      bool // a whole call has
	token     uint64
	challenge uint64
	seal      *auth.Seal

	place      Coordinate
	observedAt time.Time

	reachability
}

// at returns the entry for addr, making room for it if need be. The caller
// holds ps.mu.
func (ps *peers) at(addr netip.AddrPort) *peer {
	if p := ps.byAddr[addr]; p != nil {
		return p
	}
	if ps.byAddr == nil {
		ps.byAddr = map[netip.AddrPort]*peer{}
	}
	for victim := range ps.byAddr {
		if len(ps.byAddr) < maxPeers {
			break
		}
		delete(ps.byAddr, victim)
	}
	p := new(peer)
	ps.byAddr[addr] = p
	return p
}

// update changes the entry for addr.
func (ps *peers) update(addr netip.AddrPort, change func(*peer)) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	change(ps.at(addr))
}

// credentials returns what a request to addr must carry; no seal for Anyone.
func (ps *peers) credentials(addr netip.AddrPort, access Access, secret [32]byte) (token uint64, seal *auth.Seal) {
	ps.update(addr, func(p *peer) {
		token = cmp.Or(p.token, ps.token)
		if access == Anyone {
			return
		}
		if p.seal == nil || p.seal.Challenge() != p.challenge {
			p.seal = auth.NewSeal(secret, p.challenge)
		}
		seal = p.seal
	})
	return token, seal
}

// retry records the credentials that addr has asked for.
func (ps *peers) retry(addr netip.AddrPort, token, challenge uint64) {
	ps.update(addr, func(p *peer) { ps.token, p.token, p.challenge = token, token, challenge })
}

// answered records a sign of life.
func (ps *peers) answered(addr netip.AddrPort, now time.Time, onStream bool) {
	ps.update(addr, func(p *peer) {
		ps.heard, p.heard, p.silent, p.dead = now, now, false, false
		if !onStream {
			ps.datagramAt, ps.blocked, p.blocked = now, false, false
		}
	})
}

// timedOut records that addr has not answered what was sent at sent. It
// reports whether addr has been quiet for long, and whether nobody else has
// answered anything since sent either.
func (ps *peers) timedOut(addr netip.AddrPort, sent time.Time) (stranger, blackout bool) {
	ps.update(addr, func(p *peer) {
		p.silent = !p.heard.After(sent) || p.silent
		stranger, blackout = time.Since(p.heard) > maxBackoff, ps.heard.Before(sent)
	})
	return stranger, blackout
}

// sample records a round trip of which the server worked for hold. It returns
// the part that was spent in queues.
func (ps *peers) sample(addr netip.AddrPort, now time.Time, total, hold time.Duration) (queued time.Duration) {
	path := total - hold
	ps.update(addr, func(p *peer) {
		if predicted, _ := ps.predict(p, now); predicted > 0 {
			ps.err += ((total - predicted).Abs() - ps.err) / 16
		}
		if p.baseAt.IsZero() || path <= p.base || now.Sub(p.baseAt) > baseLife {
			p.base, p.baseAt = path, now
		}
		p.rtt, ps.rtt = cmp.Or(p.rtt, total), cmp.Or(ps.rtt, total)
		p.rtt += (total - p.rtt) / 4
		ps.rtt += (total - ps.rtt) / 16
		ps.extra += (total - p.base - ps.extra) / 16
		queued = path - p.base
	})
	return queued
}

// timeout returns how long an answer from addr may take before it is late.
func (ps *peers) timeout(addr netip.AddrPort) (timeout time.Duration) {
	ps.update(addr, func(p *peer) {
		predicted, doubt := ps.predict(p, time.Now())
		if ps.heard.IsZero() {
			predicted = max(predicted, firstGuess)
		}
		timeout = predicted + max(errorWeight*ps.err, predicted/4, doubt) + timeoutFloor
	})
	return timeout
}

// patience spares a command that makes several calls in turn from waiting out
// the same dead node in each.
func (ps *peers) patience(addr netip.AddrPort) time.Duration {
	dead := false
	if ps.update(addr, func(p *peer) { dead = p.dead }); dead {
		return min(defaultPatience, deadPatience+2*ps.timeout(addr))
	}
	return defaultPatience
}

// An Estimate is what an endpoint expects of a destination.
type Estimate struct {
	// RTT is how long a call should take now: as measured, or else as Vivaldi
	// predicts, or else the mean over all destinations.
	RTT time.Duration
	// Coordinate is the destination's, if it or a hint has given one.
	Coordinate Coordinate
	// Silent is set from a call's timeout until the destination next answers.
	Silent bool
}

// Estimate returns what is to be expected of a call to addr.
func (e *Endpoint) Estimate(addr netip.AddrPort) Estimate {
	ps := &e.peers
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p := ps.byAddr[addr]; p != nil {
		rtt, _ := ps.predict(p, time.Now())
		return Estimate{RTT: rtt, Coordinate: p.place, Silent: p.silent}
	}
	return Estimate{RTT: ps.rtt}
}
