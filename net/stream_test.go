//go:build !race

package net_test

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/net"
)

// A stream keeps a client's window full of calls to a set of servers.
type stream struct {
	client  *net.Endpoint
	servers int // hosts 1 and up
	upload  bool
	moved   atomic.Int64
}

func (s *stream) run(t *testing.T, d time.Duration) {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	var workers sync.WaitGroup
	var turn atomic.Int64
	for range 200 {
		workers.Go(func() {
			for ctx.Err() == nil {
				const size = 20_000
				req := zeros(host(1+int(turn.Add(1))%s.servers), size)
				if s.upload {
					req = zeros(req.To, 0)
					req.Body = append(req.Body, make([]byte, size)...)
				}
				req.Priority = net.Background
				if _, err := s.client.Call(ctx, req); err == nil {
					s.moved.Add(size)
				} else if ctx.Err() == nil {
					t.Error(err)
				}
			}
		})
	}
	workers.Wait()
}

func TestStreamFillsTheLink(t *testing.T) {
	const (
		rate     = 40e6
		duration = 8 * time.Second
	)
	for _, c := range []struct {
		name     string
		loss     float64
		queue    time.Duration
		upload   bool
		share    float64
		overflow float64
	}{
		{"download", 0, 50 * time.Millisecond, false, 0.85, 0.02},
		{"upload", 0, 50 * time.Millisecond, true, 0.85, 0.02},
		{"download at 2% loss", 0.02, 50 * time.Millisecond, false, 0.75, 0.02},
		{"upload at 2% loss", 0.02, 50 * time.Millisecond, true, 0.75, 0.02},
		// With room for two replies, no delay warns the start of its overshoot.
		{"shallow buffer", 0, 8 * time.Millisecond, false, 0.5, 0.1},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, c.loss, func(t *testing.T, w world) {
				s := &stream{client: w.endpoint(0, ringKey), servers: 8, upload: c.upload}
				for i := range s.servers {
					w.endpoint(1+i, ringKey)
				}
				w.SetLink(host(0).Addr(), simnet.Link{BitsPerSecond: rate, Queue: c.queue})
				s.run(t, duration)
				share := float64(s.moved.Load()) * 8 / rate / duration.Seconds()
				traffic := w.Traffic(host(0).Addr())
				overflow := float64(traffic.Overflowed) / float64(traffic.SentPackets+traffic.ReceivedPackets)
				t.Logf("%.0f%% of the link, %.1f%% overflowed, window %d, %+v", 100*share, 100*overflow, s.client.Window(), s.client.Stats())
				if share < c.share || overflow > c.overflow {
					t.Errorf("want at least %.0f%% of the link and at most %.0f%% overflow", 100*c.share, 100*c.overflow)
				}
			})
		})
	}
}

func TestLatecomerGetsItsShare(t *testing.T) {
	const rate = 20e6
	simulate(t, 0, func(t *testing.T, w world) {
		neighbour, err := w.Listen(netip.AddrPortFrom(host(0).Addr(), 0))
		if err != nil {
			t.Fatal(err)
		}
		first, late := &stream{client: w.endpoint(0, ringKey), servers: 8}, &stream{client: w.serve(neighbour, ringKey), servers: 8}
		for i := range first.servers {
			w.endpoint(1+i, ringKey)
		}
		w.SetLink(host(0).Addr(), simnet.Link{BitsPerSecond: rate})
		var both sync.WaitGroup
		both.Go(func() { first.run(t, 25*time.Second) })
		time.Sleep(5 * time.Second)
		first.moved.Store(0)
		late.run(t, 20*time.Second)
		both.Wait()
		for _, s := range []*stream{first, late} {
			share := float64(s.moved.Load()) * 8 / rate / 20
			if t.Logf("%.0f%% of the link", 100*share); share < 0.25 {
				t.Error("want at least 25%")
			}
		}
	})
}
