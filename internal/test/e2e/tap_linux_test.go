package e2e

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A tap forwards all packets to and from one node, which advertises the tap's
// address as its own. It lets a test count, slow, cut and damage real traffic.
type tap struct {
	// toNode and fromNode count the bytes forwarded.
	toNode, fromNode atomic.Int64
	// cutAt, unless 0, is the count of toNode from which requests are lost.
	cutAt atomic.Int64
	// delay is added to each request.
	delay time.Duration
	// damage, if set, returns a further packet to send before each real one.
	damage func(packet []byte) []byte
	// watch, if set, sees each packet, from several goroutines.
	watch func(packet []byte)

	front   *net.UDPConn
	node    netip.AddrPort
	running sync.WaitGroup
}

// listen returns a UDP socket on loopback that is closed with the test.
func (w world) listen() *net.UDPConn {
	w.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	w.must(err)
	w.Cleanup(func() { conn.Close() })
	return conn
}

// tappedRing returns a ring of one node, which serves home through t.
func (w world) tappedRing(home *testbed.Home, t *tap) *testbed.Ring {
	w.Helper()
	w.Cleanup(t.running.Wait)
	t.front = w.listen()
	front := t.front.LocalAddr().(*net.UDPAddr).AddrPort()
	// While the tap has this port, nobody is given it for all addresses.
	t.node = netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), front.Port())
	t.running.Go(t.forwardRequests)

	ring := w.ring(0)
	node := w.addNode(ring, testbed.NodeOptions{Home: home, Listen: t.node.String(), Flags: []string{"--advertise", front.String()}})
	node.Addr = front.String()
	return ring
}

const socketBuffer = 4 * mib

// forwardRequests gives each client its own socket, as a NAT does.
func (t *tap) forwardRequests() {
	_ = t.front.SetReadBuffer(socketBuffer)
	backs := make(map[netip.AddrPort]*net.UDPConn)
	for buffer := make([]byte, 1<<16); ; {
		n, client, err := t.front.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		if cut := t.cutAt.Load(); cut != 0 && t.toNode.Load() >= cut {
			continue
		}
		back := backs[client]
		if back == nil {
			back, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				return
			}
			defer back.Close()
			backs[client] = back
			t.running.Go(func() { t.forwardReplies(back, client) })
		}
		t.toNode.Add(int64(n))
		if t.delay == 0 {
			t.send(back, buffer[:n], t.node)
			continue
		}
		packet := bytes.Clone(buffer[:n])
		t.running.Go(func() {
			time.Sleep(t.delay)
			t.send(back, packet, t.node)
		})
	}
}

func (t *tap) forwardReplies(back *net.UDPConn, client netip.AddrPort) {
	_ = back.SetReadBuffer(socketBuffer)
	for buffer := make([]byte, 1<<16); ; {
		n, err := back.Read(buffer)
		if err != nil {
			return
		}
		t.fromNode.Add(int64(n))
		t.send(t.front, buffer[:n], client)
	}
}

// send treats a packet that cannot be sent as lost.
func (t *tap) send(conn *net.UDPConn, packet []byte, to netip.AddrPort) {
	if t.watch != nil {
		t.watch(packet)
	}
	if t.damage != nil {
		_, _ = conn.WriteToUDPAddrPort(t.damage(bytes.Clone(packet)), to)
	}
	_, _ = conn.WriteToUDPAddrPort(packet, to)
}
