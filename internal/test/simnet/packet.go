package simnet

import (
	"net/netip"
	"slices"
	"time"
)

// maxSpare bounds the packets kept for reuse.
const maxSpare = 1 << 14

// A packet is a datagram under way. The functions in this file take it along
// its path, with the network locked.
type packet struct {
	from     netip.AddrPort
	src, dst *host
	port     uint16
	arrived  bool // it has crossed the core, and only the downlink is left
	data     []byte
}

// send puts a train through the sender's uplink and into the core.
func (n *Network) send(c *conn, to netip.AddrPort, train []byte, size int) {
	now := time.Since(n.epoch)
	src, dst := c.host, n.hosts[to.Addr().Unmap()]
	reachable := dst != nil && n.groups[src.addr] == n.groups[dst.addr] &&
		(n.blocked == nil || !n.blocked(src.addr, dst.addr))
	var delay time.Duration
	if reachable && n.delay != nil {
		delay = max(0, n.delay(src.addr, dst.addr))
	}
	for data := range slices.Chunk(train, size) {
		bytes := src.wireSize(len(data))
		src.traffic.SentPackets++
		src.traffic.SentBytes += bytes
		left, ok := src.up.pass(now, bytes)
		switch {
		case !ok:
			src.traffic.Overflowed++
		case !reachable || n.loss > 0 && src.random.Float64() < n.loss:
			src.traffic.Lost++
		default:
			p := n.newPacket()
			*p = packet{from: c.addr, src: src, dst: dst, port: to.Port(), data: append(p.data[:0], data...)}
			n.schedule.add(left+delay, p)
		}
	}
	n.advance(now)
}

// wake is what the schedule's timer runs.
func (n *Network) wake() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.schedule.armed = false
	n.advance(time.Since(n.epoch))
}

// advance moves on every packet that is due.
func (n *Network) advance(now time.Duration) {
	for n.schedule.due(now) {
		at, p := n.schedule.next()
		if p.arrived {
			n.deliver(p)
		} else {
			n.arrive(at, p)
		}
	}
	n.schedule.arm(now)
}

// arrive puts a packet through the receiver's downlink.
func (n *Network) arrive(at time.Duration, p *packet) {
	left, ok := p.dst.down.pass(at, p.dst.wireSize(len(p.data)))
	switch {
	case !ok:
		p.dst.traffic.Overflowed++
		n.recycle(p)
	case p.dst.down.idle == 0: // The link has never held a packet back.
		n.deliver(p)
	default:
		p.arrived = true
		n.schedule.add(left, p)
	}
}

// deliver queues a packet for whichever connection now has its port.
func (n *Network) deliver(p *packet) {
	switch c := p.dst.conns[p.port]; {
	case c == nil:
		p.src.traffic.Lost++
		n.recycle(p)
	case len(c.inbox) == receiveBuffer:
		p.dst.traffic.Overflowed++
		n.recycle(p)
	default:
		p.dst.traffic.ReceivedPackets++
		p.dst.traffic.ReceivedBytes += p.dst.wireSize(len(p.data))
		c.inbox = append(c.inbox, p)
		c.ready.Signal()
	}
}

func (n *Network) newPacket() *packet {
	last := len(n.spare) - 1
	if last < 0 {
		return new(packet)
	}
	p := n.spare[last]
	n.spare = n.spare[:last]
	return p
}

func (n *Network) recycle(p *packet) {
	if len(n.spare) < maxSpare {
		n.spare = append(n.spare, p)
	}
}
