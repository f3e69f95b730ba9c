package chord

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// An absence is an address to try again: a configured peer's, or that of a node
// that was dropped. Whoever answers there is met, which brings back a frozen
// node, a restarted one that knows nobody, or the other half of a partition.
//
// The caller of every method in this file holds Member.mu.
type absence struct {
	id    keys.Hash // of the node dropped, which hearsay must not bring back
	since time.Time
	wait  time.Duration
	due   time.Time
}

// postpone adds jitter, since all the members lose a node at the same moment.
func (a *absence) postpone(wait time.Duration) {
	a.wait, a.due = wait, time.Now().Add(wait/2+rand.N(wait))
}

func (m *Member) lose(n space.Node) {
	if a := m.lost[n.Addr]; a != nil && n.ID == (keys.Hash{}) {
		return
	}
	if len(m.lost) >= maxLost+len(m.doors.Peers) {
		m.forgetOldest()
	}
	a := &absence{id: n.ID, since: time.Now()}
	a.postpone(firstRetry)
	m.lost[n.Addr] = a
}

func (m *Member) forgetOldest() {
	var oldest netip.AddrPort
	for addr, a := range m.lost {
		if !slices.Contains(m.doors.Peers, addr) && (!oldest.IsValid() || a.since.Before(m.lost[oldest].since)) {
			oldest = addr
		}
	}
	delete(m.lost, oldest)
}

func (m *Member) isLost(n space.Node) bool {
	a := m.lost[n.Addr]
	return a != nil && a.id == n.ID
}

// found notes that a member of the ring is at addr.
func (m *Member) found(addr netip.AddrPort) {
	switch a := m.lost[addr]; {
	case a == nil:
	case slices.Contains(m.doors.Peers, addr):
		a.id = keys.Hash{}
		a.postpone(peerEvery)
	default:
		delete(m.lost, addr)
	}
}

// retryLost tries the address that is longest overdue, and only that one, so
// that the cost of the dead is bounded however many they are.
func (m *Member) retryLost() {
	var next netip.AddrPort
	due := time.Now()
	for addr, a := range m.lost {
		if a.due.After(due) {
			continue
		}
		if _, present := m.table.Load().byAddr(addr); present {
			m.found(addr)
		} else if time.Since(a.since) > forgetAfter && !slices.Contains(m.doors.Peers, addr) {
			delete(m.lost, addr)
		} else {
			next, due = addr, a.due
		}
	}
	if a := m.lost[next]; a != nil {
		a.postpone(min(2*a.wait, lastRetry))
		m.spawn(next, func() {
			if err := m.meet(m.ctx, next); err != nil {
				m.log.Debug("node is still away", "error", err)
			}
		})
	}
}
