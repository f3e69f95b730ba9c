//go:build !race

package node_test

import (
	"math/bits"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func unequal(t *testing.T, settings keys.RingSettings, nodes int, test func(*testing.T, *filling)) {
	configure := func(h *sim.Host, opts *node.Options) { opts.Capacity, opts.Repair = capacityOf(h), prompt }
	simulate(t, sim.Options{Seed: *fillSeed, Settings: settings, Configure: configure}, func(t *testing.T, w *sim.World) {
		w.Grow(nodes)
		test(t, &filling{kept{World: w, t: t}, w.Reader()})
	})
}

func TestFragmentsLieOnDistinctMachines(t *testing.T) {
	for _, settings := range []keys.RingSettings{{Overlay: "chord"}, {Overlay: "fpn"}, {Overlay: "can", Realities: 3, MaxPeers: 3}} {
		t.Run(settings.Overlay, func(t *testing.T) {
			unequal(t, settings, 16, func(t *testing.T, f *filling) {
				f.write(0.2)
				time.Sleep(3 * time.Second) // in which an FPN splits its zones
				f.write(0.05)
				for i, layout := range f.layouts() {
					if place.Distinct(layout) != erasure.Kept || slices.ContainsFunc(layout, func(mask uint64) bool { return bits.OnesCount64(mask) > 1 }) {
						t.Fatalf("block %d lies as %x", i, layout)
					}
				}
				var ranges []int
				for _, h := range f.Members() {
					ranges = append(ranges, len(h.Overlay.Ranges()))
					if met, err := h.Store.Met(); err != nil || len(met) != 15 {
						t.Errorf("host %d has recorded %d of its 15 co-holders: error %v", h.Index, len(met), err)
					}
				}
				if settings.Overlay == "fpn" && slices.Max(ranges) < 2 || settings.Overlay == "can" && slices.Min(ranges) > 0 {
					t.Errorf("the ring is too like Chord to tell: its nodes have %v ranges", ranges)
				}
			})
		})
	}
}

// catchTransfer writes until the target of a transfer has taken the zone, and its source has yet to hear.
func (f *filling) catchTransfer() (source, target *sim.Host) {
	owners := map[ring.Range]*sim.Host{}
	for f.share(len(f.list)) < 0.7 {
		f.write(0.05)
		for start := time.Now(); time.Since(start) < 2*time.Second; time.Sleep(5 * time.Millisecond) {
			claims := map[ring.Range]*sim.Host{}
			for _, h := range f.Members() {
				for _, r := range h.Overlay.Ranges() {
					switch rival := claims[r]; {
					case rival != nil && owners[r] == rival:
						return rival, h
					case rival != nil && owners[r] == h:
						return h, rival
					}
					claims[r] = h
				}
			}
			owners = claims
		}
	}
	f.t.Fatal("no zone was transferred")
	return nil, nil
}

func TestZoneTransferOutlivesEitherSide(t *testing.T) {
	for side, name := range []string{"source", "target"} {
		t.Run(name, func(t *testing.T) {
			unequal(t, keys.RingSettings{Overlay: "fpn"}, ring.Window+2, func(t *testing.T, f *filling) {
				source, target := f.catchTransfer()
				victim := []*sim.Host{source, target}[side]
				f.Crash(victim)
				mustRead(t, f.Reader(), f.blocks)
				f.Settle()
				f.waitWhole()
				f.Must(f.Start(victim))
				f.Settle()
				f.waitWhole()
				mustRead(t, f.Reader(), f.blocks)
			})
		})
	}
}

// Nobody remembers a borrowed zone. After a power cut it is a gap, which cuts routes short.
func TestShortRoutesDrawNoFragments(t *testing.T) {
	for seed := range uint64(3) {
		simulate(t, sim.Options{Seed: seed, Settings: keys.RingSettings{Overlay: "can"}}, func(t *testing.T, w *sim.World) {
			k, hosts := &kept{World: w, t: t}, w.Grow(14)
			k.blocks, k.list = w.Blocks(50, 700)
			put(t, hosts[0], k.blocks)
			time.Sleep(3 * time.Second) // for the first round
			w.Crash(hosts[10:]...)
			w.Settle()
			time.Sleep(3 * time.Second) // in which the nodes save their zones
			w.Crash(hosts[:10]...)
			w.Must(w.StartTogether(hosts[:10]...))
			time.Sleep(10 * time.Second)
			w.Settle()
			for i, layout := range k.layouts() {
				if slices.ContainsFunc(layout, func(mask uint64) bool { return bits.OnesCount64(mask) != 1 }) {
					t.Fatalf("seed %d: block %d lies as %x", seed, i, layout)
				}
			}
		})
	}
}
