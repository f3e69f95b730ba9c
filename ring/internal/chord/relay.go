package chord

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Two live members may be unable to reach each other (thesis 8.3.1). If each
// dropped the other, the ring would disagree on routes for ever. So they sync
// through a third, and a node is dropped only if no relay reaches it either.

// relays returns the nodes through which n should be called, besides directly:
// the one that served last, and more if n is in doubt.
func (m *Member) relays(n space.Node) (relays []netip.AddrPort) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.table.Load()
	if space.ScopeOf(t.owner().Addr) != space.Anywhere || space.ScopeOf(n.Addr) != space.Anywhere {
		return nil // such addresses would be taken for the relay's machine
	}
	nb := m.neighbour(n.ID)
	if nb.relay.IsValid() {
		relays = append(relays, nb.relay)
	}
	if !nb.suspect && t.has(n) {
		return relays
	}
	for _, i := range rand.Perm(len(t.nodes)) {
		r := t.nodes[i]
		if len(relays) < maxRelays && i != t.self && r.Addr != n.Addr && r.Addr != nb.relay && !m.ep.Estimate(r.Addr).Silent {
			relays = append(relays, r.Addr)
		}
	}
	return relays
}

// deliver sends a sync to n, directly and through relays at once, and returns
// the first reply.
func (m *Member) deliver(ctx context.Context, n space.Node, body []byte, relays []netip.AddrPort) ([]byte, error) {
	if len(relays) == 0 {
		return m.call(ctx, n.Addr, opSync, body)
	}
	ctx, cancel := context.WithTimeout(ctx, probePatience)
	defer cancel()
	var (
		calls sync.WaitGroup
		first sync.Once
		reply []byte
		via   netip.AddrPort
	)
	for _, relay := range relays {
		calls.Go(func() {
			if b, err := m.call(ctx, relay, opRelay, relayRequest{n.Addr, body}.marshal()); err == nil {
				first.Do(func() { reply, via = b, relay })
				cancel()
			}
		})
	}
	direct, err := m.call(ctx, n.Addr, opSync, body)
	if err == nil {
		first.Do(func() { reply = direct })
		cancel()
	}
	calls.Wait()
	if reply == nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.neighbour(n.ID).relay = via
	return reply, nil
}

func (m *Member) handleRelay(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readRelayRequest)
	if err != nil {
		return nil, err
	}
	return m.workers.Forward(func() ([]byte, error) { return m.call(m.ctx, req.to, opSync, req.sync) })
}

// call makes a call of the ring's upkeep.
func (m *Member) call(ctx context.Context, to netip.AddrPort, op net.Op, body []byte) ([]byte, error) {
	return m.ep.Call(ctx, net.Request{To: to, Op: op, Body: body, Access: net.Members, Priority: net.Control, Patience: probePatience})
}
