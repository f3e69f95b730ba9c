package net

import (
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
)

func TestUnfinishedRequestsLeaveRoomForOthers(t *testing.T) {
	for _, c := range []struct {
		first packet.Packet
		alone int
	}{
		{packet.Packet{Kind: packet.Request, Count: 2}, 4096},
		{packet.Packet{Kind: packet.Request, Count: packet.MaxCount}, 24 << 20 / packet.MaxMessage},
	} {
		bubble.Test(t, func(t *testing.T) {
			s, call := server{rates: rates{}, guard: auth.NewGuard([32]byte{})}, uint64(0)
			fill := func(addr string) (opened int) {
				from, p := netip.MustParseAddrPort(addr), c.first
				p.Token = s.tokens.Issue(time.Now(), from.Addr())
				for ; ; opened++ {
					call++
					if j, answer := s.find(jobID{nil, from, call}, &p); j == nil {
						if answer.Kind != packet.Busy {
							t.Errorf("%s was refused with kind %d", addr, answer.Kind)
						}
						return opened
					}
				}
			}
			alone, sameHost, other := fill("[2001:db8::1]:1"), fill("[2001:db8::2]:2"), fill("10.0.0.1:1")
			if alone != c.alone || sameHost != 0 || other < c.alone/6 {
				t.Errorf("the first source opened %d of %d, then %d at another address; a second opened %d", alone, c.alone, sameHost, other)
			}
			time.Sleep(keepFor)
			if later := fill("10.0.0.2:1"); later != c.alone || len(s.open.held) != 1 {
				t.Errorf("after expiry a source opened %d, and %d are remembered", later, len(s.open.held))
			}
		})
	}
}

func TestCompetingSourcesEndWithEqualShares(t *testing.T) {
	var s shares
	var open []netip.Addr // the oldest first
	greedy, late := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	for range 4 * maxOpenRequests {
		for _, ip := range []netip.Addr{greedy, late} { // greedy is always first to ask
			for s.take(ip, 0, true) {
				open = append(open, ip)
			}
		}
		s.release(open[0], 0)
		open = open[1:]
	}
	if a, b := s.held[greedy].requests, s.held[late].requests; b < a*99/100 || a+b > maxOpenRequests {
		t.Errorf("they hold %d and %d", a, b)
	}
}
