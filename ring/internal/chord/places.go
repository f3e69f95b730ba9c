package chord

import (
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

func (m findReply) nodes() []space.Node {
	if m.view != nil {
		return m.view.nodes
	}
	return slices.Concat(m.holders, m.closer)
}

// placed returns reply with the coordinates that the member knows.
func (m *Member) placed(reply findReply) findReply {
	reply.places = codec.PlacesOf(m.ep, m.id, reply.nodes())
	return reply
}

// receive returns a reply from via as its receiver must read it, and passes the
// coordinates on to ep.
func receive(ep *net.Endpoint, reply findReply, via netip.AddrPort) findReply {
	if reply.view != nil {
		reply.view = new(reply.view.heardVia(via))
	}
	reply.holders, reply.closer = space.WidenAll(reply.holders, via), space.WidenAll(reply.closer, via)
	reply.places.Hint(ep, reply.nodes())
	return reply
}

// heardVia returns a view that came from via as its receiver must read it.
func (v view) heardVia(via netip.AddrPort) view {
	v.nodes = space.WidenAll(v.nodes, via)
	return v
}
