package zone

import (
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/twin"
)

// Guard returns the member's guard against twins.
func (m *Member) Guard() *twin.Guard { return m.guard }

// AddrOf implements [twin.Member].
func (m *Member) AddrOf(id keys.Hash) netip.AddrPort {
	m.mu.Lock()
	defer m.mu.Unlock()
	if p := m.peers[id]; p != nil && !p.down {
		return p.addr
	}
	return netip.AddrPort{}
}

// Prefer implements [twin.Member]. The latest peer record wins, and a node that is shown a
// later one than its own issues another.
func (m *Member) Prefer(n space.Node) {
	m.locked(func() {
		if n.ID != m.id {
			m.loadBootstrap(n.Addr)
		} else if m.ctx.Err() == nil {
			m.reissue(m.peerRecord.Addr, m.peerRecord.issued)
			m.sweep()
		}
	})
}

// Abandon implements [twin.Member].
func (m *Member) Abandon() { m.locked(m.workers.Stop) }
