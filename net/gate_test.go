package net_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

func TestPromotedCallPassesThoseInTheBackground(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		mustCall(t, client, zeros(server.Addr(), 1))
		req := zeros(server.Addr(), 20_000)
		req.Priority = net.Background
		var calls sync.WaitGroup
		defer calls.Wait()
		for range 100 {
			calls.Go(func() { mustCall(t, client, req) })
		}
		synctest.Wait()

		promote, last := make(chan struct{}), req
		last.Promote = promote
		time.AfterFunc(rtt/4, func() { close(promote) })
		start := time.Now()
		mustCall(t, client, last)
		if trips := float64(time.Since(start)) / float64(rtt); trips > 1.5 {
			t.Errorf("the call took %.1f round trips, want one from its promotion", trips)
		}
	})
}
