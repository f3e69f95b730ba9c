package node_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

func shortDelay(_ *sim.Host, opts *node.Options) { opts.Repair.Delay = 5 * time.Second }

func shortIDs(hosts ...*sim.Host) (ids []string) {
	for _, h := range hosts {
		ids = append(ids, h.Client.Self.String()[:8])
	}
	return ids
}

func mustRefuseWrite(t *testing.T, h *sim.Host, seq uint64, missing ...string) {
	t.Helper()
	for _, err := range []error{quorum.Writable(t.Context(), h.Overlay, &h.Client, owner.Public()), putSigned(t, h, seq, "refused")} {
		if !errors.Is(err, fault.ErrUnavailable) || !strings.HasPrefix(err.Error(), "nodes are missing") {
			t.Fatalf("a write with a minority: error %v", err)
		}
		for _, id := range missing {
			if !strings.Contains(err.Error(), id) {
				t.Errorf("%q does not name %s", err, id)
			}
		}
	}
}

func TestNodeAloneAfterAPowerCutTakesNoWriteUntilTheRestAreForgotten(t *testing.T) {
	for _, overlay := range []string{"chord", "can", "fpn"} {
		t.Run(overlay, func(t *testing.T) {
			simulate(t, sim.Options{Settings: keys.RingSettings{Overlay: overlay}, Configure: shortDelay}, func(t *testing.T, w *sim.World) {
				hosts := w.Grow(5)
				stale, lost := hosts[4], shortIDs(hosts[:4]...)
				w.Must(putSigned(t, hosts[0], 1, "first"))
				w.Crash(stale)
				w.Must(putSigned(t, hosts[0], 2, "second"))
				w.Crash(hosts[:4]...)
				w.Must(w.Start(stale))
				time.Sleep(2 * time.Minute) // Waiting does not make it a ring of one,
				w.Grow(5)                   // nor do newcomers make a majority for it.
				mustRefuseWrite(t, stale, 3, lost...)
				mustReadSigned(t, stale, "first")

				for _, bad := range []string{shortIDs(stale)[0], "0123456789"} {
					if _, err := collect.Forget(t.Context(), stale.Overlay, &stale.Client, append(lost, bad)); err == nil {
						t.Errorf("forgot %s, which is running or unknown", bad)
					}
				}
				mustRefuseWrite(t, stale, 3)
				_, err := collect.Forget(t.Context(), stale.Overlay, &stale.Client, lost)
				w.Must(err)
				w.Must(putSigned(t, stale, 3, "third"))
			})
		})
	}
}

func TestRepairTakesLostMembersOutOfTheCount(t *testing.T) {
	simulate(t, sim.Options{Configure: shortDelay}, func(t *testing.T, w *sim.World) {
		hosts := w.Grow(5)
		w.Must(putSigned(t, hosts[0], 1, "five"))
		w.Crash(hosts[3:]...)
		time.Sleep(time.Minute)
		w.Crash(hosts[2])
		w.Settle()
		w.Must(putSigned(t, hosts[0], 2, "two of three"))
		if _, err := collect.Run(t.Context(), hosts[0].Overlay, &hosts[0].Client, collect.Options{}); !errors.Is(err, fault.ErrUnavailable) {
			t.Errorf("a collection without the replaced nodes: error %v", err)
		}

		// The other three are a majority of the five, but one of them knows better.
		w.Crash(hosts[:2]...)
		for _, h := range hosts[2:] {
			w.Must(w.Start(h))
		}
		w.Settle()
		mustRefuseWrite(t, hosts[4], 3)
	})
}

func TestOnlyTheLargerSideOfALargeRingWrites(t *testing.T) {
	simulate(t, sim.Options{Configure: shortDelay}, func(t *testing.T, w *sim.World) {
		hosts := w.Grow(32)
		w.Must(putSigned(t, hosts[0], 1, "whole"))
		var side []netip.Addr
		for _, h := range hosts[:4] {
			side = append(side, h.Addr.Addr())
		}
		w.Partition(side)
		time.Sleep(40 * time.Second)
		mustRefuseWrite(t, hosts[0], 2)
		w.Must(putSigned(t, hosts[31], 2, "most"))
	})
}

func TestDrainsThatRunTogetherLeaveFullRedundancy(t *testing.T) {
	keep(t, 5, 100, repair.Settings{}, func(t *testing.T, k *kept) {
		var drains errgroup.Group
		leaving := k.Members()[2:]
		for _, h := range leaving {
			drains.Go(func() error { return h.Maintainer.Drain(t.Context()) })
		}
		k.Must(drains.Wait())
		k.Crash(leaving...)
		for i, layout := range k.layouts() {
			if place.Survives(layout) != 1 {
				t.Fatalf("block %d lies as %x", i, layout)
			}
		}
	})
}

func TestDrainedNodesLeaveTheCountOfAMemberThatWasDown(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		hosts := w.Grow(5)
		w.Must(putSigned(t, hosts[0], 1, "five"))
		w.Crash(hosts[1])
		w.Settle()
		for _, h := range slices.Backward(hosts[2:]) {
			w.Must(h.Maintainer.Drain(t.Context()))
			w.Stop(h)
		}
		w.Must(w.Start(hosts[1]))
		w.Settle()
		_, err := collect.Run(t.Context(), hosts[1].Overlay, &hosts[1].Client, collect.Options{DryRun: true, Reach: reachNothing})
		w.Must(err)
		w.Must(putSigned(t, hosts[1], 2, "two"))
	})
}

func reachNothing(context.Context, signed.Block, func(keys.Hash)) error { return nil }
