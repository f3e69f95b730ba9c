package net_test

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

func replyOf(size int) net.Handler {
	return func(context.Context, netip.AddrPort, []byte) ([]byte, error) { return make([]byte, size), nil }
}

func TestGreetingSavesARoundTripOnlyWhereThatIsSafe(t *testing.T) {
	for name, c := range map[string]struct {
		offered bool
		size    int
		trips   time.Duration
	}{
		"offered":               {true, 3500, 1},
		"server of release 1":   {false, 3500, 2},
		"over three times sent": {true, 3700, 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 0, func(t *testing.T, w world) {
				client, server, other := w.endpoint(0, keys.Ring{}), w.endpoint(1, ringKey), w.endpoint(2, ringKey)
				server.Handle(opOther, net.Anyone, replyOf(c.size))
				if c.offered {
					server.HandleGreeting(opOther, replyOf(c.size))
				}
				start := time.Now()
				if reply, err := client.Greet(t.Context(), server.Addr(), opOther, nil); err != nil || len(reply) != c.size {
					t.Fatalf("got %d bytes, %v", len(reply), err)
				}
				mustCall(t, client, zeros(other.Addr(), 1)) // with the greeting's token
				if trips := time.Since(start)/rtt - 1; trips != c.trips {
					t.Errorf("took %d round trips, want %d", trips, c.trips)
				}
			})
		})
	}
}

func TestShortRequestIsNoGreeting(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, keys.Ring{}), w.endpoint(1, ringKey)
		server.HandleGreeting(opOther, replyOf(1000))
		start := time.Now()
		mustCall(t, client, net.Request{To: server.Addr(), Op: opOther})
		if time.Since(start)/rtt != 2 {
			t.Error("an address that was not proved got more than three times what it sent")
		}
	})
}

func TestGreetingSurvivesLoss(t *testing.T) {
	simulate(t, 0.15, func(t *testing.T, w world) {
		server := w.endpoint(0, ringKey)
		server.HandleGreeting(opOther, replyOf(3500))
		for i := range 20 {
			reply, err := w.endpoint(1+i, keys.Ring{}).Greet(t.Context(), server.Addr(), opOther, nil)
			if err != nil || len(reply) != 3500 {
				t.Errorf("got %d bytes, %v", len(reply), err)
			}
		}
	})
}
