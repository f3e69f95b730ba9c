//go:build !race

package node_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
)

const wideRTT = 80 * time.Millisecond

// inWideRing runs test on 16 nodes that hold so many blocks, with a host for a
// reader that is wideRTT away, behind link.
func inWideRing(t *testing.T, blocks int, link simnet.Link, test func(t *testing.T, w *sim.World, reader *sim.Host, list []keys.Hash)) {
	simulate(t, sim.Options{RTT: func(int, int) time.Duration { return wideRTT }}, func(t *testing.T, w *sim.World) {
		members := w.Grow(16)
		data, list := w.Blocks(blocks, 8192)
		put(t, members[0], data)
		reader := w.NewHost()
		w.SetLink(reader.Addr.Addr(), link)
		test(t, w, reader, list)
	})
}

// roundTrips returns how many of them pass, in virtual time, during do.
func roundTrips(do func()) float64 {
	start := time.Now()
	do()
	return float64(time.Since(start)) / float64(wideRTT)
}

func TestNewReaderTakesOneRoundTripEachForRingRootAndBlock(t *testing.T) {
	inWideRing(t, 1, simnet.Link{BitsPerSecond: 100e6}, func(t *testing.T, w *sim.World, reader *sim.Host, list []keys.Hash) {
		key, member := keys.PrivateFromSeed([32]byte{1}), w.Members()[0]
		w.Must(quorum.Put(t.Context(), member.Overlay, &member.Client, signed.New(key, 1, []byte("root"))))
		for _, step := range []struct {
			name string
			do   func() error
		}{
			{"reaching the ring", func() error { return w.Start(reader) }},
			{"the root", func() error {
				_, err := quorum.Get(t.Context(), reader.Overlay, &reader.Client, key.Public())
				return err
			}},
			{"a block", func() error {
				_, err := reader.Fetcher.Get(t.Context(), list)
				return err
			}},
		} {
			if trips := roundTrips(func() { w.Must(step.do()) }); trips > 1.1 {
				t.Errorf("%s took %.2f round trips, want one", step.name, trips)
			}
		}
	})
}

func TestFirstBurstSoonFillsTheLinkAndPausesCostNothing(t *testing.T) {
	const (
		rate   = 100e6
		blocks = 320
	)
	inWideRing(t, 2*blocks+1, simnet.Link{BitsPerSecond: rate}, func(t *testing.T, w *sim.World, reader *sim.Host, list []keys.Hash) {
		w.Must(w.Start(reader))
		w.Must(reader.Fetcher.Prefetch(t.Context(), list[:1]))
		// Fragments and packets add a tenth to the blocks.
		transfer := 1.1 * blocks * 8192 * 8 / rate / wideRTT.Seconds()
		for i, allowed := range []float64{2.2, 1.2} {
			trips := roundTrips(func() { w.Must(reader.Fetcher.Prefetch(t.Context(), list[1+i*blocks:][:blocks])) })
			if trips > transfer+allowed {
				t.Errorf("burst %d took %.2f round trips beside its transfer, want at most %v", i+1, trips-transfer, allowed)
			}
			time.Sleep(3 * time.Second)
		}
		if traffic := w.Traffic(reader.Addr.Addr()); traffic.Overflowed > traffic.ReceivedPackets/50 {
			t.Errorf("over 2%% of the packets overflowed: %+v", traffic)
		}
	})
}

func TestReadsDoNotQueueBehindPrefetching(t *testing.T) {
	const reads = 40
	link := simnet.Link{BitsPerSecond: 30e6, Queue: 200 * time.Millisecond}
	inWideRing(t, 2500, link, func(t *testing.T, w *sim.World, reader *sim.Host, list []keys.Hash) {
		w.Must(w.Start(reader))
		var prefetching sync.WaitGroup
		defer prefetching.Wait()
		prefetching.Go(func() { w.Must(reader.Fetcher.Prefetch(t.Context(), list)) })
		trips := roundTrips(func() {
			for last := range slices.Chunk(list[len(list)-reads:], 1) {
				_, err := reader.Fetcher.Get(t.Context(), last)
				w.Must(err)
			}
		})
		share := float64(w.Traffic(reader.Addr.Addr()).ReceivedBytes) * 8 / float64(link.BitsPerSecond) / (trips * wideRTT.Seconds())
		t.Logf("%.2f round trips for a read, with %.0f%% of the link in use", trips/reads, 100*share)
		if trips/reads > 1.4 || share < 0.85 {
			t.Error("want at most 1.4, and at least 85%")
		}
	})
}
