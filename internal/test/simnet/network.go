// Package simnet is a simulated network of [net.PacketConn]s, with delay, loss,
// access links of limited rate, and partitions. It takes time from package
// time, so inside a testing/synctest bubble it runs on the virtual clock.
//
// A packet queues for its sender's uplink, crosses the core, where it is
// delayed and may be lost or blocked, queues for its receiver's downlink, and
// waits in the connection's buffer. Packets between two hosts keep their order.
package simnet

import (
	"fmt"
	"math/rand/v2"
	stdnet "net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

// Options describe the core of a network. The zero value is instant and lossless.
type Options struct {
	// Seed decides which packets are lost. Each host draws from its own
	// sequence, so the order in which hosts run does not change the outcome.
	Seed uint64
	// Delay gives the one-way delay between two hosts. It is called with the
	// network locked, once for each Send. Packets may overtake each other only
	// if its answer for a pair falls.
	Delay func(from, to netip.Addr) time.Duration
	// Loss is the chance that the core loses a packet.
	Loss float64
}

// A Network connects hosts, each named by an IP address. It is safe for
// concurrent use.
type Network struct {
	seed  uint64
	delay func(from, to netip.Addr) time.Duration
	epoch time.Time // instants are kept as durations since then

	mu       sync.Mutex
	closed   bool
	loss     float64
	groups   map[netip.Addr]int // the side of the partition that a host is on
	blocked  func(from, to netip.Addr) bool
	hosts    map[netip.Addr]*host
	schedule schedule
	spare    []*packet
}

// New returns an empty network. Under synctest, call it inside the bubble.
func New(opts Options) *Network {
	n := &Network{
		seed:  opts.Seed,
		delay: opts.Delay,
		loss:  opts.Loss,
		epoch: time.Now(),
		hosts: make(map[netip.Addr]*host),
	}
	n.schedule.wake = n.wake
	return n
}

// Listen binds addr, or a free port of its host if the port is zero.
func (n *Network) Listen(addr netip.AddrPort) (net.PacketConn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return nil, fmt.Errorf("listen on %v: %w", addr, stdnet.ErrClosed)
	}
	if !addr.IsValid() || addr.Addr().IsUnspecified() {
		return nil, fmt.Errorf("listen on %v: a simulated host needs an address of its own", addr)
	}
	h := n.host(addr.Addr())
	port := addr.Port()
	if port == 0 {
		port = h.freePort()
	}
	if port == 0 || h.conns[port] != nil {
		return nil, fmt.Errorf("listen on %v: %w", addr, syscall.EADDRINUSE)
	}
	c := &conn{network: n, host: h, addr: netip.AddrPortFrom(h.addr, port)}
	c.ready.L = &n.mu
	h.conns[port] = c
	return c, nil
}

// SetLink gives host an access link, the same in each direction.
func (n *Network) SetLink(host netip.Addr, link Link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	h := n.host(host)
	h.up.Link, h.down.Link = link, link
}

// SetLoss sets the chance that the core loses a packet.
func (n *Network) SetLoss(chance float64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.loss = chance
}

// Partition drops what is sent from one group to another, in place of any
// earlier partition. The hosts that are in no group form one more.
func (n *Network) Partition(groups ...[]netip.Addr) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.groups = make(map[netip.Addr]int)
	for i, group := range groups {
		for _, addr := range group {
			n.groups[addr.Unmap()] = i + 1
		}
	}
}

// Block drops what is sent between hosts for which blocked is true, in place of
// any earlier rule. It is called with the network locked, once for each Send.
func (n *Network) Block(blocked func(from, to netip.Addr) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.blocked = blocked
}

// Heal undoes Partition and Block.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.groups, n.blocked = nil, nil
}

// Traffic returns host's counters, which outlive its connections.
func (n *Network) Traffic(host netip.Addr) Traffic {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.host(host).traffic
}

// Close closes every connection and discards the packets under way.
func (n *Network) Close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	n.schedule.stop()
	for _, h := range n.hosts {
		for _, c := range h.conns {
			c.close()
		}
	}
}

func (n *Network) host(addr netip.Addr) *host {
	addr = addr.Unmap()
	h := n.hosts[addr]
	if h == nil {
		stream := uint64(0)
		for _, b := range addr.As16() {
			stream = stream*257 + uint64(b)
		}
		h = &host{addr: addr, conns: make(map[uint16]*conn), random: rand.New(rand.NewPCG(n.seed, stream))}
		n.hosts[addr] = h
	}
	return h
}
