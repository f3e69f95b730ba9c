package zone

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

var errNoRoom = errors.New("no node has made room for this one")

// seekZones has a member that has lost its place get a new one. The caller holds mu.
func (m *Member) seekZones() {
	t := m.table.Load()
	if m.placed(t.own) {
		return
	}
	if !slices.ContainsFunc(owners(t.zoneMap), func(id keys.Hash) bool { return id != m.id && !t.down[id] }) {
		for _, z := range t.zoneMap {
			m.lend(z, m.id)
		}
		m.found()
		return
	}
	m.sweep() // Without neighbours, nothing else would tell it who has died.
	m.start(task{kind: "join"}, func() error {
		if !m.workers.Sleep(retryAfter) { // The next news may give it one.
			return nil
		}
		return m.enter(m.ctx)
	})
}

// enter gets the member a zone in each reality in which it has none.
func (m *Member) enter(ctx context.Context, starts ...netip.AddrPort) error {
	if err := m.entering.Acquire(ctx, 1); err != nil {
		return err
	}
	defer m.entering.Release(1)
	for reality := range uint8(m.geometry.Realities()) {
		if len(m.table.Load().own.In(reality)) == 0 {
			if err := m.apply(ctx, m.wish(reality), starts); err != nil {
				return err
			}
		}
	}
	return nil
}

// wish returns where the member last was, since its data is there, or else a random spot.
func (m *Member) wish(reality uint8) Prefix {
	random := Point(keys.Sum(append(m.id[:], reality)))
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range slices.Backward(m.past) {
		if p.Reality == reality {
			return Spot(reality, p.Bits|random&p.free())
		}
	}
	return Spot(reality, random)
}

// apply asks for a zone, and follows where it is sent.
func (m *Member) apply(ctx context.Context, wish Prefix, starts []netip.AddrPort) error {
	addr, err := m.informant(ctx, wish, starts...)
	if err != nil {
		return err
	}
	why := seeking
	for redirects := 0; redirects <= maxRedirects && addr.IsValid(); redirects++ {
		if redirects == maxRedirects {
			why = insisting
		}
		reply, err := m.send(ctx, addr, nil, gossip{news: true, purpose: why, wish: wish})
		if err != nil {
			return err
		}
		if len(m.table.Load().own.In(wish.Reality)) > 0 {
			return nil
		}
		addr, why = reply.next, reply.purpose
	}
	return errNoRoom
}

// admit gives p a zone, or says where to ask next and how. The caller holds mu.
func (m *Member) admit(p *peer, wish Prefix, why purpose) (netip.AddrPort, purpose, error) {
	s := m.localState()
	if granted := s.Known.In(wish.Reality).Of(p.peerRecord.ID); len(granted) > 0 {
		p.owe(granted[0].Prefix)
		return netip.AddrPort{}, plain, nil
	}
	if len(s.Own.In(wish.Reality)) == 0 {
		return netip.AddrPort{}, plain, fmt.Errorf("%s: %w", m.peerRecord.Addr, entry.ErrJoining)
	}
	// A node that is in doubt would only keep the newcomer waiting.
	s.Down = map[keys.Hash]bool{}
	for id, other := range m.peers {
		s.Down[id] = other.down || other.suspect
	}
	sendOn := func(id keys.Hash) (netip.AddrPort, bool) {
		next := m.peers[id]
		if next == nil || next == p || s.Down[id] {
			return netip.AddrPort{}, false
		}
		m.check(next, alertAll)
		return next.addr, true
	}
	if at := s.Known.Over(wish); why == seeking && len(at) > 0 {
		owner, _ := s.Speaker(at[0])
		if addr, ok := sendOn(owner); ok {
			return addr, seeking, nil
		}
	}
	if why != insisting {
		if addr, ok := sendOn(m.geometry.Donor(s, wish)); ok {
			return addr, balancing, nil
		}
	}
	zones := m.geometry.Welcome(s, wish, p.peerRecord.ID)
	for _, z := range zones {
		p.owe(z.Prefix)
	}
	m.write(zones...)
	return netip.AddrPort{}, plain, nil
}
