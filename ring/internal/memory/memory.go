// Package memory is what a process keeps of its ring from one run to the next.
// It serves every overlay alike. docs/design/ring.md gives the bytes.
package memory

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const (
	version = 1

	// Together these bound the encoding, at under 500 KiB besides the position.
	maxPeers  = 64
	maxNodes  = 4096
	maxRoutes = 1024
)

// A Memory is what a process saves of its ring for its next start. Any of it may be
// out of date by then, so it serves only as hints.
type Memory struct {
	// Peers are the addresses that were configured.
	Peers []netip.AddrPort
	// Nodes are ways into the ring, best first. An ID may be unknown, and zero.
	// After [Parse] they include the nodes of all the routes.
	Nodes  []space.Node
	Routes []space.Route
	Places map[netip.AddrPort]net.Coordinate
	// Position is where a member was, if its ID does not say, in its overlay's format.
	Position []byte
}

// Marshal encodes as much of m as the bounds allow.
func (m Memory) Marshal() []byte {
	var nodes []byte
	index := map[space.Node]int{}
	enter := func(n space.Node) uint64 {
		if _, ok := index[n]; !ok {
			index[n] = len(index)
			place := m.Places[n.Addr]
			nodes = append(wire.AppendAddr(append(nodes, n.ID[:]...), n.Addr), place[:]...)
		}
		return uint64(index[n])
	}
	for _, n := range m.Nodes[:min(len(m.Nodes), maxNodes)] {
		enter(n)
	}
	var routes []byte
	count := 0
	for _, route := range m.Routes {
		if count == maxRoutes || len(index)+len(route.Nodes) > maxNodes {
			break
		}
		count++
		routes = append(append(routes, route.Range.First[:]...), route.Range.Last[:]...)
		routes = append(routes, route.Beyond[:]...)
		routes = binary.AppendUvarint(routes, uint64(len(route.Nodes)))
		for _, n := range route.Nodes {
			routes = binary.AppendUvarint(routes, enter(n))
		}
	}

	peers := m.Peers[:min(len(m.Peers), maxPeers)]
	b := binary.AppendUvarint([]byte{version}, uint64(len(peers)))
	for _, addr := range peers {
		b = wire.AppendAddr(b, addr)
	}
	b = append(binary.AppendUvarint(b, uint64(len(index))), nodes...)
	b = append(binary.AppendUvarint(b, uint64(count)), routes...)
	b = wire.AppendBytes(b, m.Position)
	return append(b, checksum(b)...)
}

func checksum(b []byte) []byte {
	sum := keys.Sum(b)
	return sum[:checksumSize]
}

const checksumSize = 4

// Parse returns what data holds, or an empty memory if it is damaged or of
// another version: forgetting costs only time.
func Parse(data []byte) Memory {
	end := len(data) - checksumSize
	if end < 1 || data[0] != version || !slices.Equal(data[end:], checksum(data[:end])) {
		return Memory{}
	}
	r := wire.NewReader(data[1:end])
	m := Memory{Places: map[netip.AddrPort]net.Coordinate{}}
	for range r.Count(maxPeers) {
		m.Peers = append(m.Peers, r.Addr())
	}
	for range r.Count(maxNodes) {
		n := space.Node{ID: r.Hash(), Addr: r.Addr()}
		var place net.Coordinate
		copy(place[:], r.Take(len(place)))
		if !n.Addr.IsValid() || n.Addr.Port() == 0 {
			return Memory{}
		}
		m.Nodes, m.Places[n.Addr] = append(m.Nodes, n), place
	}
	for range r.Count(maxRoutes) {
		route := space.Route{Range: space.Range{First: r.Hash(), Last: r.Hash()}, Beyond: r.Hash()}
		for range r.Count(space.Window) {
			i := r.Count(maxNodes)
			if i >= len(m.Nodes) {
				return Memory{}
			}
			route.Nodes = append(route.Nodes, m.Nodes[i])
		}
		if len(route.Nodes) == 0 {
			return Memory{}
		}
		m.Routes = append(m.Routes, route)
	}
	m.Position = append(m.Position, r.Bytes()...)
	if r.Finish() != nil {
		return Memory{}
	}
	return m
}

// Expects reports whether peers are known to lead to the remembered ring, as
// none at all do.
func (m Memory) Expects(peers []netip.AddrPort) bool {
	return len(peers) == 0 || slices.ContainsFunc(peers, func(addr netip.AddrPort) bool {
		_, known := m.Places[addr]
		return known || slices.Contains(m.Peers, addr)
	})
}

// RoutesAmong returns the routes if any of nodes is remembered. If none is,
// they are probably those of another ring.
func (m Memory) RoutesAmong(nodes []space.Node) []space.Route {
	if slices.ContainsFunc(nodes, func(n space.Node) bool { return slices.Contains(m.Nodes, n) }) {
		return m.Routes
	}
	return nil
}
