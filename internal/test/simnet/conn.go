package simnet

import (
	"fmt"
	stdnet "net"
	"net/netip"
	"sync"

	"github.com/cooperative-fs/cfs/net"
)

// receiveBuffer is how many packets wait for Receive before more are dropped:
// about what a real socket's buffer takes.
const receiveBuffer = 8192

// A conn implements [net.PacketConn]. The network's mutex guards it.
type conn struct {
	network *Network
	host    *host
	addr    netip.AddrPort

	ready  sync.Cond // signalled when inbox fills or closed is set
	closed bool
	inbox  []*packet
	batch  []*packet // being delivered; the next Receive recycles it
}

func (c *conn) Addr() netip.AddrPort { return c.addr }

func (c *conn) Send(to netip.AddrPort, train []byte, size int) error {
	if !to.IsValid() || size <= 0 || min(size, len(train)) > net.MaxPacket {
		return fmt.Errorf("send to %v: bad address, or packet size %d is not from 1 to %d", to, size, net.MaxPacket)
	}
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.closed {
		return stdnet.ErrClosed
	}
	c.network.send(c, to, train, size)
	return nil
}

func (c *conn) Receive(deliver func(from netip.AddrPort, packet []byte)) error {
	batch, err := c.nextBatch()
	for _, p := range batch {
		deliver(p.from, p.data)
	}
	return err
}

func (c *conn) nextBatch() ([]*packet, error) {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	for _, p := range c.batch {
		c.network.recycle(p)
	}
	clear(c.batch)
	c.batch = c.batch[:0]
	for len(c.inbox) == 0 && !c.closed {
		c.ready.Wait()
	}
	if c.closed {
		return nil, stdnet.ErrClosed
	}
	c.batch, c.inbox = c.inbox, c.batch
	return c.batch, nil
}

func (c *conn) Close() error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.closed {
		return stdnet.ErrClosed
	}
	c.close()
	return nil
}

func (c *conn) close() {
	c.closed, c.inbox = true, nil
	delete(c.host.conns, c.addr.Port())
	c.ready.Broadcast()
}
