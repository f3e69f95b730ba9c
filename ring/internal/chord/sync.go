package chord

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// sync makes the member known at to.Addr and learns from the reply. The ID is
// whom it expects there, if anyone. It returns the view that came back, which
// is nil unless one was wanted and had news.
func (m *Member) sync(ctx context.Context, to space.Node, wantView bool, relays []netip.AddrPort) (*view, error) {
	req := m.syncRequest(to, wantView)
	body, err := m.deliver(ctx, to, req.marshal(), relays)
	if err != nil {
		return nil, err
	}
	reply, err := codec.Parse(body, readSyncReply)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", to.Addr, err)
	}
	// Whoever is called learns its address from the call, and has signed that one.
	sender := space.Node{ID: reply.sender.ID, Addr: space.Widen(reply.sender.Addr, to.Addr)}
	proved := sender.ID == m.id || req.claim == (claim{}) && sender == to || reply.claim.proves(isHere, sender)

	m.mu.Lock()
	defer m.mu.Unlock()
	if !proved && req.claim == (claim{}) && m.table.Load().has(to) {
		// Another node is at this address. The next call asks it for its claim.
		m.neighbour(to.ID).heard = time.Time{}
		return nil, fmt.Errorf("%s: %w", to.Addr, errUnproven)
	}
	if !proved {
		if m.table.Load().has(to) {
			m.log.Warn("node does not prove its identity", "node", to.Addr)
			m.drop(to)
		}
		return nil, fmt.Errorf("%s: %w", to.Addr, errUnproven)
	}
	if to.ID != reply.sender.ID && m.table.Load().has(to) {
		m.evict(to)
	}
	m.lost.Found(to.Addr)
	if reply.sender.ID == m.id {
		if own := m.Self(); reply.sender != own && reply.sender != req.sender {
			m.guard.Suspect(m.id, own.Addr, to.Addr)
			return nil, fmt.Errorf("%s: %w", to.Addr, entry.ErrTwin)
		}
		return nil, fmt.Errorf("%s: %w", to.Addr, entry.ErrSelf)
	}
	m.learnAddress(reply.seen)
	if reply.missed {
		m.sweep.Notify() // the others will have dropped this member too
	}
	if sender.Addr != to.Addr && m.table.Load().displaces(sender) {
		m.check(sender, alertNone)
		return nil, fmt.Errorf("%s: %w", to.Addr, errUnproven)
	}
	if reply.view == nil {
		m.hear(sender, reply.digest)
		return nil, nil
	}
	theirs := reply.view.heardVia(to.Addr)
	if !theirs.spans(m.id) && m.table.Load().whole && !m.table.Load().has(sender) {
		return &theirs, nil // a far part of a larger ring: no neighbour of ours
	}
	m.hear(sender, reply.digest)
	if m.absorb(theirs) {
		nb := m.neighbour(sender.ID)
		nb.merged, nb.into = reply.digest, m.table.Load().digest
	}
	return &theirs, nil
}

func (m *Member) syncRequest(to space.Node, wantView bool) syncRequest {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.table.Load()
	req := syncRequest{sender: t.owner(), to: to.Addr, digest: t.digest, wantView: wantView}
	if !m.vouched(to) {
		req.claim = m.ownClaim()
	}
	if nb := m.neighbour(to.ID); nb.into == t.digest {
		req.merged = nb.merged
	}
	for id, nb := range m.neighbours {
		if nb.suspect && id != to.ID {
			req.suspects = append(req.suspects, id)
		}
	}
	return req
}

