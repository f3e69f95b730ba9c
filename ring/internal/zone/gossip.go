package zone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var errForged = errors.New("a node's record does not bear the signature of its key")

// send completes a gossip message, exchanges it with the node at addr, and returns the
// reply once that has been taken in. The peer is nil if it is not known who is there.
func (m *Member) send(ctx context.Context, addr netip.AddrPort, p *peer, l gossip) (reply gossip, err error) {
	m.locked(func() {
		l.wants = append(l.wants, m.wants()...)
		l.wants, l.suspects = l.wants[:min(len(l.wants), maxWants)], m.suspects()
		l = m.compose(l, addr, cmp.Or(p, new(peer)), nil)
	})
	body, err := m.call(ctx, addr, opGossip, l.marshal(), probePatience)
	if err != nil {
		return reply, err
	}
	reply, err = codec.Parse(body, readGossip)
	if err == nil {
		m.locked(func() { _, err = m.absorb(reply, addr) })
	}
	if err != nil {
		return reply, fmt.Errorf("%s: %w", addr, err)
	}
	return reply, nil
}

func (m *Member) handleGossip(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	l, err := codec.Parse(body, readGossip)
	if err != nil {
		return nil, err
	}
	var reply gossip
	m.locked(func() { reply, err = m.reply(l, from) })
	if err != nil {
		return nil, err
	}
	return reply.marshal(), nil
}

// reply acts on a gossip message. The caller holds mu, as for all that follows.
func (m *Member) reply(l gossip, from netip.AddrPort) (gossip, error) {
	if m.ctx.Err() != nil {
		return gossip{}, entry.ErrLeft
	}
	p, err := m.absorb(l, from)
	if err != nil {
		return gossip{}, err
	}
	reply := gossip{news: l.news}
	switch l.purpose {
	case plain:
	case leaving:
		m.log.Info("node left the ring", "node", p.addr)
		m.markDown(p)
	case offering:
		m.consider(l.move, p)
	case seeking, balancing, insisting:
		reply.next, reply.purpose, err = m.admit(p, l.wish, l.purpose)
		if err != nil {
			return gossip{}, err
		}
	}
	for _, id := range l.suspects {
		if suspect := m.peers[id]; suspect != nil && time.Since(suspect.heard) > newsGap {
			m.check(suspect, alertNone)
		}
	}
	reply = m.compose(reply, from, p, l.wants)
	if reply.upTo > 0 {
		p.acked = reply.upTo // If the reply is lost, its next gossip message says so.
	}
	return reply, nil
}

// compose fills in what the member has to tell p.
func (m *Member) compose(l gossip, to netip.AddrPort, p *peer, wants []Prefix) gossip {
	l.subscribe = m.contacts[p.peerRecord.ID]
	l.yours, l.load, l.deepest, l.have = to, m.load(), m.deepest, p.got
	for _, region := range p.owed {
		l.zones = append(l.zones, m.zoneMap.Over(region)...)
	}
	p.owed = nil
	hushed := time.Now().Before(m.hushed)
	if !l.news || hushed {
		// Enough for each to correct the other about itself.
		for _, z := range m.zoneMap {
			if z.OwnedBy(m.id) && !z.Lent() || z.OwnedBy(p.peerRecord.ID) {
				l.zones = append(l.zones, z)
			}
		}
	}
	if !hushed {
		for _, region := range wants {
			l.zones = append(l.zones, m.zoneMap.Over(region)...)
		}
	}
	l.zones = l.zones[:min(len(l.zones), maxGossip-maxNews)]
	if l.news && !hushed {
		news := m.news(p)
		l.after, l.upTo = p.acked, m.serial
		if len(news) > maxNews {
			// The pieces of one statement share a serial number, and may be cut off here.
			l.upTo = max(news[maxNews].serial-1, news[0].serial)
		}
		l.zones = append(l.zones, news[:min(len(news), maxNews)]...)
	}
	return m.withRecords(l)
}

func (m *Member) withRecords(l gossip) gossip {
	ids := owners(slices.Concat(l.zones, l.move))
	l.records, l.places = append(make([]peerRecord, 0, 1+len(ids)), m.peerRecord), make(codec.Places, len(ids))
	for _, id := range ids {
		if p := m.peers[id]; p != nil {
			l.records, l.places[id] = append(l.records, p.peerRecord), m.ep.Estimate(p.addr).Coordinate
		}
	}
	return l
}

// news returns the zones that p has not been told of, oldest first.
func (m *Member) news(p *peer) (zones []Zone) {
	if p.acked == m.serial {
		return nil
	}
	for _, z := range m.zoneMap {
		if z.serial > p.acked && z.source != p {
			zones = append(zones, z)
		}
	}
	slices.SortStableFunc(zones, func(a, b Zone) int { return cmp.Compare(a.serial, b.serial) })
	return zones
}

// absorb takes in a gossip message that came from an address, and returns its sender.
func (m *Member) absorb(l gossip, from netip.AddrPort) (*peer, error) {
	sender := l.records[0].ID
	claimed := space.Widen(l.records[0].Addr, from)
	if sender == m.id {
		m.guard.Suspect(m.id, m.peerRecord.Addr, from)
		return nil, entry.ErrTwin
	}
	if m.guard.Refuses(space.Node{ID: sender, Addr: claimed}) {
		return nil, entry.ErrTwin
	}
	if len(m.peers) == 0 && len(l.records) >= space.Window {
		m.vacate()
	}
	for _, c := range l.records {
		if !m.learnRecord(c, from) {
			return nil, errForged
		}
		if place, ok := l.places[c.ID]; ok && c.ID != m.id {
			m.ep.Hint(m.peers[c.ID].addr, place)
		}
	}
	p := m.peers[sender]
	if p.peerRecord.issued > l.records[0].issued && p.addr != claimed {
		m.guard.Suspect(sender, p.addr, claimed) // It has not heard of its own later peer record.
	}
	m.learnAddress(l.yours)
	m.noteAlive(p)
	p.load = l.load
	if l.deepest > m.deepest {
		m.deepest, m.changed = l.deepest, true
	}
	if l.subscribe {
		p.subscribed = time.Now()
	}
	if l.news {
		p.acked = l.have
		if l.have > m.serial {
			p.acked = 0 // It is of an earlier run, when the clock was ahead.
		}
		if l.upTo > 0 && l.after <= p.got {
			p.got = l.upTo
		}
	}
	for _, z := range l.zones {
		m.learn(z, p)
	}
	for _, z := range l.zones {
		outdated := slices.ContainsFunc(m.zoneMap.Over(z.Prefix), func(mine Zone) bool { return mine.version.compare(z.version) > 0 })
		if outdated && (z.OwnedBy(sender) || z.OwnedBy(m.id)) {
			p.owe(z.Prefix)
			m.wake.Notify()
		}
	}
	return p, nil
}

// owe has the next gossip message to p say what the member knows of region.
func (p *peer) owe(region Prefix) {
	if len(p.owed) < maxNews && !slices.Contains(p.owed, region) {
		p.owed = append(p.owed, region)
	}
}

func (m *Member) load() (l Load) {
	if m.opts.Space != nil {
		l.Used, l.Capacity = m.opts.Space()
	}
	own := m.zoneMap.Of(m.id)
	l.Zones, l.Volume = len(own), own.Volume()
	return l
}
