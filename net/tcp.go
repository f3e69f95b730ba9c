package net

import (
	"context"
	"encoding/binary"
	stdnet "net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	tcpMaxConns   = 1024
	tcpMaxQueued  = 4 << 20  // bytes waiting for one connection; more are dropped
	tcpMaxBacklog = 16 << 20 // and for all together
	tcpReadBuffer = 32 << 10
	tcpDialTime   = 5 * time.Second
	tcpIdleTime   = time.Minute
	tcpFrameHead  = 2
)

// ListenTCP returns a connection that carries packets over TCP, each behind its
// length in two bytes. It connects to a destination when there is something to
// send. With the zero address it accepts no connections.
func ListenTCP(addr netip.AddrPort) (PacketConn, error) {
	c := &tcpConn{pipes: map[netip.AddrPort]*pipe{}, arrivals: make(chan arrival)}
	if addr != (netip.AddrPort{}) {
		var err error
		c.listener, err = stdnet.ListenTCP("tcp", stdnet.TCPAddrFromAddrPort(unmapPort(addr)))
		if err != nil {
			return nil, err
		}
		c.addr = netip.AddrPortFrom(addr.Addr(), c.listener.Addr().(*stdnet.TCPAddr).AddrPort().Port())
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	if c.listener != nil {
		c.running.Go(c.accept)
	}
	return c, nil
}

// A tcpConn is a [PacketConn] over TCP, for paths that carry no UDP. It keeps a pipe
// to each peer, and sends packets on it as frames.
type tcpConn struct {
	addr     netip.AddrPort
	listener *stdnet.TCPListener
	arrivals chan arrival

	ctx     context.Context // ends, under mu, at Close
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	pipes   map[netip.AddrPort]*pipe
	backlog int
}

// A pipe is one TCP connection, or the attempt to make it.
type pipe struct {
	peer   netip.AddrPort
	end    context.CancelFunc
	wake   chan struct{}
	queued []byte    // frames; guarded by tcpConn.mu, like usedAt
	usedAt time.Time // when something was last queued
}

// An arrival lends the receiver some whole frames until it signals done.
type arrival struct {
	from   netip.AddrPort
	frames []byte
	done   chan<- struct{}
}

func (c *tcpConn) accept() {
	for c.ctx.Err() == nil {
		socket, err := c.listener.AcceptTCP()
		if err != nil {
			time.Sleep(udpErrorPause)
			continue
		}
		c.mu.Lock()
		if c.open(unmapPort(socket.RemoteAddr().(*stdnet.TCPAddr).AddrPort()), socket) == nil {
			socket.Close()
		}
		c.mu.Unlock()
	}
}

// open starts a pipe on socket, or dials if that is nil. It makes room by ending
// the pipe that has been quiet longest. The caller holds c.mu.
func (c *tcpConn) open(peer netip.AddrPort, socket stdnet.Conn) *pipe {
	if c.ctx.Err() != nil {
		return nil
	}
	victim := c.pipes[peer]
	if victim == nil && len(c.pipes) >= tcpMaxConns {
		for _, p := range c.pipes {
			if victim == nil || p.usedAt.Before(victim.usedAt) {
				victim = p
			}
		}
	}
	if victim != nil {
		c.forget(victim)
	}
	ctx, end := context.WithCancel(c.ctx)
	p := &pipe{peer: peer, end: end, wake: make(chan struct{}, 1), usedAt: time.Now()}
	c.pipes[peer] = p
	c.running.Go(func() {
		c.run(ctx, p, socket)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.forget(p)
	})
	return p
}

// forget ends a pipe. The caller holds c.mu.
func (c *tcpConn) forget(p *pipe) {
	p.end()
	c.backlog, p.queued = c.backlog-len(p.queued), nil
	if c.pipes[p.peer] == p {
		delete(c.pipes, p.peer)
	}
}

func (c *tcpConn) run(ctx context.Context, p *pipe, socket stdnet.Conn) {
	if socket == nil {
		var err error
		socket, err = (&stdnet.Dialer{Timeout: tcpDialTime}).DialContext(ctx, "tcp", p.peer.String())
		if err != nil {
			return
		}
	}
	c.running.Go(func() { <-ctx.Done(); socket.Close() })
	c.running.Go(func() { c.read(ctx, p, socket); p.end() })
	for {
		select {
		case <-p.wake:
		case <-ctx.Done():
			return
		}
		c.mu.Lock()
		frames := p.queued
		p.queued = nil
		c.mu.Unlock()
		_ = socket.SetWriteDeadline(time.Now().Add(keepFor)) // the write reports a closed socket
		_, err := socket.Write(frames)
		c.mu.Lock()
		c.backlog -= len(frames)
		c.mu.Unlock()
		if err != nil {
			return
		}
	}
}

func (c *tcpConn) read(ctx context.Context, p *pipe, socket stdnet.Conn) {
	buf, done := make([]byte, 0, tcpReadBuffer), make(chan struct{}, 1)
	for {
		_ = socket.SetReadDeadline(time.Now().Add(tcpIdleTime))
		n, err := socket.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
		whole, ok := cutFrames(buf, func([]byte) {})
		if err != nil || !ok {
			return
		}
		select {
		case c.arrivals <- arrival{p.peer, buf[:whole], done}:
			<-done
		case <-ctx.Done():
			return
		}
		buf = append(buf[:0], buf[whole:]...)
	}
}

// cutFrames passes on the whole packets that b starts with, and returns the
// bytes that they took. It is not ok if the next length is impossible.
func cutFrames(b []byte, found func(packet []byte)) (used int, ok bool) {
	for len(b)-used >= tcpFrameHead {
		size := int(binary.BigEndian.Uint16(b[used:]))
		end := used + tcpFrameHead + size
		if size > MaxPacket || end > len(b) {
			return used, size <= MaxPacket
		}
		found(b[end-size : end : end])
		used = end
	}
	return used, true
}

func (c *tcpConn) Receive(deliver func(from netip.AddrPort, packet []byte)) error {
	select {
	case a := <-c.arrivals:
		cutFrames(a.frames, func(packet []byte) { deliver(a.from, packet) })
		a.done <- struct{}{}
		return nil
	case <-c.ctx.Done():
		return stdnet.ErrClosed
	}
}

func (c *tcpConn) Send(to netip.AddrPort, train []byte, size int) error {
	if err := checkTrain(to, train, size); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.pipes[to]
	if p == nil {
		p = c.open(to, nil)
		if p == nil {
			return stdnet.ErrClosed
		}
	}
	before := len(p.queued)
	if before > tcpMaxQueued || c.backlog > tcpMaxBacklog && before > 0 {
		return nil
	}
	for packet := range slices.Chunk(train, size) {
		p.queued = append(binary.BigEndian.AppendUint16(p.queued, uint16(len(packet))), packet...)
	}
	c.backlog, p.usedAt = c.backlog+len(p.queued)-before, time.Now()
	signal(p.wake)
	return nil
}

func (c *tcpConn) Addr() netip.AddrPort { return c.addr }

func (c *tcpConn) Close() (err error) {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	if c.listener != nil {
		err = c.listener.Close()
	}
	c.running.Wait()
	return err
}
