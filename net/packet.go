package net

import "net/netip"

// MaxPacket is the largest UDP payload that CFS sends: the smallest MTU that
// IPv6 allows, less the IPv6 and UDP headers.
const MaxPacket = 1280 - 40 - 8

// A PacketConn carries datagrams, and may lose, repeat or reorder them. It is
// all that the protocols know of the network, so the same code runs on UDP and
// in simulation. IPv4 addresses are never given in their IPv6-mapped form.
type PacketConn interface {
	// Receive waits for packets and passes each one that is ready to deliver,
	// which must not keep the slice. One goroutine calls it at a time. It fails
	// only once the connection is closed.
	Receive(deliver func(from netip.AddrPort, packet []byte)) error

	// Send cuts train into packets of size bytes, of which the last may be
	// shorter, and sends them in order. It does not keep train, and is safe for
	// concurrent use. A nil error does not mean that anything arrived.
	Send(to netip.AddrPort, train []byte, size int) error

	// Addr returns the address that the connection is bound to.
	Addr() netip.AddrPort

	// Close unblocks Receive and releases the address.
	Close() error
}
