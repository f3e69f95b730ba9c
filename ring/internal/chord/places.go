package chord

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// places are the coordinates that travel with the nodes of a message. They
// change all the time, and so are no part of a node, a view or a digest.
type places map[keys.Hash]net.Coordinate

func (m findReply) nodes() []space.Node {
	if m.view != nil {
		return m.view.nodes
	}
	return slices.Concat(m.holders, m.closer)
}

// placed returns reply with the coordinates that the member knows.
func (m *Member) placed(reply findReply) findReply {
	nodes := reply.nodes()
	reply.places = make(places, len(nodes))
	for _, n := range nodes {
		if n.ID == m.id {
			reply.places[n.ID] = m.ep.Coordinate()
		} else {
			reply.places[n.ID] = m.ep.Estimate(n.Addr).Coordinate
		}
	}
	return reply
}

// receive returns a reply from via as its receiver must read it, and passes the
// coordinates on to ep.
func receive(ep *net.Endpoint, reply findReply, via netip.AddrPort) findReply {
	if reply.view != nil {
		reply.view = new(reply.view.heardVia(via))
	}
	reply.holders, reply.closer = widenAll(reply.holders, via), widenAll(reply.closer, via)
	for _, n := range reply.nodes() {
		ep.Hint(n.Addr, reply.places[n.ID])
	}
	return reply
}

// A gauge says how long a call to a node should take.
type gauge func(space.Node) time.Duration

// gaugeOf returns ep's estimates, in which the silent are farthest of all.
func gaugeOf(ep *net.Endpoint) gauge {
	return func(n space.Node) time.Duration {
		e := ep.Estimate(n.Addr)
		if e.Silent {
			return e.RTT + lookupPatience
		}
		return e.RTT
	}
}

// nearestFirst returns a sorted copy of nodes. Each is gauged once, since
// estimates move.
func (g gauge) nearestFirst(nodes []space.Node) []space.Node {
	type gauged struct {
		index int
		rtt   time.Duration
	}
	order := make([]gauged, len(nodes))
	for i, n := range nodes {
		order[i] = gauged{i, g(n)}
	}
	slices.SortStableFunc(order, func(a, b gauged) int { return cmp.Compare(a.rtt, b.rtt) })
	sorted := make([]space.Node, len(nodes))
	for i, o := range order {
		sorted[i] = nodes[o.index]
	}
	return sorted
}
