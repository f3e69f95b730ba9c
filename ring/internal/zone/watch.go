package zone

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// This file is how a member finds out who is down. It believes only its own
// calls in that. The caller of each method holds mu, unless it says otherwise.

// An escalation says what a check does when its first probe goes unanswered.
type escalation bool

const (
	// alertAll calls every node of the zone map, which tells them whom to probe and
	// finds any others that have failed at the same time.
	alertAll escalation = true
	// alertNone is for a doubt that came from another member, who does that.
	alertNone escalation = false
)

// check writes to p in the background, unless that is under way or p is down.
func (m *Member) check(p *peer, how escalation) {
	if m.ctx.Err() != nil || p.busy || p.down || m.calling >= maxChecks {
		return
	}
	p.busy = true
	m.calling++
	m.workers.Go(func() {
		m.probe(p, how)
		m.locked(func() {
			p.busy = false
			m.calling--
			if m.calling == 0 {
				m.idle.Notify()
			}
		})
		m.wake.Notify()
	})
}

// probe, which takes mu itself, writes to p until it is heard from or is down.
func (m *Member) probe(p *peer, how escalation) {
	began := time.Now()
	for missed, again := 1, true; again; missed++ {
		next := time.Now().Add(probePatience)
		m.mu.Lock()
		n, l := p.node(), gossip{news: m.subscriber(p)}
		m.mu.Unlock()
		if reply, err := m.send(m.ctx, n.Addr, p, l); err == nil && reply.records[0].ID == n.ID {
			return
		} else if err == nil {
			missed = strikes // Another node has its address.
		}
		m.locked(func() { again = !p.heard.After(began) && m.strike(p, missed, how) })
		// A refusal comes back at once, but is worth no more than a silence.
		again = again && m.workers.Sleep(time.Until(next))
	}
}

// strike records that p has missed so many probes, and reports whether to send another.
func (m *Member) strike(p *peer, missed int, how escalation) bool {
	switch {
	case m.ctx.Err() != nil || p.down:
		return false
	case missed >= strikes:
		m.log.Warn("node stopped answering", "node", p.addr)
		m.miss(p.addr)
		m.markDown(p)
		return false
	}
	p.suspect = true
	if missed == 1 && how == alertAll {
		m.sweep()
	}
	return true
}

// sweep checks every owner in the zone map.
func (m *Member) sweep() {
	for id := range m.table.Load().nodes {
		if p := m.peers[id]; p != nil {
			m.check(p, alertNone)
		}
	}
}

func (m *Member) subscriber(p *peer) bool {
	return m.contacts[p.peerRecord.ID] || time.Since(p.subscribed) < subscribeFor
}

func (m *Member) suspects() (ids []keys.Hash) {
	for id, p := range m.peers {
		if p.suspect && !p.down && len(ids) < maxSuspects {
			ids = append(ids, id)
		}
	}
	return ids
}

func (m *Member) markDown(p *peer) {
	p.down, m.changed = true, true
	m.lost.Add(p.node())
}

// miss counts addr against the quorum.
func (m *Member) miss(addr netip.AddrPort) {
	if len(m.missed) < maxMissed {
		m.missed[addr] = time.Now()
	}
}

// noteAlive records that p has been heard from. If it had been given up, it may
// have been this member that was away, and all the others are tried at once.
func (m *Member) noteAlive(p *peer) {
	back := m.lost.Has(p.node())
	m.changed = m.changed || p.down
	p.heard, p.suspect, p.down = time.Now(), false, false
	m.lost.Found(p.addr)
	delete(m.missed, p.addr)
	if back && time.Now().After(m.hushed) && slices.ContainsFunc(m.table.Load().own, Zone.Lent) {
		m.hushed = time.Now().Add(hushFor)
		for _, n := range m.lost.Nodes() {
			m.loadBootstrap(n.Addr)
		}
	}
}

// quorate reports whether the member hears from most of the nodes that it has
// known lately. If not, they may well be alive on the other side of a partition.
func (m *Member) quorate() bool {
	t := m.table.Load()
	live := 0
	for id, n := range t.nodes {
		if !t.down[id] {
			live++
			delete(m.missed, n.Addr)
		}
	}
	for addr, since := range m.missed {
		if time.Since(since) > missedFor {
			delete(m.missed, addr)
		}
	}
	return live > 1 && live > len(m.missed)
}

// present reports whether a live owner is at addr.
func (m *Member) present(addr netip.AddrPort) bool {
	t := m.table.Load()
	for id, n := range t.nodes {
		if n.Addr == addr && !t.down[id] {
			return true
		}
	}
	return false
}
