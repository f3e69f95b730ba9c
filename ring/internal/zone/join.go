package zone

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Join takes the member into the ring of its peers and starts its upkeep. When
// it returns, the nodes around it that answer promptly have it in their zone maps.
func (m *Member) Join(ctx context.Context) error {
	bootstrap, began := m.opts.Bootstrap, time.Now()
	enter := func(ctx context.Context, addr netip.AddrPort) error {
		err := m.meet(ctx, addr)
		if errors.Is(err, entry.ErrJoining) && time.Since(began) > foundAfter && m.senior() {
			return nil
		} else if err != nil {
			return err
		}
		return m.enter(ctx, addr)
	}
	for trying := !bootstrap.Empty(); trying; {
		if err := bootstrap.Join(ctx, m.log, enter, func() bool { return len(m.Neighbours()) > 0 }); err != nil {
			return err
		}
		// Of newcomers that may each start a ring, one does and the others join it.
		trying = len(m.table.Load().own) == 0 && !m.senior() && time.Since(began) < foundAfter
	}
	m.locked(func() {
		for _, addr := range slices.Concat(bootstrap.Peers, bootstrap.Spares) {
			m.lost.Add(space.Node{Addr: addr})
		}
		for _, addr := range bootstrap.Spares {
			m.miss(addr)
		}
		if !m.inTouch() {
			m.found()
		}
		m.publish()
		m.sweep()
		m.workers.Go(m.upkeep)
	})
	m.awaitChecks(ctx)
	return nil
}

// senior reports whether the member has the lowest ID that it knows of.
func (m *Member) senior() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id := range m.peers {
		if id.Compare(m.id) < 0 {
			return false
		}
	}
	return true
}

// inTouch reports whether another owner has been heard from. The caller holds mu, as for found.
func (m *Member) inTouch() bool {
	return slices.ContainsFunc(owners(m.zoneMap), func(id keys.Hash) bool {
		p := m.peers[id]
		return p != nil && !p.down && !p.heard.IsZero()
	})
}

// found makes the member a ring of its own.
func (m *Member) found() {
	for reality := range uint8(m.geometry.Realities()) {
		if all := (Prefix{Reality: reality}); len(m.zoneMap.Over(all)) == 0 {
			m.install(Zone{Prefix: all}.For(m.id).sign(0, 0), nil)
		} else {
			m.occupy(all)
		}
	}
}

// awaitChecks waits, but not for long, until no node is being called.
func (m *Member) awaitChecks(ctx context.Context) {
	m.idle.Await(ctx, greetPatience, &m.mu, func() bool { return m.calling == 0 })
}

// meet joins this member's ring with that of the node at addr, which is
// harmless if they are one already.
func (m *Member) meet(ctx context.Context, addr netip.AddrPort) error {
	if err := m.introduce(ctx, addr); err != nil {
		return err
	}
	// The first gossip message is brief, in case either has been lending the other's zones.
	reply, err := m.send(ctx, addr, nil, gossip{})
	if err != nil {
		return err
	}
	if _, err := m.send(ctx, addr, m.peer(reply.records[0].ID), gossip{news: true}); err != nil {
		return err
	}
	t := m.table.Load()
	if len(t.zoneMap) == 0 {
		return fmt.Errorf("%s: %w", addr, entry.ErrJoining)
	}
	if len(t.own) > 0 && !t.whole {
		// If that is another ring, the news matters to those who map the same keys.
		if near, err := m.informant(ctx, Spot(t.own[0].Reality, t.own[0].Bits), addr); err == nil && near != addr {
			_, _ = m.send(ctx, near, nil, gossip{news: true})
		}
	}
	return nil
}

func (m *Member) peer(id keys.Hash) *peer {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.peers[id]
}

// loadBootstrap meets whoever is at addr, in the background. The caller holds mu.
func (m *Member) loadBootstrap(addr netip.AddrPort) {
	m.start(task{kind: "recall", addr: addr}, func() error { return m.meet(m.ctx, addr) })
}
