package net

import (
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
)

func TestRateIsPerSource(t *testing.T) {
	r, now := rates{}, time.Now()
	taken := func(ip string) (n int) {
		for from := netip.MustParseAddr(ip); n < 2*maxRequestRate && r.allow(now, from); n++ {
			continue
		}
		return n
	}
	for _, step := range []struct {
		after time.Duration
		ip    string
		want  int
	}{
		{0, "10.0.0.1", maxRequestRate},
		{0, "::ffff:10.0.0.1", 0},
		{0, "2001:db8::1", maxRequestRate},
		{0, "2001:db8::2", 0},
		{time.Second / 10, "10.0.0.1", maxRequestRate / 10},
		{time.Hour, "10.0.0.1", maxRequestRate},
	} {
		now = now.Add(step.after)
		if got := taken(step.ip); got != step.want {
			t.Errorf("%+v: took %d", step, got)
		}
	}
	for i := range 3 * maxSources {
		if !r.allow(now, netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)})) || len(r) > maxSources {
			t.Fatalf("source %d was refused, or %d are remembered", i, len(r))
		}
	}
}

func TestFloodIsToldToComeBack(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		s, from := server{rates: rates{}, guard: auth.NewGuard([32]byte{})}, netip.MustParseAddrPort("10.0.0.1:7000")
		for range maxRequestRate - 1 {
			s.rates.allow(time.Now(), from.Addr())
		}
		token := s.tokens.Issue(time.Now(), from.Addr())
		// A request with no token may be from anywhere, and costs the address nothing.
		for call, step := range []struct {
			token uint64
			want  packet.Kind
		}{{0, packet.Retry}, {token, 0}, {token, packet.Busy}} {
			_, answer := s.find(jobID{nil, from, uint64(call)}, &packet.Packet{Kind: packet.Request, Count: 1, Token: step.token})
			if answer.Kind != step.want {
				t.Errorf("request %d got kind %d, want %d", call, answer.Kind, step.want)
			}
		}
		if len(s.jobs) != 1 {
			t.Errorf("%d requests are kept", len(s.jobs))
		}
	})
}
