package chord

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
	if n, ok := m.table.Load().byID(id); ok && id != m.id {
		return n.Addr
	}
	return netip.AddrPort{}
}

// Prefer implements [twin.Member].
func (m *Member) Prefer(n space.Node) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if n.ID == m.id {
		m.sweep.Notify()
	} else {
		m.check(n, alertNone)
	}
}

// Abandon implements [twin.Member].
func (m *Member) Abandon() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.workers.Stop()
}
