package net

import (
	"errors"
	"fmt"
	stdnet "net"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

const (
	// udpSocketBuffer holds a full window while the receiver is not running.
	udpSocketBuffer = 8 << 20
	// udpReadBuffer takes the largest datagram, or the longest merged train.
	udpReadBuffer = 64 << 10
	// udpErrorPause keeps a lasting receive error from occupying a core.
	udpErrorPause = time.Millisecond
)

// ListenUDP binds a UDP socket. Port zero picks a free port, and a zero or
// wildcard IP address serves both IPv4 and IPv6.
func ListenUDP(addr netip.AddrPort) (PacketConn, error) {
	conn, err := listenPortable(addr)
	if err != nil {
		return nil, err
	}
	// Nobody asks a reader anything, so routing should choose its source address.
	return conn.accelerate(addr != netip.AddrPort{}), nil
}

// A portableConn moves one packet for each system call, on any system.
type portableConn struct {
	socket *stdnet.UDPConn
	addr   netip.AddrPort
	buf    []byte
}

func listenPortable(addr netip.AddrPort) (*portableConn, error) {
	addr = unmapPort(addr)
	socket, err := stdnet.ListenUDP("udp", stdnet.UDPAddrFromAddrPort(addr))
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%w; stop what is using the port, or choose another", err)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, fmt.Errorf("%w; give an address of this machine, or 0.0.0.0 for all of them", err)
	case errors.Is(err, syscall.EACCES):
		return nil, fmt.Errorf("%w; choose a port above 1023", err)
	case err != nil:
		return nil, err
	}
	growSocketBuffer(socket.SetReadBuffer)
	growSocketBuffer(socket.SetWriteBuffer)
	bound := socket.LocalAddr().(*stdnet.UDPAddr).AddrPort()
	if addr.IsValid() {
		bound = netip.AddrPortFrom(addr.Addr(), bound.Port())
	}
	return &portableConn{socket: socket, addr: bound}, nil
}

// growSocketBuffer asks for less and less, as some systems refuse a size above
// their limit where others grant the limit.
func growSocketBuffer(set func(bytes int) error) {
	for size := udpSocketBuffer; size > udpReadBuffer; size /= 2 {
		if set(size) == nil {
			return
		}
	}
}

func (c *portableConn) Receive(deliver func(from netip.AddrPort, packet []byte)) error {
	if c.buf == nil {
		c.buf = make([]byte, udpReadBuffer)
	}
	for {
		n, from, err := c.socket.ReadFromUDPAddrPort(c.buf)
		if err == nil {
			deliver(unmapPort(from), c.buf[:n:n])
			return nil
		}
		if errors.Is(err, stdnet.ErrClosed) {
			return stdnet.ErrClosed
		}
		// Some systems report here an ICMP error about an earlier packet.
		time.Sleep(udpErrorPause)
	}
}

func (c *portableConn) Send(to netip.AddrPort, train []byte, size int) error {
	if err := checkTrain(to, train, size); err != nil {
		return err
	}
	return c.sendEach(to, train, size, nil)
}

// sendEach sends a train packet by packet, each with the given control messages.
func (c *portableConn) sendEach(to netip.AddrPort, train []byte, size int, control []byte) error {
	for packet := range slices.Chunk(train, size) {
		if _, _, err := c.socket.WriteMsgUDPAddrPort(packet, control, to); err != nil {
			return err
		}
	}
	return nil
}

func (c *portableConn) Addr() netip.AddrPort { return c.addr }

func (c *portableConn) Close() error { return c.socket.Close() }

func checkTrain(to netip.AddrPort, train []byte, size int) error {
	if !to.IsValid() || size <= 0 || min(size, len(train)) > MaxPacket {
		return fmt.Errorf("send to %v: bad address, or packet size %d is not from 1 to %d", to, size, MaxPacket)
	}
	return nil
}

func unmapPort(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
