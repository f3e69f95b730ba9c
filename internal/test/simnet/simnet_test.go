package simnet_test

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/net"
)

// size makes a packet 1,000 bytes on the wire: a millisecond at 8 Mbit/s.
const size = 1000 - 28

func host(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}) }

func listen(t testing.TB, n *simnet.Network, i int) net.PacketConn {
	t.Helper()
	conn, err := n.Listen(netip.AddrPortFrom(host(i), 7))
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

// send sends count packets, each of which starts with its number.
func send(t *testing.T, from, to net.PacketConn, count int) {
	t.Helper()
	train := make([]byte, count*size)
	for i := range count {
		binary.BigEndian.PutUint16(train[i*size:], uint16(i))
	}
	if err := from.Send(to.Addr(), train, size); err != nil {
		t.Fatal(err)
	}
}

// drain returns the numbers of the packets that come within a minute and their
// times in milliseconds, and closes conn.
func drain(conn net.PacketConn) (numbers, times []int) {
	start := time.Now()
	time.AfterFunc(time.Minute, func() { conn.Close() })
	for conn.Receive(func(_ netip.AddrPort, packet []byte) {
		numbers = append(numbers, int(binary.BigEndian.Uint16(packet)))
		times = append(times, int(time.Since(start).Milliseconds()))
	}) == nil {
		continue
	}
	return numbers, times
}

func TestEachPairHasItsDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := simnet.New(simnet.Options{Delay: func(from, _ netip.Addr) time.Duration {
			return time.Duration(from.As4()[3]) * time.Millisecond
		}})
		defer n.Close()
		sink := listen(t, n, 0)
		var wantNumbers, wantTimes []int
		for i, sender := range rand.New(rand.NewPCG(1, 1)).Perm(100) {
			send(t, listen(t, n, sender+1), sink, 3)
			wantNumbers, wantTimes = append(wantNumbers, 0, 1, 2), append(wantTimes, i+1, i+1, i+1)
		}
		if numbers, times := drain(sink); !slices.Equal(numbers, wantNumbers) || !slices.Equal(times, wantTimes) {
			t.Errorf("packets %v came at %v", numbers, times)
		}
	})
}

func TestLinksPaceAndDropTheTail(t *testing.T) {
	for limited := range 2 {
		synctest.Test(t, func(t *testing.T) {
			n := simnet.New(simnet.Options{Delay: func(_, _ netip.Addr) time.Duration { return 10 * time.Millisecond }})
			defer n.Close()
			n.SetLink(host(limited), simnet.Link{BitsPerSecond: 8e6, Queue: 3 * time.Millisecond})
			a, b := listen(t, n, 0), listen(t, n, 1)
			send(t, a, b, 10)
			if numbers, times := drain(b); !slices.Equal(numbers, []int{0, 1, 2, 3}) || !slices.Equal(times, []int{11, 12, 13, 14}) {
				t.Errorf("host %d limited: packets %v came at %v", limited, numbers, times)
			}
			want := []simnet.Traffic{{SentPackets: 10, SentBytes: 10_000}, {ReceivedPackets: 4, ReceivedBytes: 4000}}
			want[limited].Overflowed = 6
			if got := []simnet.Traffic{n.Traffic(host(0)), n.Traffic(host(1))}; !slices.Equal(got, want) {
				t.Errorf("traffic is %+v, want %+v", got, want)
			}
		})
	}
}

func TestLossFollowsTheSeed(t *testing.T) {
	run := func(seed uint64) (numbers []int) {
		synctest.Test(t, func(t *testing.T) {
			n := simnet.New(simnet.Options{Seed: seed})
			defer n.Close()
			n.SetLoss(0.1)
			a, b := listen(t, n, 0), listen(t, n, 1)
			send(t, a, b, 2000)
			numbers, _ = drain(b)
			if lost := n.Traffic(host(0)).Lost; lost < 150 || lost > 250 || int(lost)+len(numbers) != 2000 {
				t.Errorf("of 2000 packets %d were lost and %d came", lost, len(numbers))
			}
		})
		return numbers
	}
	if first := run(1); !slices.Equal(first, run(1)) || slices.Equal(first, run(2)) {
		t.Error("the seed does not decide which packets are lost")
	}
}

func TestPartitionBlockAndHeal(t *testing.T) {
	n := simnet.New(simnet.Options{})
	defer n.Close()
	conns := []net.PacketConn{listen(t, n, 0), listen(t, n, 1), listen(t, n, 2)}
	check := func(from, to int, want bool) {
		t.Helper()
		before := n.Traffic(host(to)).ReceivedPackets
		send(t, conns[from], conns[to], 1)
		if got := n.Traffic(host(to)).ReceivedPackets > before; got != want {
			t.Errorf("%d reaches %d: %v, want %v", from, to, got, want)
		}
	}
	n.Partition([]netip.Addr{host(0)})
	check(0, 1, false)
	check(1, 0, false)
	check(1, 2, true)
	n.Block(func(from, _ netip.Addr) bool { return from == host(1) })
	check(1, 2, false)
	check(2, 1, true)
	n.Heal()
	check(0, 1, true)
	check(1, 2, true)
}

func TestReceiveBufferIsBounded(t *testing.T) {
	n := simnet.New(simnet.Options{})
	defer n.Close()
	a, b := listen(t, n, 0), listen(t, n, 1)
	send(t, a, b, 10_000)
	if got := n.Traffic(host(1)); got.Overflowed == 0 || got.Overflowed+got.ReceivedPackets != 10_000 {
		t.Errorf("traffic is %+v", got)
	}
}

// BenchmarkPacket passes one packet for each of 2,048 hosts around a ring.
func BenchmarkPacket(b *testing.B) {
	const hosts = 2048
	n := simnet.New(simnet.Options{Delay: func(from, _ netip.Addr) time.Duration {
		return time.Duration(from.As4()[3]) * time.Microsecond
	}})
	defer n.Close()
	var conns []net.PacketConn
	for i := range hosts {
		conns = append(conns, listen(b, n, i))
	}
	b.ReportAllocs()
	var wg sync.WaitGroup
	for i, conn := range conns {
		wg.Go(func() {
			packet, received := make([]byte, size), 0
			count := func(netip.AddrPort, []byte) { received++ }
			for sent := 1; sent <= b.N/hosts; sent++ {
				err := conn.Send(conns[(i+1)%hosts].Addr(), packet, size)
				for err == nil && received < sent {
					err = conn.Receive(count)
				}
				if err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
}
