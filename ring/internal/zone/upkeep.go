package zone

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// upkeep is the member's background work. While nothing happens it is one
// gossip message a period. The caller of the other methods here holds mu.
func (m *Member) upkeep() {
	tick := time.NewTicker(pollEvery)
	defer tick.Stop()
	for m.workers.Sleep(newsGap) {
		select {
		case <-m.ctx.Done():
		case <-tick.C:
			m.locked(m.poll)
		case <-m.wake:
		}
		m.locked(func() {
			m.spread()
			m.seekZones()
			m.fillGaps()
			m.bidForZones()
			m.endLoans()
			m.tend()
		})
	}
}

// poll writes to the node that has been quiet for longest: in turn among the
// contacts, and among all the owners in the zone map.
func (m *Member) poll() {
	eligible := maps.Keys(m.contacts)
	m.polls++
	if m.polls%2 == 0 {
		eligible = maps.Keys(m.table.Load().nodes)
	}
	var quietest *peer
	for id := range eligible {
		if p := m.peers[id]; p != nil && !p.busy && !p.down && (quietest == nil || p.heard.Before(quietest.heard)) {
			quietest = p
		}
	}
	if quietest != nil {
		m.check(quietest, alertAll)
	}
	// Loads travel as fast as they change (FPN, section 3).
	if l := m.load(); max(l.Used-m.told, m.told-l.Used) > l.Capacity/32 {
		m.told = l.Used
		m.greet()
	}
	if addr, due := m.lost.Next(m.present); due {
		m.loadBootstrap(addr)
	}
}

// greet writes to all the member's contacts.
func (m *Member) greet() {
	for id := range m.contacts {
		m.check(m.peers[id], alertAll)
	}
}

// spread sends news to those who subscribe to it, and corrections to anyone.
func (m *Member) spread() {
	hushed := time.Now().Before(m.hushed)
	for _, p := range m.peers {
		if !p.busy && !p.down && (len(p.owed) > 0 || !hushed && m.subscriber(p) && len(m.news(p)) > 0) {
			m.check(p, alertAll)
		}
	}
}

// A task names a piece of background work, of which only one runs at a time.
type task struct {
	kind   string
	region Prefix
	addr   netip.AddrPort
}

// start runs work, without mu, unless the task is under way. If that fails, the
// task is not started again for a while.
func (m *Member) start(c task, work func() error) {
	if m.ctx.Err() != nil || m.tasks[c] {
		return
	}
	m.tasks[c] = true
	m.workers.Go(func() {
		if err := work(); err != nil {
			m.log.Debug(c.kind+" failed", "error", err)
			m.workers.Sleep(retryAfter)
		}
		m.locked(func() { delete(m.tasks, c) })
		m.wake.Notify()
	})
}

// localState returns what the geometry decides from.
func (m *Member) localState() LocalState {
	m.publish()
	t := m.table.Load()
	heard := slices.DeleteFunc(slices.Collect(maps.Values(m.peers)), func(p *peer) bool {
		return p.down || p.suspect || time.Since(p.heard) > loadsFor
	})
	slices.SortFunc(heard, func(a, b *peer) int { return b.heard.Compare(a.heard) })
	loads := map[keys.Hash]Load{m.id: m.load()}
	for _, p := range heard[:min(len(heard), maxLoads)] {
		loads[p.peerRecord.ID] = p.load
	}
	return LocalState{Self: m.id, Own: t.own, Known: t.zoneMap, Loads: loads, Down: t.down}
}
