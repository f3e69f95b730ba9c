package net_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	stdnet "net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/net"
)

type listenFunc func(netip.AddrPort) (net.PacketConn, error)

// open binds a connection that closes itself rather than let a test hang.
func (listen listenFunc) open(t testing.TB, addr netip.AddrPort) net.PacketConn {
	t.Helper()
	conn, err := listen(addr)
	if addr.Addr().Is6() && (errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT)) {
		t.Skip("this machine has no IPv6:", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	watchdog := time.AfterFunc(time.Minute, func() { conn.Close() })
	t.Cleanup(func() { watchdog.Stop(); conn.Close() })
	return conn
}

var (
	udpLoopback4 = netip.MustParseAddrPort("127.0.0.1:0")
	udpLoopback6 = netip.MustParseAddrPort("[::1]:0")
)

// passTrain sends a train to addr and checks that receiver gets it from source.
func passTrain(t *testing.T, sender, receiver net.PacketConn, source, addr netip.AddrPort, length, size int) {
	t.Helper()
	train := make([]byte, length)
	rand.NewChaCha8([32]byte{}).Read(train)
	if err := sender.Send(addr, train, size); err != nil {
		t.Fatal(err)
	}
	want := slices.Collect(slices.Chunk(slices.Clone(train), size))
	clear(train)
	var got [][]byte
	for len(got) < len(want) {
		err := receiver.Receive(func(from netip.AddrPort, packet []byte) {
			got = append(got, slices.Clone(packet))
			if from != source {
				t.Errorf("a packet came from %v, want %v", from, source)
			}
		})
		if err != nil {
			t.Fatalf("after %d of %d packets: %v", len(got), len(want), err)
		}
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("%d bytes in packets of %d arrived changed", length, size)
	}
}

func TestPacketConn(t *testing.T) {
	simulated := simnet.New(simnet.Options{Delay: func(_, _ netip.Addr) time.Duration { return time.Millisecond }})
	defer simulated.Close()
	for kind, listen := range map[string]listenFunc{"udp": net.ListenUDP, "portable": net.ListenPortable, "simulated": simulated.Listen} {
		for family, addr := range map[string]netip.AddrPort{"ipv4": udpLoopback4, "ipv6": udpLoopback6} {
			for name, test := range map[string]func(*testing.T, listenFunc, net.PacketConn, net.PacketConn){
				"trains": testConnTrains, "concurrent": testConnConcurrent, "refusals": testConnRefusals, "close": testConnClose,
			} {
				t.Run(kind+"/"+family+"/"+name, func(t *testing.T) { test(t, listen, listen.open(t, addr), listen.open(t, addr)) })
			}
		}
	}
}

func testConnTrains(t *testing.T, _ listenFunc, a, b net.PacketConn) {
	const full = net.MaxPacket
	for _, c := range []struct{ length, size int }{
		{0, full}, {1, full}, {full, full}, {full + 1, full}, {60*full + 7, full}, {1500, 10}, {65 * 1023, 1023}, {10, 1 << 20},
	} {
		passTrain(t, a, b, a.Addr(), b.Addr(), c.length, c.size)
	}
}

func testConnConcurrent(t *testing.T, _ listenFunc, a, b net.PacketConn) {
	const senders, packets = 8, 10
	var wg sync.WaitGroup
	defer wg.Wait()
	for size := 1; size <= senders; size++ {
		wg.Go(func() {
			if err := a.Send(b.Addr(), bytes.Repeat([]byte{byte(size)}, size*packets), size); err != nil {
				t.Error(err)
			}
		})
	}
	for received := 0; received < senders*packets; {
		err := b.Receive(func(_ netip.AddrPort, packet []byte) {
			received++
			if bytes.Count(packet, []byte{byte(len(packet))}) != len(packet) {
				t.Errorf("packet %v mixes two trains", packet)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func testConnRefusals(t *testing.T, listen listenFunc, a, b net.PacketConn) {
	train := make([]byte, 2*net.MaxPacket)
	if a.Send(b.Addr(), train, 0) == nil || a.Send(b.Addr(), train, net.MaxPacket+1) == nil || a.Send(netip.AddrPort{}, train, 100) == nil {
		t.Error("a bad size or address was accepted")
	}
	if _, err := listen(a.Addr()); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("listening on an address in use: %v", err)
	}
}

func testConnClose(t *testing.T, listen listenFunc, a, b net.PacketConn) {
	ended := make(chan error)
	go func() { ended <- b.Receive(func(netip.AddrPort, []byte) {}) }()
	b.Close()
	for _, err := range []error{<-ended, b.Send(a.Addr(), []byte{1}, 1)} {
		if !errors.Is(err, stdnet.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
	// The ICMP error that this causes must not disturb the sender.
	if err := a.Send(b.Addr(), []byte{1}, 1); err != nil {
		t.Fatal(err)
	}
	passTrain(t, a, a, a.Addr(), a.Addr(), 10, 5)
	b = listen.open(t, b.Addr())
	passTrain(t, a, b, a.Addr(), b.Addr(), 10, 5)
}

func TestUDPDualStack(t *testing.T) {
	for _, listen := range []listenFunc{net.ListenUDP, net.ListenPortable} {
		both := listen.open(t, netip.AddrPort{})
		for _, addr := range []netip.AddrPort{udpLoopback4, udpLoopback6} {
			peer, at := listen.open(t, addr), netip.AddrPortFrom(addr.Addr(), both.Addr().Port())
			passTrain(t, peer, both, peer.Addr(), at, 3000, 1000)
			passTrain(t, both, peer, at, peer.Addr(), 3000, 1000)
		}
	}
}

// echoTrain returns a function that passes a train of 48 packets over loopback.
func echoTrain(t testing.TB, listen listenFunc) func() {
	a, b := listen.open(t, udpLoopback4), listen.open(t, netip.MustParseAddrPort("0.0.0.0:0"))
	to := netip.AddrPortFrom(udpLoopback4.Addr(), b.Addr().Port())
	train, missing := make([]byte, 48*net.MaxPacket), 0
	count := func(_ netip.AddrPort, packet []byte) { missing -= len(packet) }
	return func() {
		err := a.Send(to, train, net.MaxPacket)
		for missing = len(train); err == nil && missing > 0; {
			err = b.Receive(count)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func BenchmarkUDP(b *testing.B) {
	for name, listen := range map[string]listenFunc{"udp": net.ListenUDP, "portable": net.ListenPortable} {
		b.Run(name, func(b *testing.B) {
			pass := echoTrain(b, listen)
			b.SetBytes(48 * net.MaxPacket)
			b.ReportAllocs()
			for b.Loop() {
				pass()
			}
		})
	}
}
