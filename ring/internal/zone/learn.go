package zone

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// This file is how a member's zone map and peer records change. The caller of each method holds mu.

// learnRecord takes in a peer record that came from via, unless it is false, and reports which.
func (m *Member) learnRecord(c peerRecord, via netip.AddrPort) bool {
	p := m.peers[c.ID]
	switch {
	case c == m.peerRecord, p != nil && c == p.peerRecord:
	case !c.genuine():
		return false
	case c.ID == m.id:
		if c.issued >= m.peerRecord.issued { // in an earlier run, when the clock was ahead
			m.reissue(m.peerRecord.Addr, c.issued)
		}
	case p == nil:
		p = &peer{peerRecord: c, addr: c.Addr}
		m.peers[c.ID] = p
	case c.issued > p.peerRecord.issued && !m.guard.Refuses(space.Node{ID: c.ID, Addr: space.Widen(c.Addr, via)}):
		if addr := space.Widen(c.Addr, via); addr != p.addr {
			m.log.Info("node moved", "from", p.addr, "to", addr)
			m.guard.Suspect(c.ID, p.addr, addr)
		}
		*p = peer{peerRecord: c, addr: c.Addr, busy: p.busy}
		m.touch(c.ID)
	}
	if p != nil && space.Widen(p.addr, via) != p.addr {
		p.addr, m.changed = space.Widen(p.addr, via), true
	}
	return true
}

func (m *Member) reissue(addr netip.AddrPort, above uint64) {
	m.peerRecord = newPeerRecord(m.opts.Key, addr, max(above+1, uint64(time.Now().UnixNano())))
	m.touch(m.id)
}

// learnAddress lets a member that listens on a wildcard adopt the address at
// which it has been reached, if that is of wider scope than its present one.
func (m *Member) learnAddress(reached netip.AddrPort) {
	if addr := space.Widen(m.peerRecord.Addr, reached); space.ScopeOf(m.opts.Addr) == space.Nowhere && addr != m.peerRecord.Addr {
		m.reissue(addr, m.peerRecord.issued)
	}
}

// touch makes news of id's zones, and so of its peer record.
func (m *Member) touch(id keys.Hash) {
	m.changed = true
	for i := range m.zoneMap {
		if z := &m.zoneMap[i]; z.OwnedBy(id) {
			m.serial++
			z.serial, z.source = m.serial, nil
		}
	}
}

// learn takes in another's statement.
func (m *Member) learn(z Zone, source *peer) {
	if int(z.Reality) >= m.geometry.Realities() {
		return
	}
	displaced := slices.Clone(m.zoneMap.Over(z.Prefix))
	for _, old := range displaced {
		if z.Lent() && !old.Lent() && z.version.term == old.version.term && old.OwnedBy(m.id) && m.ctx.Err() == nil {
			m.write(old) // It is not away after all.
		}
	}
	if !m.install(z, source) || len(displaced) == 0 {
		return
	}
	for _, id := range z.Owners {
		if p := m.peers[id]; p != nil && p.down {
			p.down = false // Somebody knows better. If not, it is soon found down again.
		}
	}
}

func (m *Member) install(z Zone, source *peer) bool {
	z.serial, z.source = m.serial+1, source
	if z.Lent() && z.OwnedBy(m.id) {
		z.borrowed = time.Now()
	}
	if z.Depth > MaxDepth || !m.zoneMap.paint(z) {
		return false
	}
	m.serial++
	m.changed, m.deepest = true, max(m.deepest, z.Depth)
	return true
}

// signed returns zones in a new term.
func (m *Member) signed(zones []Zone) (list []Zone) {
	for _, z := range zones {
		list = append(list, z.sign(m.zoneMap.nextTerm(z.Prefix), 0))
	}
	return list
}

// write makes the member's own statement of zones.
func (m *Member) write(zones ...Zone) {
	for _, z := range m.signed(zones) {
		m.install(z, nil)
	}
}

// lend puts z in the care of a node until its owner is back.
func (m *Member) lend(z Zone, to keys.Hash) {
	m.install(z.For(to).sign(z.version.term, z.version.loans+1), nil)
}

// occupy lends the member all of a region that nobody is known to own. Any other
// statement outranks that.
func (m *Member) occupy(region Prefix) {
	for _, gap := range m.zoneMap.Gaps(region) {
		m.lend(Zone{Prefix: gap}, m.id)
	}
}

// vacate forgets what the member occupied while it was alone. In a large ring it
// would be slow to hear from all the true owners.
func (m *Member) vacate() {
	m.zoneMap = slices.DeleteFunc(m.zoneMap, func(z Zone) bool { return z.version.term == 0 })
	m.changed = true
}