func (m *Member) handleSync(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readSyncRequest)
	if err != nil {
		return nil, err
	}
	claims := req.claim != claim{}
	if claims && !req.claim.proves(isHere, req.sender) {
		return nil, errUnproven
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return nil, entry.ErrLeft
	}
	reply := syncReply{seen: from}
	if req.sender.ID != m.id {
		m.learnAddress(req.to)
		sender := space.Node{ID: req.sender.ID, Addr: space.Widen(req.sender.Addr, from)}
		reply.missed = m.lost.Has(sender)
		stranger := !m.table.Load().has(sender)
		if m.table.Load().displaces(sender) || !claims && !m.vouched(sender) {
			m.check(sender, alertNone)
		} else {
			m.hear(sender, req.digest)
		}
		if t := m.table.Load(); reply.missed || stranger && t.whole && t.digest != req.digest {
			m.check(sender, alertNone) // it may bring others, such as half a partition
		}
		for _, id := range req.suspects {
			if n, ok := m.table.Load().byID(id); ok {
				m.check(n, alertNone)
			}
		}
	}
	t := m.table.Load()
	reply.sender, reply.digest = t.owner(), t.digest
	if claims || req.to != reply.sender.Addr {
		reply.claim = m.ownClaim()
	}
	if req.wantView && t.digest != req.digest && t.digest != req.merged {
		reply.view = &t.view
	}
	return reply.marshal(), nil
}

// hear records a word from n itself, which settles where n is and who is at
// its address. The caller holds mu.
func (m *Member) hear(n space.Node, digest uint64) {
	m.lost.Found(n.Addr)
	if m.guard.Refuses(n) {
		return
	}
	if t := m.table.Load(); !t.has(n) {
		if old, ok := t.byID(n.ID); ok {
			m.log.Info("node moved", "from", old.Addr, "to", n.Addr)
			m.guard.Suspect(n.ID, old.Addr, n.Addr)
		}
		if old, ok := t.byAddr(n.Addr); ok {
			m.evict(old)
		}
		m.install(m.table.Load().with(n))
	}
	nb := m.neighbour(n.ID)
	nb.heard, nb.suspect, nb.digest = time.Now(), false, digest
}

// evict removes a node whose address now belongs to another. The caller holds mu.
func (m *Member) evict(old space.Node) {
	m.install(m.table.Load().without(func(n space.Node) bool { return n == old }))
}

// absorb merges another member's view into this one's. New nodes are greeted
// at once, which is how news is pushed. Whatever contradicts this member's own
// experience is put to the node concerned. It returns false if some of that has
// been put off, so that the view must be looked at again. The caller holds mu.
func (m *Member) absorb(theirs view) (settled bool) {
	old := m.table.Load().view
	var disputed []space.Node
	credible := theirs.without(func(n space.Node) bool {
		if old.has(n) || n.ID == m.id {
			return false
		}
		_, moved := old.search(n.ID)
		_, taken := old.byAddr(n.Addr)
		if !moved && !taken && !m.lost.Has(n) {
			return false
		}
		disputed = append(disputed, n)
		return !moved // merge keeps our address for a node that we know
	})
	merged := old
	if credible.whole == theirs.whole { // else a whole list was struck out, and the rest says little
		merged = old.merge(credible)
	}
	if merged.whole != old.whole || !slices.Equal(merged.nodes, old.nodes) {
		m.install(merged)
	}

	for _, n := range merged.nodes {
		if _, known := old.search(n.ID); !known {
			m.check(n, alertAll)
		}
	}
	for _, n := range disputed {
		m.check(n, alertNone)
	}
	settled = true
	for _, n := range merged.omitted(theirs) {
		if time.Since(m.neighbour(n.ID).heard) < pollEvery {
			settled = false // most likely the other has yet to hear of it
		} else {
			m.check(n, alertNone)
		}
	}
	return settled
}

// learnAddress lets a member on a wildcard address advertise the host at which
// another has reached it. The caller holds mu.
func (m *Member) learnAddress(reached netip.AddrPort) {
	t := m.table.Load()
	self := t.owner()
	if addr := space.Widen(self.Addr, reached); m.wildcard && addr != self.Addr {
		m.log.Info("advertising address", "address", addr)
		m.install(t.with(space.Node{ID: m.id, Addr: addr}))
		m.sweep.Notify()
	}
}
