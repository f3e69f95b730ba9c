package zone

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

var errOwnID = errors.New("that node has this one's ID")

// introduce makes sure that the node at addr is another, and that it knows of no
// twin of this one, before the member's peer record can displace the twin's.
func (m *Member) introduce(ctx context.Context, addr netip.AddrPort) error {
	reply, err := m.identify(ctx, addr, probePatience)
	switch {
	case errors.Is(err, errOwnID) && reply.run == m.run:
		return fmt.Errorf("%s: %w", addr, entry.ErrSelf)
	case errors.Is(err, errOwnID):
		return m.guard.Yield(ctx, addr, addr)
	case err != nil || !reply.former.IsValid() || reply.former == m.ep.Addr():
		return err
	}
	if there, err := m.identify(ctx, reply.former, leavePatience); errors.Is(err, errOwnID) && there.run != m.run {
		return m.guard.Yield(ctx, addr, reply.former)
	}
	return nil
}

func (m *Member) identify(ctx context.Context, addr netip.AddrPort, patience time.Duration) (identify, error) {
	body, err := m.call(ctx, addr, opIdentify, identify{id: m.id, run: m.run, yours: addr}.marshal(), patience)
	if err != nil {
		return identify{}, err
	}
	reply, err := codec.Parse(body, readIdentify)
	switch {
	case err != nil:
		return identify{}, fmt.Errorf("%s: %w", addr, err)
	case reply.id == m.id:
		return reply, errOwnID
	}
	m.locked(func() { m.learnAddress(reply.yours) })
	return reply, nil
}

func (m *Member) handleIdentify(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	k, err := codec.Parse(body, readIdentify)
	if err != nil {
		return nil, err
	} else if m.ctx.Err() != nil {
		return nil, entry.ErrLeft
	}
	reply := identify{id: m.id, run: m.run, yours: from}
	m.locked(func() {
		if p := m.peers[k.id]; p != nil && !p.down {
			reply.former = p.addr
		}
		if k.id != m.id {
			m.learnAddress(k.yours)
		}
	})
	return reply.marshal(), nil
}
