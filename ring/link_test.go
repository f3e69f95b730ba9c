package ring_test

import (
	"net/netip"
	"testing"
	"time"
)

func TestNonTransitiveLinks(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(12)
		members := w.members()
		cut := map[[2]netip.Addr]bool{}
		sever := func(a, b netip.AddrPort) {
			cut[[2]netip.Addr{a.Addr(), b.Addr()}], cut[[2]netip.Addr{b.Addr(), a.Addr()}] = true, true
		}
		sever(members[0].node().Addr, members[1].node().Addr)
		sever(members[4].node().Addr, members[8].node().Addr)
		sever(address(13), address(5))
		w.net.Block(func(from, to netip.Addr) bool { return cut[[2]netip.Addr{from, to}] })
		for range 40 {
			time.Sleep(time.Second)
			if err := disagreement(members); err != nil {
				w.Fatal(err)
			}
		}
		w.lists(w.reader(members[0].node().Addr))

		w.member(13, 13, address(1))
		w.settles(10 * time.Second)

		// A relay keeps nobody in the ring who has really gone.
		w.crash(members[1])
		w.settles(15 * time.Second)
	})
}
