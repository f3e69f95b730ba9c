package chord

import (
	"context"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Style says how lookups are made.
type Style struct {
	// Recursion is nil if all lookups are to be iterative.
	Recursion *routes.Recursion
	// Strict ends every lookup at the key's predecessor.
	Strict bool
	// Forgetful has a member ask the ring unless it is that predecessor.
	Forgetful bool
}

// leads returns those of a key's last known holders that are worth asking first.
func (s Style) leads(ep *net.Endpoint, holders []space.Node) []space.Node {
	if s.Strict {
		return nil
	}
	return lookup.EstimatorOf(ep).NearestFirst(holders)
}

// A Reader looks keys up in a ring of which it is no part.
type Reader struct {
	Endpoint *net.Endpoint
	Peers    []netip.AddrPort
	Style    Style
}

// Find returns key's route and the others that came with it. It starts from
// the nodes last known to hold key, and from any others known.
func (r Reader) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	leads := r.Style.leads(r.Endpoint, holders)
	if len(leads) == 0 && len(others) > 0 && !r.Style.Strict && r.Style.Recursion.Promising() {
		// Members know nearer ways on than a reader does.
		leads = lookup.EstimatorOf(r.Endpoint).NearestFirst(others)[:1]
	}
	f := finder{ep: r.Endpoint, access: net.Anyone, recursion: r.Style.Recursion}
	v, err := f.find(ctx, frontier{question{key, r.Style.Strict}, leads, others, r.Peers})
	if err != nil {
		return nil, err
	}
	return newTable(v).routes(), nil
}

// Meet returns the routes in what [Member.Introduce] said at from.
func (r Reader) Meet(from netip.AddrPort, introduction []byte) ([]space.Route, error) {
	reply, err := codec.Parse(introduction, readFindReply)
	if err != nil {
		return nil, err
	}
	if reply.view == nil {
		return nil, net.ErrMalformed
	}
	return newTable(*receive(r.Endpoint, reply, from).view).routes(), nil
}

// Find is like [Reader.Find], but also starts from the member's own tables.
func (m *Member) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	v, err := m.find(ctx, m.style, key, holders, others)
	if err != nil {
		return nil, err
	}
	return newTable(v).routes(), nil
}

func (m *Member) find(ctx context.Context, style Style, key keys.Hash, holders, others []space.Node) (view, error) {
	t, fingers := m.table.Load(), m.fingerList()
	if t.settles(question{key, style.Strict || style.Forgetful}) {
		return t.view, nil
	}
	q := question{key, style.Strict}
	own := refer(t.view, fingers, q, lookup.EstimatorOf(m.ep))
	f := finder{ep: m.ep, access: net.Members, avoid: t.owner().Addr, recursion: style.Recursion}
	return f.find(ctx, frontier{
		question: q,
		leads:    slices.Concat(style.leads(m.ep, holders), own.holders, own.closer[:min(1, len(own.closer))]),
		others:   slices.Concat(t.nodes, fingers, others),
	})
}

// handleFind answers or refers. If the asker has a mailbox, the referral also
// tells it that the question has been passed on.
func (m *Member) handleFind(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readFindRequest)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	if t.settles(req.question) {
		return m.placed(findReply{view: &t.view}).marshal(), nil
	}
	referral := refer(t.view, m.fingerList(), req.question, lookup.EstimatorOf(m.ep))
	if req.mailbox != 0 {
		// If there is no room, the asker goes on from the referral.
		_ = m.forward(forwardRequest{req, lookup.Pass{Asker: from, Via: t.owner().Addr, Hops: maxHops}}, referral)
	}
	return m.placed(referral).marshal(), nil
}
