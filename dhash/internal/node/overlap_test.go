//go:build !race

package node_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// These rings have four locations, but are so small that their routes overlap.

func withoutRepair(_ *sim.Host, opts *node.Options) { opts.NoRepair = true }

func TestRunOfBadNodesNeitherFreezesNorHidesARoot(t *testing.T) {
	for _, size := range []int{ring.Window + 1, 36, 48} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			// Readers are far nearer to the bad nodes than to the good.
			near := make([]atomic.Bool, size)
			rtt := func(from, to int) time.Duration {
				if member := min(from, to); max(from, to) >= size && member < size && !near[member].Load() {
					return 300 * time.Millisecond
				}
				return 2 * time.Millisecond
			}
			simulate(t, sim.Options{Seed: 1, RTT: rtt, Configure: withoutRepair}, func(t *testing.T, w *sim.World) {
				w.GrowInWaves(size)
				w.Settle()
				w.Must(putSigned(t, w.Hosts[0], 1, "old"))
				route := routeOf(t, w, 0, owner.Public().Hash())
				run, good := route[4:4+erasure.Kept], route[0]
				for _, h := range run {
					near[h.Index].Store(true)
					w.Freeze(h)
				}
				w.Must(putSigned(t, good, 2, "new"))

				for _, c := range []struct {
					name string
					turn func(*sim.Host)
				}{{"keep the old root", w.Freeze}, {"deny it", w.Deny}, {"never answer", w.Drop}} {
					reader := w.Reader()
					for _, h := range run {
						c.turn(h)
					}
					// A call to a node that never answers lasts 3 s or more.
					ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
					got, err := quorum.Get(ctx, reader.Overlay, &reader.Client, owner.Public())
					if cancel(); err != nil || string(got.Value) != "new" {
						t.Errorf("14 nodes %s: got %q, error %v", c.name, got.Value, err)
					}
				}
			})
		})
	}
}

func TestConflictWithoutASignedRivalDoesNotCount(t *testing.T) {
	for _, size := range []int{5, 32} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			simulate(t, sim.Options{Seed: 1, Configure: withoutRepair}, func(t *testing.T, w *sim.World) {
				w.GrowInWaves(size)
				w.Settle()
				writer := w.Reader()
				w.Must(putSigned(t, writer, 1, "old"))
				// The first holder is the one that decides between racing writers.
				first := routeOf(t, w, 0, owner.Public().Hash())[0]
				w.Object(first)
				if err := writer.Client.PutSigned(t.Context(), ring.Node{ID: first.Client.Self, Addr: first.Addr}, nil); !errors.Is(err, fault.ErrConflict) {
					t.Fatalf("the holder claims no conflict: error %v", err)
				}
				w.Must(putSigned(t, writer, 2, "shown an older root"))
				w.Deny(first)
				w.Must(putSigned(t, writer, 3, "shown nothing"))
				mustReadSigned(t, w.Reader(), "shown nothing")
				if err := putSigned(t, writer, 3, "rival"); !errors.Is(err, fault.ErrConflict) {
					t.Errorf("a true conflict: error %v", err)
				}
			})
		})
	}
}

func TestDrainFillsEveryLocation(t *testing.T) {
	// So long a delay leaves the drain as the only source of new fragments.
	patient := func(_ *sim.Host, opts *node.Options) { opts.Repair.Delay = time.Hour }
	simulate(t, sim.Options{Seed: 1, Settings: disjointRing, Configure: patient}, func(t *testing.T, w *sim.World) {
		w.GrowInWaves(40)
		w.Settle()
		writer, root := w.Reader(), owner.Public().Hash()
		blocks, list := w.Blocks(1, 700)
		put(t, writer, blocks)
		w.Must(putSigned(t, writer, 1, "root"))
		holders := routeOf(t, w, 0, list[0])[:erasure.Kept]
		i := slices.IndexFunc(holders, func(h *sim.Host) bool { return hasSigned(w, h, root) })
		if i < 0 {
			t.Fatal("no holder of the block has the root")
		}
		leaver := holders[i]
		others := func(hosts []*sim.Host) []*sim.Host {
			return slices.DeleteFunc(hosts, func(h *sim.Host) bool { return h == leaver })
		}
		// The root is left on the leaver alone, and the block at one location.
		for _, h := range others(w.Members()) {
			w.Must(h.Store.Delete(store.Signed, []keys.Hash{root}))
			if !slices.Contains(holders, h) {
				w.Must(h.Store.Delete(store.Content, list))
			}
		}

		own, err := leaver.Store.Stat(list)
		w.Must(err)
		// lacking counts the locations that would miss something that the leaver has.
		lacking := func() (fragments, copies int) {
			for location := range ring.Locations {
				var layout []uint64
				for _, h := range others(routeOf(t, w, location, list[0])) {
					infos, err := h.Store.Stat(list)
					w.Must(err)
					layout = append(layout, infos[0].Mask)
				}
				if place.Distinct(layout) < erasure.Kept && own[0].Mask&^place.Union(layout) != 0 {
					fragments++
				}
				if slices.ContainsFunc(others(routeOf(t, w, location, root))[:erasure.Kept], func(h *sim.Host) bool { return !hasSigned(w, h, root) }) {
					copies++
				}
			}
			return fragments, copies
		}
		if fragments, copies := lacking(); fragments == 0 || copies < ring.Locations {
			t.Fatalf("before the drain, only %d locations lack fragments and %d the root", fragments, copies)
		}
		w.Must(leaver.Maintainer.Drain(t.Context()))
		if fragments, copies := lacking(); fragments+copies > 0 {
			t.Errorf("%d locations lack fragments, and %d a copy of the root", fragments, copies)
		}
		w.Stop(leaver)
		mustRead(t, w.Reader(), blocks)
		mustReadSigned(t, w.Reader(), "root")
	})
}

func hasSigned(w *sim.World, h *sim.Host, key keys.Hash) bool {
	raw, err := h.Store.Signed(key)
	w.Must(err)
	return raw != nil
}
