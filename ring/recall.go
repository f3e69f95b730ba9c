package ring

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/memory"
)

const (
	// maxSpares is how many remembered nodes are tried as ways into the ring.
	maxSpares = 32

	// Configured peers are tried alone for headStart. New ones get longer, since
	// they may have been given in order to reach another ring.
	headStart    = 300 * time.Millisecond
	newHeadStart = 2 * time.Second
)

// recall reads the memory in opts, tells ep where the nodes were, and returns
// it with the ways into the ring other than own.
func recall(ep *net.Endpoint, opts Options, own netip.AddrPort) (memory.Memory, entry.Doors) {
	past := memory.Parse(opts.Memory)
	for addr, place := range past.Places {
		ep.Hint(addr, place)
	}
	doors := entry.Doors{Peers: opts.Peers, Familiar: past.Expects(opts.Peers)}
	for _, n := range past.Nodes {
		if len(doors.Spares) < maxSpares && n.Addr != own && !slices.Contains(doors.Peers, n.Addr) && !slices.Contains(doors.Spares, n.Addr) {
			doors.Spares = append(doors.Spares, n.Addr)
		}
	}
	switch {
	case !doors.Familiar:
		doors.HeadStart = newHeadStart
	case len(doors.Peers) > 0:
		doors.HeadStart = headStart
	}
	return past, doors
}

func (a *attached) Memory() []byte {
	m := memory.Memory{Peers: a.peers, Routes: a.resolver.Routes(), Places: map[netip.AddrPort]net.Coordinate{}}
	if a.member != nil {
		m.Nodes, m.Position = a.member.Acquaintances(), a.member.Position()
	}
	for _, n := range slices.Concat(m.Nodes, nodesOf(m.Routes)) {
		m.Places[n.Addr] = a.ep.Estimate(n.Addr).Coordinate
	}
	return m.Marshal()
}

// nodesOf returns each node of routes once.
func nodesOf(routes []Route) (nodes []Node) {
	seen := map[Node]bool{}
	for _, route := range routes {
		for _, n := range route.Nodes {
			if !seen[n] {
				seen[n], nodes = true, append(nodes, n)
			}
		}
	}
	return nodes
}
