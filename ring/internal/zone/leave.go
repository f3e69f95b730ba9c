package zone

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// Close stops the member. It hands its zones over and says so, so that the
// others need not find out by silence. It may be called more than once.
func (m *Member) Close() {
	var closed bool
	m.locked(func() {
		closed = m.ctx.Err() != nil
		if !closed {
			m.legacy = m.position()
		}
		m.workers.Stop()
	})
	m.workers.Wait()
	m.guard.Close()
	if closed {
		return
	}

	var (
		farewell gossip
		hearers  []netip.AddrPort
	)
	m.mu.Lock()
	s := m.localState()
	for _, z := range s.Own {
		m.handOver(z, s)
		farewell.zones = append(farewell.zones, m.zoneMap.Over(z.Prefix)...)
	}
	farewell.purpose, farewell.zones = leaving, farewell.zones[:min(len(farewell.zones), maxGossip)]
	body := m.withRecords(farewell).marshal()
	for _, p := range m.peers {
		if !p.down && (m.subscriber(p) || len(hearers) < maxChecks) {
			hearers = append(hearers, p.addr)
		}
	}
	m.changed = false // The table stays as it was, for whoever still reads it.
	m.mu.Unlock()

	ctx, cancel := context.WithTimeout(context.Background(), leavePatience)
	defer cancel()
	var calls sync.WaitGroup
	for _, addr := range hearers {
		// A node that misses this hears it from others, or notices the silence.
		calls.Go(func() { _, _ = m.call(ctx, addr, opGossip, body, leavePatience) })
	}
	calls.Wait()
}

// handOver leaves z to its other owners, or lends it to the neighbour with the
// least volume. The caller holds mu, as for position and resume.
func (m *Member) handOver(z Zone, s LocalState) {
	if len(z.Owners) > 1 {
		m.write(z.For(slices.DeleteFunc(slices.Clone(z.Owners), func(id keys.Hash) bool { return id == m.id })...))
		return
	}
	var (
		heir  keys.Hash
		least float64
	)
	for _, id := range owners(m.zoneMap.touching(m.geometry, z.Prefix)) {
		if id == m.id || s.Down[id] {
			continue
		}
		if volume := m.zoneMap.In(z.Reality).Of(id).Volume(); least == 0 || volume < least {
			heir, least = id, volume
		}
	}
	if least > 0 {
		m.lend(z, heir)
	}
}

// Position returns the member's zones, for the [Options] of its next run. It may
// be called after Close.
func (m *Member) Position() []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.legacy != nil {
		return m.legacy
	}
	return m.position()
}

func (m *Member) position() []byte {
	own := slices.DeleteFunc(m.zoneMap.Of(m.id), Zone.Lent)
	return m.withRecords(gossip{zones: own[:min(len(own), maxGossip)]}).marshal()
}

// resume takes up a remembered position. If the peers may be of another ring, it
// is only where the member would like to be.
func (m *Member) resume(l gossip) {
	for _, c := range l.records {
		if !m.learnRecord(c, netip.AddrPort{}) {
			return
		}
	}
	for _, z := range l.zones {
		if !z.OwnedBy(m.id) {
			continue
		}
		if m.opts.Bootstrap.Familiar {
			m.learn(z, nil)
		} else if len(m.past) < maxPast {
			m.past = append(m.past, z.Prefix)
		}
	}
}
