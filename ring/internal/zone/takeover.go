package zone

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// This file is CAN's timed takeover (section 2.3.1). A zone whose owners are all
// down goes to the neighbour with the least volume; peers just strike off their dead.

// heirTo reports whether z has owners that are down, and it falls to this node to act.
func (t *table) heirTo(g Geometry, z Zone) bool {
	switch down := len(t.downOf(z)); {
	case down == 0:
		return false
	case down < len(z.Owners):
		return z.OwnedBy(t.self.ID)
	}
	return len(t.own.touching(g, z.Prefix)) > 0
}

func (t *table) downOf(z Zone) (nodes []space.Node) {
	for _, id := range z.Owners {
		if t.down[id] {
			nodes = append(nodes, t.nodes[id])
		}
	}
	return nodes
}

// bidForZones starts a timer for each zone that the member could take. The caller holds mu.
func (m *Member) bidForZones() {
	for region, when := range m.outbid {
		if time.Since(when) > rebidAfter {
			delete(m.outbid, region)
		}
	}
	t := m.table.Load()
	for _, z := range t.zoneMap {
		if _, lost := m.outbid[z.Prefix]; !lost && t.heirTo(m.geometry, z) {
			delay := time.Duration(min(float64(bidStep)*t.own.In(z.Reality).Volume()/z.Volume(), float64(maxBidDelay)))
			m.start(task{kind: "takeover", region: z.Prefix}, func() error {
				if m.workers.Sleep(delay) {
					m.takeOver(z)
				}
				return nil
			})
		}
	}
}

// takeOver puts a bid to z's neighbours, and takes it if none objects.
func (m *Member) takeOver(z Zone) {
	var (
		b            bid
		bidReceivers []netip.AddrPort
		open         bool
	)
	stillOpen := func() bool {
		t := m.table.Load()
		now := t.zoneMap.Over(z.Prefix)
		_, lost := m.outbid[z.Prefix]
		return !lost && m.ctx.Err() == nil && len(now) == 1 && now[0].Prefix == z.Prefix && now[0].version == z.version && t.heirTo(m.geometry, z)
	}
	m.locked(func() {
		t := m.table.Load()
		open, bidReceivers = stillOpen(), m.bidReceivers(z)
		b = bid{z.Prefix, m.id, t.own.In(z.Reality).Volume(), t.downOf(z)}
	})
	if !open {
		return
	}
	var (
		objected atomic.Bool
		calls    sync.WaitGroup
	)
	for _, addr := range bidReceivers {
		calls.Go(func() {
			if body, err := m.call(m.ctx, addr, opBid, b.marshal(), 2*probePatience); err == nil && codec.ReadBool(wire.NewReader(body)) {
				objected.Store(true)
			}
		})
	}
	calls.Wait()
	m.locked(func() {
		switch {
		case objected.Load():
			m.outbid[z.Prefix] = time.Now()
		case !stillOpen():
		case z.OwnedBy(m.id):
			m.write(z.For(slices.DeleteFunc(slices.Clone(z.Owners), func(id keys.Hash) bool {
				return slices.ContainsFunc(b.down, func(n space.Node) bool { return n.ID == id })
			})...))
		default:
			m.log.Info("took over a zone", "zone", z.Prefix, "from", b.down[0].Addr)
			m.lend(z, m.id)
		}
	})
}

// bidReceivers returns z's other owners and neighbours that answer. The caller holds mu.
func (m *Member) bidReceivers(z Zone) (addrs []netip.AddrPort) {
	for _, id := range owners(append([]Zone{z}, m.zoneMap.touching(m.geometry, z.Prefix)...)) {
		if p := m.peers[id]; p != nil && !p.down && !p.suspect && len(addrs) < maxBidReceivers {
			addrs = append(addrs, p.addr)
		}
	}
	return addrs
}

// handleBid objects if an owner is alive, so that one bad link expels nobody, or
// if the member has a better bid itself. Otherwise its own timer is cancelled.
func (m *Member) handleBid(ctx context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	b, err := codec.Parse(body, readBid)
	if err != nil {
		return nil, err
	}
	objection := slices.ContainsFunc(b.down, func(n space.Node) bool { return m.alive(ctx, n) })
	if objection {
		return codec.AppendBool(nil, true), nil
	}
	m.locked(func() {
		for _, n := range b.down {
			if p := m.peers[n.ID]; p != nil && !p.down && p.addr == n.Addr {
				m.miss(p.addr)
				m.markDown(p)
			}
		}
		m.publish()
		t := m.table.Load()
		if zones := t.zoneMap.Over(b.zone); len(zones) != 1 || !t.heirTo(m.geometry, zones[0]) {
			return
		}
		objection = cmp.Or(cmp.Compare(t.own.In(b.zone.Reality).Volume(), b.volume), m.id.Compare(b.bidder)) < 0
		if objection {
			delete(m.outbid, b.zone)
		} else {
			m.outbid[b.zone] = time.Now()
		}
	})
	return codec.AppendBool(nil, objection), nil
}

// alive reports whether n answers this member, which asks unless it knows that it does not.
func (m *Member) alive(ctx context.Context, n space.Node) bool {
	m.mu.Lock()
	p := m.peers[n.ID]
	silent := p != nil && (p.down || p.suspect)
	if p != nil {
		n = p.node()
	}
	m.mu.Unlock()
	if silent {
		return false
	}
	reply, err := m.identify(ctx, n.Addr, probePatience)
	return reply.id == n.ID && (err == nil || errors.Is(err, errOwnID))
}
