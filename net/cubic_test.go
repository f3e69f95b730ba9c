//go:build !race

package net_test

import (
	"encoding/binary"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/net"
)

// A cubicFlow is the congestion control of a TCP sender (RFC 9438), in packets.
// The network keeps their order, so a gap in the acknowledgements is a loss.
type cubicFlow struct {
	window, peak float64
	cutAt        time.Time

	next, settled, recovered uint64 // sequence numbers
	delivered                atomic.Int64
}

const cubicPacket = 1200

func (f *cubicFlow) acknowledge(seq uint64) {
	const beta, c = 0.7, 0.4
	switch lost := seq > f.settled; {
	case lost && f.settled >= f.recovered:
		f.peak, f.window, f.cutAt, f.recovered = f.window, max(beta*f.window, 2), time.Now(), f.next
	case f.peak == 0:
		f.window++
	default:
		target := f.peak + c*math.Pow(time.Since(f.cutAt).Seconds()-math.Cbrt(f.peak*(1-beta)/c), 3)
		f.window += min(max(target-f.window, 3*(1-beta)/(1+beta)), f.window/2) / f.window
	}
	f.settled = seq + 1
	f.delivered.Add(cubicPacket)
}

// run sends until the connections are closed.
func (f *cubicFlow) run(sender, receiver net.PacketConn) {
	var echo sync.WaitGroup
	defer echo.Wait()
	echo.Go(func() {
		for err := error(nil); err == nil; {
			err = receiver.Receive(func(from netip.AddrPort, p []byte) { _ = receiver.Send(from, p[:8], 8) })
		}
	})
	for f.window = 10; ; {
		for ; float64(f.next-f.settled) < f.window; f.next++ {
			packet := make([]byte, cubicPacket)
			binary.BigEndian.PutUint64(packet, f.next)
			_ = sender.Send(receiver.Addr(), packet, cubicPacket)
		}
		if sender.Receive(func(_ netip.AddrPort, p []byte) { f.acknowledge(binary.BigEndian.Uint64(p)) }) != nil {
			return
		}
	}
}

func TestStreamSharesWithCUBIC(t *testing.T) {
	t.Run("starting together", func(t *testing.T) { shareWithCUBIC(t, 0) })
	t.Run("starting later", func(t *testing.T) { shareWithCUBIC(t, 3*time.Second) })
}

func shareWithCUBIC(t *testing.T, headStart time.Duration) {
	const (
		rate     = 20e6
		duration = 100 * time.Second // two CUBIC flows also take long to even out
	)
	simulate(t, 0, func(t *testing.T, w world) {
		s := &stream{client: w.endpoint(0, ringKey), servers: 8}
		for i := range s.servers {
			w.endpoint(1+i, ringKey)
		}
		var ends [2]net.PacketConn
		for i := range ends {
			var err error
			ends[i], err = w.Listen(netip.AddrPortFrom(host(i).Addr(), 0))
			if err != nil {
				t.Fatal(err)
			}
		}
		w.SetLink(host(0).Addr(), simnet.Link{BitsPerSecond: rate})
		var (
			tcp     cubicFlow
			running sync.WaitGroup
		)
		running.Go(func() { tcp.run(ends[1], ends[0]) })
		time.Sleep(headStart)
		tcp.delivered.Store(0)
		s.run(t, duration)
		ends[0].Close()
		ends[1].Close()
		running.Wait()
		for name, bytes := range map[string]int64{"STP": s.moved.Load(), "CUBIC": tcp.delivered.Load()} {
			share := float64(bytes) * 8 / rate / duration.Seconds()
			if t.Logf("%s has %.0f%% of the link", name, 100*share); share < 0.25 {
				t.Error("want at least 25%")
			}
		}
	})
}
