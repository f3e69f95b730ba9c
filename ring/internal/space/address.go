package space

import (
	"net/netip"
	"slices"
)

// A Scope says from how far away an address can be used.
type Scope int

// The scopes, narrowest first.
const (
	Nowhere Scope = iota // a wildcard
	SameHost
	Anywhere
)

// ScopeOf returns the scope of addr.
func ScopeOf(addr netip.AddrPort) Scope {
	switch ip := addr.Addr(); {
	case !ip.IsValid() || ip.IsUnspecified():
		return Nowhere
	case ip.IsLoopback():
		return SameHost
	default:
		return Anywhere
	}
}

// Widen returns addr on the host of via if that can be used from farther away.
// A wildcard or loopback address means "the sender's machine", and via is
// where that machine has been reached.
func Widen(addr, via netip.AddrPort) netip.AddrPort {
	if ScopeOf(addr) < ScopeOf(via) {
		return netip.AddrPortFrom(via.Addr(), addr.Port())
	}
	return addr
}

// WidenAll returns a copy of nodes, each address widened.
func WidenAll(nodes []Node, via netip.AddrPort) []Node {
	nodes = slices.Clone(nodes)
	for i := range nodes {
		nodes[i].Addr = Widen(nodes[i].Addr, via)
	}
	return nodes
}
