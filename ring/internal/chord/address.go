package chord

import (
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A scope says from how far away an address can be used.
type scope int

const (
	nowhere scope = iota // a wildcard
	sameHost
	anywhere
)

func scopeOf(addr netip.AddrPort) scope {
	switch ip := addr.Addr(); {
	case !ip.IsValid() || ip.IsUnspecified():
		return nowhere
	case ip.IsLoopback():
		return sameHost
	default:
		return anywhere
	}
}

// widen returns addr on the host of via if that can be used from farther away.
// A wildcard or loopback address means "the sender's machine", and via is
// where that machine has been reached.
func widen(addr, via netip.AddrPort) netip.AddrPort {
	if scopeOf(addr) < scopeOf(via) {
		return netip.AddrPortFrom(via.Addr(), addr.Port())
	}
	return addr
}

// heardVia returns a view that came from via as its receiver must read it.
func (v view) heardVia(via netip.AddrPort) view {
	v.nodes = widenAll(v.nodes, via)
	return v
}

func widenAll(nodes []space.Node, via netip.AddrPort) []space.Node {
	nodes = slices.Clone(nodes)
	for i := range nodes {
		nodes[i].Addr = widen(nodes[i].Addr, via)
	}
	return nodes
}
