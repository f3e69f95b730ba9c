package zone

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

// A strategy is the [lookup.Strategy] through a ring of zones. It needs no geometry,
// since referrals say how far each node is.
type strategy struct {
	ep       *net.Endpoint
	question question
	leads    []netip.AddrPort // where to begin
	frontier Frontier
	spares   []netip.AddrPort // the last resort

	answer   findReply
	answerer netip.AddrPort
}

func (t *strategy) Order() []netip.AddrPort {
	greedy, ring := t.frontier.Order()
	return slices.Concat(t.leads, space.Addrs(greedy), space.Addrs(ring), t.spares)
}

func (t *strategy) Request(mailbox uint64) []byte {
	q := t.question
	q.mailbox = mailbox
	return q.marshal()
}

func (t *strategy) Take(body []byte, from netip.AddrPort) (bool, error) {
	f, err := receive(t.ep, body, from)
	switch {
	case err != nil:
		return false, err
	case len(f.zones) == 0:
		referral := Referral{Distance: f.distance}
		for i, n := range f.nodes {
			referral.Hops = append(referral.Hops, Hop{n, f.distances[i]})
		}
		t.frontier.Extend(referral)
		// Its sender had no answer, which discredits whoever gave the leads.
		t.leads, t.spares = nil, slices.Concat(t.leads, t.spares)
		return false, nil
	case len(f.zones.Over(t.question.spot)) == 0:
		return false, net.ErrMalformed
	}
	t.answer, t.answerer = f, from
	return true, nil
}

// receive returns a findReply from via as its receiver must read it.
func receive(ep *net.Endpoint, body []byte, via netip.AddrPort) (findReply, error) {
	f, err := codec.Parse(body, readFindReply)
	if err == nil {
		f.nodes = space.WidenAll(f.nodes, via)
		f.places.Hint(ep, f.nodes)
	}
	return f, err
}

// routes returns the findReply's complete routes, and point's in any case.
func (f findReply) routes(point uint64) (list []space.Route) {
	nodes := make(map[keys.Hash]space.Node, len(f.nodes))
	for _, n := range f.nodes {
		nodes[n.ID] = n
	}
	t := newTable(f.zones, nodes)
	for _, z := range f.zones.In(0) {
		if route, complete := t.route(z.Bits); complete || z.LexDist(point) == 0 {
			list = append(list, route)
		}
	}
	return list
}

func (t *strategy) follow(ctx context.Context, f lookup.Finder) ([]space.Route, error) {
	f.Endpoint, f.Op = t.ep, opFind
	if err := f.Follow(ctx, t); err != nil {
		return nil, err
	}
	return t.answer.routes(t.question.spot.Bits), nil
}

func strategyFor(ep *net.Endpoint, key keys.Hash, holders, others []space.Node) *strategy {
	estimator := lookup.EstimatorOf(ep)
	return &strategy{
		ep: ep, question: question{spot: Spot(0, Point(key))},
		leads: space.Addrs(estimator.NearestFirst(holders)), spares: space.Addrs(estimator.NearestFirst(others)),
	}
}

// A Reader looks keys up in a ring of which it is no part.
type Reader struct {
	Endpoint  *net.Endpoint
	Peers     []netip.AddrPort
	Recursion *routes.Recursion // nil for iterative lookups only
}

// Find returns key's route and the others that came with it. It starts from
// the nodes last known to hold key, and from any others known.
func (r Reader) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	t := strategyFor(r.Endpoint, key, holders, others)
	t.spares = append(t.spares, r.Peers...)
	return t.follow(ctx, lookup.Finder{Recursion: r.Recursion})
}

// FindVia is like [Reader.Find], but follows only what first and the nodes that it
// names have to say. It is iterative, so no hop can swallow the question.
func (r Reader) FindVia(ctx context.Context, key keys.Hash, first space.Node) ([]space.Route, error) {
	return strategyFor(r.Endpoint, key, []space.Node{first}, nil).follow(ctx, lookup.Finder{})
}

// Meet returns the routes in what [Member.Introduce] said at from.
func (r Reader) Meet(from netip.AddrPort, introduction []byte) ([]space.Route, error) {
	f, err := receive(r.Endpoint, introduction, from)
	if err != nil {
		return nil, err
	}
	if len(f.zones.In(0)) == 0 {
		return nil, net.ErrMalformed
	}
	return f.routes(f.zones[0].Bits), nil
}

// Find is like [Reader.Find], but also starts from the member's own zone map.
func (m *Member) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	own, t := m.table.Load(), strategyFor(m.ep, key, holders, others)
	if route, ok := own.answer(Point(key)); ok {
		return []space.Route{route}, nil
	}
	t.frontier.Extend(m.refer(own, t.question))
	return t.follow(ctx, lookup.Finder{Access: net.Members, Avoid: own.self.Addr, Recursion: m.opts.Recursion})
}

// informant returns another node that knows whose zone a spot is in. The search
// begins at the leads, or without any at the member itself.
func (m *Member) informant(ctx context.Context, spot Prefix, leads ...netip.AddrPort) (netip.AddrPort, error) {
	own := m.table.Load()
	t := &strategy{ep: m.ep, question: question{spot: spot, anyone: true}, leads: leads}
	if len(leads) == 0 {
		t.frontier.Extend(m.refer(own, t.question))
		t.spares = space.Addrs(slices.DeleteFunc(m.Neighbours(), func(n space.Node) bool { return own.down[n.ID] }))
	}
	err := lookup.Finder{Endpoint: m.ep, Op: opFind, Access: net.Members, Avoid: own.self.Addr}.Follow(ctx, t)
	return t.answerer, err
}
