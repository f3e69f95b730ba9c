package chord

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var errOtherNode = errors.New("another node has this address now")

// pingLoop pings every node that a lookup may be passed to, in turn. That gives
// Vivaldi samples from all over, keeps the coordinates that the member hands
// out fresh, and spares lookups the round trip for a new challenge.
func (m *Member) pingLoop() {
	for turn := 0; m.workers.Sleep(pingEvery); turn++ {
		nodes := slices.Concat(m.table.Load().nodes, m.fingerList())
		if n := nodes[turn%len(nodes)]; n.ID != m.id {
			m.ping(n)
		}
	}
}

// ping reports whether n is where it was.
func (m *Member) ping(n space.Node) bool {
	_, err := m.call(m.ctx, n.Addr, opPing, pingRequest{n.ID}.marshal())
	return err == nil
}

func (m *Member) handlePing(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readPingRequest)
	switch {
	case err != nil:
		return nil, err
	case req.id != m.id:
		return nil, errOtherNode
	case m.ctx.Err() != nil:
		return nil, entry.ErrLeft
	}
	return nil, nil
}
