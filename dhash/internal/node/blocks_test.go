package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

func simulate(t *testing.T, opts sim.Options, test func(*testing.T, *sim.World)) {
	t.Helper()
	bubble.Test(t, func(t *testing.T) { test(t, sim.New(t, opts)) })
}

func put(t *testing.T, h *sim.Host, blocks []keys.Block) []spread.State {
	t.Helper()
	states, err := h.Spreader.Put(t.Context(), blocks)
	if err != nil {
		t.Fatal(err)
	}
	return states
}

func mustRead(t *testing.T, h *sim.Host, want []keys.Block) {
	t.Helper()
	var list []keys.Hash
	for _, block := range want {
		list = append(list, block.Key())
	}
	got, err := h.Fetcher.Get(t.Context(), list)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(got, want, func(a, b keys.Block) bool { return bytes.Equal(a.Bytes(), b.Bytes()) }) {
		t.Fatal("read other bytes than were put")
	}
}

func TestBlocksSurviveWhatIsPromised(t *testing.T) {
	for nodes, losses := range map[int]int{1: 0, 2: 1, 3: 1, 5: 2, 7: 3, 9: 3, 13: 6, 14: 7, 16: 7, 35: 7} {
		t.Run(fmt.Sprint(nodes), func(t *testing.T) {
			simulate(t, sim.Options{Seed: uint64(nodes)}, func(t *testing.T, w *sim.World) {
				members := w.Grow(nodes)
				blocks, _ := w.Blocks(60, 8192)
				for size := range 16 {
					blocks = append(blocks, keys.NewBlock(w.Bytes(size)))
				}
				for _, state := range put(t, w.Reader(), blocks) {
					if !state.Sent || state.Survives != losses {
						t.Fatalf("got %+v, want to survive %d", state, losses)
					}
				}
				w.Crash(members[:losses]...)
				mustRead(t, w.Reader(), blocks)
			})
		})
	}
}

func TestPutSendsOnlyWhatIsMissing(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		w.Grow(5)
		blocks, _ := w.Blocks(100, 8192)
		put(t, w.Reader(), blocks[:90])
		again := w.Reader()
		for i, state := range put(t, again, blocks) {
			if state.Sent != (i >= 90) {
				t.Fatalf("block %d: %+v", i, state)
			}
		}
		if sent := again.Client.Endpoint.Stats().SentBytes; sent > 12*2*8192 {
			t.Errorf("sent %d bytes for ten new blocks", sent)
		}
	})
}

func TestLargestBlockIsReadBackDespitePacketLoss(t *testing.T) {
	for _, nodes := range []int{1, 3, 15} {
		simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
			w.Grow(nodes)
			w.SetLoss(0.01)
			blocks, _ := w.Blocks(2, holder.MaxBlock)
			put(t, w.Reader(), blocks)
			mustRead(t, w.Reader(), blocks)
		})
	}
}

func TestAbsenceIsNotConfusedWithSilence(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		members, reader := w.Grow(5), w.Reader()
		blocks, list := w.Blocks(1, 100)
		if _, err := reader.Fetcher.Get(t.Context(), list); !errors.Is(err, fault.ErrNotFound) {
			t.Errorf("before the put: %v", err)
		}
		put(t, members[0], blocks)
		w.Crash(members...)
		start := time.Now()
		if _, err := reader.Fetcher.Get(t.Context(), list); !errors.Is(err, fault.ErrUnavailable) || time.Since(start) > 15*time.Second {
			t.Errorf("with the ring down: %v after %v", err, time.Since(start))
		}
		for _, h := range members {
			w.Must(w.Start(h))
		}
		mustRead(t, reader, blocks)
	})
}

// falsify has h hold a wrong fragment of each block, under a sound checksum.
func falsify(w *sim.World, h *sim.Host, index int, blocks []keys.Block) {
	for _, block := range blocks {
		size := len(block.Bytes())
		w.Must(h.Store.Put([]store.Record{{Key: block.Key(), Info: store.Info{Size: size, Mask: 1 << index}, Data: w.Bytes(erasure.FragmentSize(size))}}))
	}
}

func TestFalseFragmentsNeverReachAReader(t *testing.T) {
	for _, liars := range []int{1, 3, 7, 8} {
		simulate(t, sim.Options{Seed: uint64(liars)}, func(t *testing.T, w *sim.World) {
			members := w.Grow(14)
			blocks, list := w.Blocks(3, 2000)
			for i, h := range members[:liars] {
				falsify(w, h, i, blocks)
			}
			put(t, w.Reader(), blocks)
			if liars <= erasure.Kept-erasure.Needed {
				mustRead(t, w.Reader(), blocks)
			} else if _, err := w.Reader().Fetcher.Get(t.Context(), list); !errors.Is(err, fault.ErrCorrupt) {
				t.Errorf("with %d liars: %v", liars, err)
			}
		})
	}
}

func TestFullNodesPassTheirShareOn(t *testing.T) {
	full := 2
	small := func(h *sim.Host, opts *node.Options) {
		if h.Index < full {
			opts.Capacity = 1
		}
	}
	simulate(t, sim.Options{Configure: small}, func(t *testing.T, w *sim.World) {
		members := w.Grow(5)
		blocks, _ := w.Blocks(50, 8192)
		if state := put(t, w.Reader(), blocks)[0]; state.Survives != 1 {
			t.Errorf("on the three that have room: %+v", state)
		}
		w.Crash(members[4])
		mustRead(t, w.Reader(), blocks)
	})
	full = 4
	simulate(t, sim.Options{Configure: small}, func(t *testing.T, w *sim.World) {
		w.Grow(5)
		blocks, _ := w.Blocks(5, 8192)
		if _, err := w.Reader().Spreader.Put(t.Context(), blocks); !errors.Is(err, fault.ErrFull) {
			t.Errorf("with room on one node: %v", err)
		}
	})
}

func TestOnlyTheRingKeyStores(t *testing.T) {
	stranger := func(h *sim.Host, opts *node.Options) {
		if h.Index == 3 {
			opts.RingKey = keys.RingFromSeed([32]byte{9}, keys.RingSettings{})
		}
	}
	simulate(t, sim.Options{Configure: stranger}, func(t *testing.T, w *sim.World) {
		members, reader := w.Grow(3), w.Reader()
		blocks, _ := w.Blocks(2, 100)
		if _, err := reader.Spreader.Put(t.Context(), blocks); !errors.Is(err, net.ErrDenied) {
			t.Errorf("got %v", err)
		}
		put(t, members[0], blocks)
		mustRead(t, reader, blocks)
	})
}
