//go:build !race

package node_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

var disjointRing = keys.RingSettings{Placement: ring.DisjointPlacement}

// routeOf returns the hosts on key's route at a location.
func routeOf(t *testing.T, w *sim.World, location int, key keys.Hash) (hosts []*sim.Host) {
	route, err := w.Members()[0].Overlay.Locations()[location].Lookup(t.Context(), key)
	w.Must(err)
	for _, n := range route.Nodes {
		hosts = append(hosts, w.Hosts[sim.IndexOf(n.Addr.Addr())])
	}
	return hosts
}

func TestThreeCorruptHoldersFailNoRead(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		members := w.Grow(14)
		blocks, list := w.Blocks(40, 1000)
		put(t, members[0], blocks)
		for _, h := range members[:3] {
			w.Corrupt(h, list)
		}
		mustRead(t, w.Reader(), blocks)
	})
}

func TestSmallRingHasOneLocation(t *testing.T) {
	simulate(t, sim.Options{Settings: disjointRing}, func(t *testing.T, w *sim.World) {
		for _, h := range append(w.Grow(3), w.Reader()) {
			if count := len(h.Overlay.Locations()); count != 1 {
				t.Errorf("host %d would ask %d locations", h.Index, count)
			}
		}
	})
}

// One ring serves for all, since a large one is dear.
func TestLargeRingKeepsBlocksAtEveryLocation(t *testing.T) {
	simulate(t, sim.Options{Seed: 1, Settings: disjointRing}, func(t *testing.T, w *sim.World) {
		w.GrowInWaves(64)
		w.Settle()
		ctx, writer, owner := t.Context(), w.Reader(), keys.PrivateFromSeed([32]byte{1})
		blocks, list := w.Blocks(12, 700)
		garbage, unwanted := w.Blocks(2, 700)
		put(t, writer, slices.Concat(blocks, garbage))
		w.Must(quorum.Put(ctx, writer.Overlay, &writer.Client, signed.New(owner, 1, nil)))
		root := owner.Public().Hash()
		whole := func() bool {
			healths, err := writer.Check(ctx, list, false)
			return err == nil && !slices.ContainsFunc(healths, func(h node.Health) bool { return h.Fragments < 14 })
		}

		report, err := collect.Run(ctx, writer.Overlay, &writer.Client, collect.Options{
			Reach: func(_ context.Context, _ signed.Block, keep func(keys.Hash)) error {
				for _, key := range list {
					keep(key)
				}
				return nil
			},
		})
		if w.Must(err); report.Purged != len(garbage) || !whole() {
			t.Fatalf("collection: %+v; or it took what is needed", report)
		}
		if _, err := writer.Fetcher.Get(ctx, unwanted); !errors.Is(err, fault.ErrNotFound) {
			t.Fatalf("garbage is read with error %v", err)
		}

		// A location that loses all is filled again: by a check, and by itself.
		forget := func(kind store.Kind, key keys.Hash) {
			for _, h := range routeOf(t, w, 2, key) {
				w.Must(h.Store.Delete(kind, []keys.Hash{key}))
			}
		}
		if forget(store.Content, list[0]); whole() {
			t.Fatal("a check misses an empty location")
		}
		if _, err := writer.Check(ctx, list, true); err != nil || !whole() {
			t.Fatalf("a check does not repair an empty location: error %v", err)
		}
		forget(store.Content, list[1])
		forget(store.Signed, root)
		last := routeOf(t, w, 2, root)[13]
		w.Until("the location is filled", 2*time.Minute, func() bool {
			time.Sleep(5 * time.Second)
			raw, _ := last.Store.Signed(root)
			return raw != nil && whole()
		})

		// A run of bad nodes keeps the old root.
		for _, h := range routeOf(t, w, 0, root)[:16] {
			w.Freeze(h)
		}
		w.Must(quorum.Put(ctx, writer.Overlay, &writer.Client, signed.New(owner, 2, nil)))
		if err := quorum.Put(ctx, writer.Overlay, &writer.Client, signed.New(owner, 2, []byte("rival"))); !errors.Is(err, fault.ErrConflict) {
			t.Errorf("a second root with one number: error %v", err)
		}

		// A quarter turns bad in every way.
		members := w.Members()
		readers := []*sim.Host{w.Reader(), w.Reader(), w.Reader()}
		w.Subvert(members[48:], list)
		for i, reader := range readers {
			reader.Fetcher.Strategy = fetch.Strategy(i)
			mustRead(t, reader, blocks)
			if got, err := quorum.Get(ctx, reader.Overlay, &reader.Client, owner.Public()); err != nil || got.Seq != 2 {
				t.Errorf("the root is read as number %d, error %v", got.Seq, err)
			}
		}
	})
}
