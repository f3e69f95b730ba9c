//go:build !race

package node_test

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
)

// TestStreamingFillsMostOfTheLink reads as a mount does, from 16 nodes, behind a slow link.
func TestStreamingFillsMostOfTheLink(t *testing.T) {
	const (
		rate   = 30e6
		blocks = 3000
	)
	far := func(int, int) time.Duration { return 80 * time.Millisecond }
	for _, c := range []struct {
		name    string
		rtt     func(from, to int) time.Duration
		prepare func(w *sim.World, members []*sim.Host)
		share   float64
	}{
		{"alone", far, func(*sim.World, []*sim.Host) {}, 0.8},
		{"random loss", far, func(w *sim.World, _ []*sim.Host) { w.SetLoss(0.02) }, 0.7},
		{"slow servers", far, func(w *sim.World, members []*sim.Host) {
			for _, h := range members {
				w.SetLink(h.Addr.Addr(), simnet.Link{BitsPerSecond: rate / 10})
			}
		}, 0.55},
		{"one slow server", far, func(w *sim.World, members []*sim.Host) {
			w.SetLink(members[0].Addr.Addr(), simnet.Link{BitsPerSecond: rate / 100})
		}, 0.7},
		{"one frozen", far, func(w *sim.World, members []*sim.Host) { w.Crash(members[3]) }, 0.75},
		{"near and far", func(from, to int) time.Duration {
			return time.Duration(10+20*min(from, to)) * time.Millisecond
		}, func(*sim.World, []*sim.Host) {}, 0.7},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, sim.Options{RTT: c.rtt}, func(t *testing.T, w *sim.World) {
				members := w.Grow(16)
				data, list := w.Blocks(blocks, 8192)
				put(t, members[0], data)
				reader := w.Reader()
				w.SetLink(reader.Addr.Addr(), simnet.Link{BitsPerSecond: rate})
				c.prepare(w, members)

				start := time.Now()
				w.Must(stream(t, reader, list))
				share := blocks * 8192 * 8 / rate / time.Since(start).Seconds()
				traffic := w.Traffic(reader.Addr.Addr())
				t.Logf("%.0f%% of the link; received %.2f times the data; %.1f%% overflowed", 100*share,
					float64(traffic.ReceivedBytes)/(blocks*8192), 100*float64(traffic.Overflowed)/float64(traffic.ReceivedPackets))
				if share < c.share {
					t.Errorf("want %.0f%% of the link", 100*c.share)
				}
			})
		})
	}
}

func stream(t *testing.T, h *sim.Host, list []keys.Hash) error {
	var ahead errgroup.Group
	ahead.SetLimit(8)
	for batch := range slices.Chunk(list, 256) {
		ahead.Go(func() error { return h.Fetcher.Prefetch(t.Context(), batch) })
	}
	return ahead.Wait()
}
