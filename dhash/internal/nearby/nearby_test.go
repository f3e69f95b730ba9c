package nearby_test

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	blockSize  = 4096
	cacheHolds = 64 // blocks
	farAway    = 2  // the hosts from here on are in the office
)

func configure(_ *sim.Host, opts *node.Options) {
	opts.NoRepair, opts.Cache.MemoryBytes = true, cacheHolds*blockSize
}

// inOffice runs a test with a member, a distant sharer, and sharers that have met.
func inOffice(t *testing.T, count int, test func(t *testing.T, w *sim.World, office []*sim.Host)) {
	rtt := func(from, to int) time.Duration {
		if min(from, to) >= farAway {
			return time.Millisecond
		}
		return 80 * time.Millisecond
	}
	bubble.Test(t, func(t *testing.T) {
		w := sim.New(t, sim.Options{RTT: rtt, Configure: configure})
		w.Grow(1)
		for range 1 + count {
			w.Sharer()
		}
		office := w.Hosts[farAway:]
		w.Until("all have met", time.Minute, func() bool {
			return !slices.ContainsFunc(office, func(h *sim.Host) bool { return h.Sharer.Neighbours() != count-1 })
		})
		test(t, w, office)
	})
}

func publish(t *testing.T, w *sim.World, count int) []keys.Hash {
	blocks, list := w.Blocks(count, blockSize)
	_, err := w.Hosts[0].Spreader.Put(t.Context(), blocks)
	w.Must(err)
	return list
}

// read has hosts get blocks at once, and returns how many times over the first host sent them.
func read(t *testing.T, w *sim.World, list []keys.Hash, hosts ...*sim.Host) float64 {
	before := w.Traffic(w.Hosts[0].Addr.Addr()).SentBytes
	var reads sync.WaitGroup
	for _, h := range hosts {
		reads.Go(func() {
			blocks, err := h.Fetcher.Get(t.Context(), list)
			if err != nil || !slices.EqualFunc(blocks, list, func(b keys.Block, key keys.Hash) bool { return keys.Sum(b.Bytes()) == key }) {
				t.Errorf("host %d did not get the blocks: %v", h.Index, err)
			}
		})
	}
	reads.Wait()
	return float64(w.Traffic(w.Hosts[0].Addr.Addr()).SentBytes-before) / float64(len(list)*blockSize)
}

func TestAnOfficeFetchesOnce(t *testing.T) {
	inOffice(t, 3, func(t *testing.T, w *sim.World, office []*sim.Host) {
		list := publish(t, w, 32)
		if times := read(t, w, list, office...); times > 1.3 {
			t.Errorf("readers at once fetched %.2f times the data", times)
		}
		if got, err := w.Hosts[1].Sharer.Demand(t.Context(), office[0].ShareAddr(), list[0]); got > 0 || err == nil {
			t.Errorf("a distant sharer was served %d blocks, %v", got, err)
		}

		// The ring never had these, so only the filters lead to them.
		blocks, list := w.Blocks(8, blockSize)
		office[0].Cache.Put(blocks)
		w.Until("the blocks are advertised", time.Second, func() bool { return office[1].Sharer.Knows(list[7]) })
		read(t, w, list[:7], office[1])

		newer, _ := w.Blocks(cacheHolds, blockSize)
		office[0].Cache.Put(newer)
		w.Until("the eviction is known", time.Minute, func() bool { return !office[1].Sharer.Knows(list[7]) })
	})
}

func TestBadNeighboursAreDropped(t *testing.T) {
	for name, answer := range map[string]func(context.Context, netip.AddrPort, []byte) ([]byte, error){
		"lying": func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
			return wire.AppendBytes(nil, []byte("another block")), nil
		},
		"slow": func(ctx context.Context, _ netip.AddrPort, _ []byte) ([]byte, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		},
	} {
		t.Run(name, func(t *testing.T) {
			inOffice(t, 2, func(t *testing.T, w *sim.World, office []*sim.Host) {
				office[0].Sharer.AnswerWith(answer)
				for range 3 {
					read(t, w, publish(t, w, 24), office[1])
				}
				time.Sleep(20 * time.Second) // in which it greets again
				if office[1].Sharer.Neighbours() != 0 {
					t.Error("it is still a neighbour")
				}
			})
		})
	}
}
