package net

import (
	"errors"
	stdnet "net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The kernel's limits on a train that it is to cut up.
const (
	udpMaxSegments = 64
	udpMaxPayload  = 1<<16 - 1 - 40 - 8
)

// An offloadConn moves whole trains for each system call: the kernel or the
// device cuts them up when sending (GSO) and merges them when receiving (GRO).
type offloadConn struct {
	*portableConn
	raw        syscall.RawConn
	batch      *udpBatch
	segmenting atomic.Bool
	ipv6       bool        // the socket's family, which also serves IPv4 if it is a wildcard
	sources    *udpSources // nil unless replies need their source address chosen
	controls   sync.Pool   // of *udpControl, which would escape from the stack
}

// accelerate turns on what this kernel offers. If answering is set, a wildcard
// socket writes to each peer from the address at which that peer last reached
// it, which is the only one that the peer, or its firewall, expects.
func (c *portableConn) accelerate(answering bool) PacketConn {
	raw, err := c.socket.SyscallConn()
	if err != nil {
		return c
	}
	fast := &offloadConn{portableConn: c, raw: raw, batch: newUDPBatch()}
	fast.controls.New = func() any { return new(udpControl) }
	if raw.Control(func(fd uintptr) { fast.configure(int(fd), answering) }) != nil {
		return c
	}
	return fast
}

// configure sets options that the connection can all do without.
func (c *offloadConn) configure(fd int, answering bool) {
	// Only a privileged process may exceed the system's limits on buffers.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, udpSocketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, udpSocketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1)

	// A kernel that lacks GSO would ignore the request and send one huge packet.
	_, err := unix.GetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT)
	c.segmenting.Store(err == nil)

	if answering && c.addr.Addr().IsUnspecified() {
		c.ipv6 = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1) == nil
		if c.ipv6 || unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_PKTINFO, 1) == nil {
			c.sources = &udpSources{local: make(map[netip.AddrPort]netip.Addr)}
		}
	}
}

func (c *offloadConn) Receive(deliver func(from netip.AddrPort, packet []byte)) error {
	for {
		if err := c.raw.Read(c.batch.read); err != nil {
			return stdnet.ErrClosed
		}
		if c.batch.count > 0 {
			break
		}
		time.Sleep(udpErrorPause)
	}
	for i := range c.batch.count {
		from, train, control := c.batch.message(i)
		size, local := parseUDPControl(control)
		if c.sources != nil && local.IsValid() {
			c.sources.remember(from, local)
		}
		if size <= 0 {
			deliver(from, train)
			continue
		}
		for packet := range slices.Chunk(train, size) {
			deliver(from, packet)
		}
	}
	return nil
}

func (c *offloadConn) Send(to netip.AddrPort, train []byte, size int) error {
	if err := checkTrain(to, train, size); err != nil {
		return err
	}
	size = min(size, MaxPacket)
	var source netip.Addr
	if c.sources != nil {
		source = c.sources.lookup(to)
	}
	for part := range slices.Chunk(train, size*min(udpMaxSegments, udpMaxPayload/size)) {
		err := c.sendFrom(source, to, part, size)
		if err != nil && source.IsValid() {
			// The machine may have lost that address since.
			err = c.sendFrom(netip.Addr{}, to, part, size)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendFrom sends a train that is within the kernel's limits.
func (c *offloadConn) sendFrom(source netip.Addr, to netip.AddrPort, train []byte, size int) error {
	buf := c.controls.Get().(*udpControl)
	defer c.controls.Put(buf)
	control := appendUDPSource(buf[:0], source, c.ipv6)
	if len(train) <= size || !c.segmenting.Load() {
		return c.sendEach(to, train, size, control)
	}
	_, _, err := c.socket.WriteMsgUDPAddrPort(train, appendUDPSegment(control, size), to)
	if !refusesSegmenting(err) {
		return err
	}
	// A bad address gives the same errors, so blame GSO only if plain packets go.
	err = c.sendEach(to, train, size, control)
	if err == nil {
		c.segmenting.Store(false)
	}
	return err
}

func refusesSegmenting(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE || errno == unix.EOPNOTSUPP
}

// udpMaxSources bounds a udpSources. A forgotten peer is learned again from its
// next request, which comes just before the reply that needs it.
const udpMaxSources = 4096

// udpSources records the local address at which each peer last reached us.
type udpSources struct {
	mu    sync.Mutex
	local map[netip.AddrPort]netip.Addr
}

func (s *udpSources) remember(peer netip.AddrPort, local netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.local) == udpMaxSources {
		for victim := range s.local {
			delete(s.local, victim)
			break
		}
	}
	s.local[peer] = local
}

func (s *udpSources) lookup(peer netip.AddrPort) netip.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.local[peer]
}
