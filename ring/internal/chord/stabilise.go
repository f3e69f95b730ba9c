package chord

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// stabilise is the member's upkeep. While nothing happens it is one call a
// period, to the successor.
func (m *Member) stabilise() {
	tick := time.NewTicker(pollEvery)
	defer tick.Stop()
	for {
		select {
		case <-m.ctx.Done():
			return
		case <-tick.C:
			m.poll()
		case <-m.sweep:
			m.checkAll()
			m.workers.Sleep(sweepGap)
		}
	}
}

func (m *Member) poll() {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.table.Load()
	m.check(t.successor(), alertAll)

	// The predecessor polls this member, and so shows when it has news.
	nb := m.neighbour(t.predecessor().ID)
	known := nb.digest == t.digest || nb.digest == nb.merged && nb.into == t.digest
	if !known || time.Since(nb.heard) > quietFor {
		m.check(t.predecessor(), alertAll)
	}
	for _, n := range t.shortEnds() {
		m.check(n, alertAll)
	}
	m.retryLost()
}

// retryLost meets whoever is at one absent address. The caller holds mu.
func (m *Member) retryLost() {
	addr, due := m.lost.Next(func(addr netip.AddrPort) bool {
		_, present := m.table.Load().byAddr(addr)
		return present
	})
	if due {
		m.spawn(addr, func() {
			if err := m.meet(m.ctx, addr); err != nil {
				m.log.Debug("node is still away", "error", err)
			}
		})
	}
}

func (m *Member) checkAll() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, n := range m.table.Load().nodes {
		m.check(n, alertAll)
	}
}

// An escalation says what a check does when its first probe goes unanswered.
type escalation bool

const (
	// alertAll calls the whole view, which tells everyone whom to probe and finds
	// any others that have failed at the same time.
	alertAll escalation = true
	// alertNone is for a doubt that came from another member, who does that.
	alertNone escalation = false
)

// check syncs with n in the background, unless that is under way. If n is in
// the view and stays silent, it is dropped. The caller holds mu.
func (m *Member) check(n space.Node, how escalation) {
	if n.ID == m.id {
		return
	}
	m.spawn(n.Addr, func() {
		began := time.Now()
		for missed := 1; ; missed++ {
			next := time.Now().Add(probePatience)
			if m.probe(n) || !m.strike(n, began, missed, how) {
				return
			}
			// A refusal comes back at once, but is worth no more than a silence.
			if !m.workers.Sleep(time.Until(next)) {
				return
			}
		}
	})
}

// spawn runs work as the one errand to addr. The caller holds mu.
func (m *Member) spawn(addr netip.AddrPort, work func()) {
	if m.ctx.Err() != nil || m.checking[addr] || len(m.checking) >= maxChecks {
		return
	}
	m.checking[addr] = true
	m.workers.Go(func() {
		work()
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.checking, addr)
		if len(m.checking) == 0 {
			m.idle.Notify()
		}
	})
}

// probe syncs with n once, and reports whether it answered.
func (m *Member) probe(n space.Node) bool {
	// In a large ring all views differ, and those of the nearest nodes and of
	// the ends have all that is to be learned.
	t := m.table.Load()
	wantView := t.whole || t.adjoins(n.ID) || slices.Contains(t.shortEnds(), n)
	theirs, err := m.sync(m.ctx, n, wantView, m.relays(n))
	if theirs != nil && !theirs.spans(m.id) && m.table.Load().adjoins(n.ID) {
		// Many nodes lie between this member and one that it takes for its
		// neighbour. If the lookup fails, the next poll brings it here again.
		m.mu.Lock()
		m.neighbour(n.ID).merged = 0
		m.mu.Unlock()
		_ = m.locate(m.ctx, *theirs)
	}
	return err == nil
}

// strike records that n has missed so many probes since began, and reports
// whether to send another.
func (m *Member) strike(n space.Node, began time.Time, missed int, how escalation) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	nb := m.neighbour(n.ID)
	if m.ctx.Err() != nil || !m.table.Load().has(n) || nb.heard.After(began) {
		return false
	}
	if missed == strikes || missed == hearsayStrikes && nb.heard.IsZero() {
		m.log.Warn("node stopped answering", "node", n.Addr)
		m.drop(n)
		return false
	}
	nb.suspect = true
	if missed == 1 && how == alertAll {
		m.sweep.Notify()
	}
	return true
}

// drop takes n out of the view until it is heard from. The caller holds mu.
func (m *Member) drop(n space.Node) {
	m.evict(n)
	m.lost.Add(n)
	for _, end := range m.table.Load().shortEnds() {
		m.check(end, alertNone)
	}
}
