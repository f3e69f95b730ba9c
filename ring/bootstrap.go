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

// loadBootstrap reads the memory in opts, tells ep where the nodes were, and returns
// it with the ways into the ring other than own.
func loadBootstrap(ep *net.Endpoint, opts Options, own netip.AddrPort) (memory.Memory, entry.Bootstrap) {
	past := memory.Parse(opts.Memory)
	for addr, place := range past.Places {
		ep.Hint(addr, place)
	}
	bootstrap := entry.Bootstrap{Peers: opts.Peers, Familiar: past.Expects(opts.Peers)}
	for _, n := range past.Nodes {
		if len(bootstrap.Spares) < maxSpares && n.Addr != own && !slices.Contains(bootstrap.Peers, n.Addr) && !slices.Contains(bootstrap.Spares, n.Addr) {
			bootstrap.Spares = append(bootstrap.Spares, n.Addr)
		}
	}
	switch {
	case !bootstrap.Familiar:
		bootstrap.HeadStart = newHeadStart
	case len(bootstrap.Peers) > 0:
		bootstrap.HeadStart = headStart
	}
	return past, bootstrap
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
