package chord

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Join takes the member into the ring of its peers and starts its upkeep. When
// it returns, the neighbours that answer promptly have the member in their lists.
func (m *Member) Join(ctx context.Context) error {
	if !m.bootstrap.Empty() {
		if err := m.bootstrap.Join(ctx, m.log, m.meet, func() bool { return len(m.table.Load().nodes) > 1 }); err != nil {
			return err
		}
		m.awaitChecks(ctx)
	}
	m.joining.Store(false)

	m.mu.Lock()
	defer m.mu.Unlock()
	for _, addr := range slices.Concat(m.bootstrap.Peers, m.bootstrap.Spares) {
		m.lost.Add(space.Node{Addr: addr})
	}
	m.workers.Go(m.stabilise)
	m.workers.Go(m.keepFingers)
	m.workers.Go(m.pingLoop)
	return nil
}

// meet joins this member's ring with that of the node at addr, which is
// harmless if they are one already.
func (m *Member) meet(ctx context.Context, addr netip.AddrPort) error {
	if err := m.guard.Screen(ctx, addr); err != nil {
		return err
	}
	theirs, err := m.sync(ctx, space.Node{Addr: addr}, true, nil)
	if err == nil && theirs != nil && !theirs.spans(m.id) {
		err = m.locate(ctx, *theirs)
	}
	return err
}

// locate finds the member's place in the ring to which a far view belongs.
func (m *Member) locate(ctx context.Context, far view) error {
	f := finder{ep: m.ep, access: net.Members, avoid: m.Self().Addr}
	near, err := f.find(ctx, frontier{question: question{key: m.id}, others: far.nodes})
	if err != nil {
		return fmt.Errorf("%s: %w", far.owner().Addr, err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.absorb(near)
	return nil
}

// awaitChecks waits, but not for long, until no neighbour is being called.
func (m *Member) awaitChecks(ctx context.Context) {
	m.idle.Await(ctx, greetPatience, &m.mu, func() bool { return len(m.checking) == 0 })
}

// Close stops the member, and tells its neighbours so that they need not find
// out by silence. It may be called more than once.
func (m *Member) Close() {
	m.mu.Lock()
	closed := m.ctx.Err() != nil
	m.workers.Stop()
	m.mu.Unlock()
	m.workers.Wait()
	m.guard.Close()
	if closed {
		return
	}

	ctx, cancel := context.WithTimeout(context.Background(), leavePatience)
	defer cancel()
	body := leaveRequest{m.id, newClaim(m.key, isLeaving, m.Self())}.marshal()
	var calls sync.WaitGroup
	for _, n := range m.table.Load().nodes {
		if n.ID == m.id {
			continue
		}
		calls.Go(func() {
			// A neighbour that misses this will notice the silence.
			_, _ = m.ep.Call(ctx, net.Request{To: n.Addr, Op: opLeave, Body: body, Access: net.Members, Priority: net.Control})
		})
	}
	calls.Wait()
}

func (m *Member) handleLeave(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readLeaveRequest)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if n, ok := m.table.Load().byID(req.id); ok && n.ID != m.id && req.claim.proves(isLeaving, n) {
		m.log.Info("node left the ring", "node", n.Addr)
		m.drop(n)
	}
	return nil, nil
}
