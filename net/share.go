package net

import "net/netip"

// A load is a number of open requests and their memory.
type load struct{ requests, bytes int }

// shares divides the room for open requests among sources. Each may hold
// shareWeight times what is still free. So one alone gets most of the room, a
// newcomer finds some, and sources that compete end with equal parts.
type shares struct {
	total load
	held  map[netip.Addr]load // by source; none is empty
}

// take opens a request of the given footprint from ip, if its share allows.
//
// Single packets are exempt from the bound on bytes, so that a queue of writes
// behind a slow disk shuts out neither ring upkeep nor most reads.
func (s *shares) take(ip netip.Addr, bytes int, single bool) bool {
	source := sourceOf(ip)
	held, total := s.held[source].plus(1, bytes), s.total.plus(1, bytes)
	if held.requests > shareWeight*(maxOpenRequests-total.requests) ||
		!single && held.bytes > shareWeight*(maxOpenBytes-total.bytes) {
		return false
	}
	if s.held == nil {
		s.held = map[netip.Addr]load{}
	}
	s.held[source], s.total = held, total
	return true
}

// release undoes a take.
func (s *shares) release(ip netip.Addr, bytes int) {
	source := sourceOf(ip)
	s.total = s.total.plus(-1, -bytes)
	if held := s.held[source].plus(-1, -bytes); held.requests > 0 {
		s.held[source] = held
	} else {
		delete(s.held, source)
	}
}

func (l load) plus(requests, bytes int) load { return load{l.requests + requests, l.bytes + bytes} }

// sourceOf returns one address for all that may belong to the same host as ip.
func sourceOf(ip netip.Addr) netip.Addr {
	ip = ip.Unmap()
	if ip.Is6() {
		network, _ := ip.Prefix(sourceBits) // fails only for a length out of range
		return network.Addr()
	}
	return ip
}
