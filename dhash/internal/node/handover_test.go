package node_test

import (
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A handover is one block on a ring that makes no repairs, so that a test can interleave their steps.
type handover struct {
	kept
	route []*sim.Host
}

func handOver(t *testing.T, test func(*handover)) {
	configure := func(_ *sim.Host, opts *node.Options) { opts.NoRepair = true }
	simulate(t, sim.Options{Seed: 1, Configure: configure}, func(t *testing.T, w *sim.World) {
		h, hosts := &handover{kept: kept{World: w, t: t}}, w.Grow(erasure.Kept+1)
		h.blocks, h.list = w.Blocks(1, 700)
		put(t, hosts[0], h.blocks)
		route, _ := hosts[0].Overlay.Cached(h.list[0])
		for _, n := range route.Nodes {
			h.route = append(h.route, w.Hosts[sim.IndexOf(n.Addr.Addr())])
		}
		test(h)
		if fewest, _ := h.fragments(); fewest != erasure.Kept {
			t.Errorf("the block lies as %x", h.layouts()[0])
		}
	})
}

// give has a host send its record, and runs meanwhile before it deletes what send calls safe.
func (h *handover) give(from *sim.Host, send func([]store.Record) (safe bool), meanwhile func()) (deleted bool) {
	gone, err := from.Store.HandOver(store.Content, h.list, func() ([]keys.Hash, error) {
		var records []store.Record
		h.Must(from.Store.Read(h.list, func(_ int, r store.Record) { records = append(records, r.Select(r.Mask)) }))
		safe := send(records)
		meanwhile()
		if !safe {
			return nil, nil
		}
		return h.list, nil
	})
	h.Must(err)
	return len(gone) > 0
}

func (h *handover) shed(from, to *sim.Host, meanwhile func()) (deleted bool) {
	taker, _ := to.Overlay.Self()
	return h.give(from, func(records []store.Record) bool {
		moved, _, err := from.Spreader.Shed(h.t.Context(), records, []ring.Node{taker}, spread.Room{taker: 1 << 20})
		h.Must(err)
		return len(moved) > 0
	}, meanwhile)
}

// pass hands on as a host does that has left the route, and prefers one taker.
func (h *handover) pass(from, to *sim.Host) (deleted bool) {
	var nodes []ring.Node
	for _, host := range slices.Concat([]*sim.Host{to}, h.route) {
		if n, _ := host.Overlay.Self(); host != from && !slices.Contains(nodes, n) {
			nodes = append(nodes, n)
		}
	}
	return h.give(from, func(records []store.Record) bool {
		passed, _, err := from.Spreader.Pass(h.t.Context(), records, nodes)
		h.Must(err)
		return passed[0].Fragments >= erasure.Kept
	}, func() {})
}

func TestTwoNodesNeverBothDropAFragmentOnTheOthersWord(t *testing.T) {
	handOver(t, func(h *handover) {
		full, taker := h.route[0], h.route[erasure.Kept]
		h.shed(full, taker, func() {
			if !h.pass(taker, full) {
				h.t.Error("the taker did not hand the fragment back")
			}
		})
	})
}

func TestFragmentThatArrivesDuringAHandoverIsKept(t *testing.T) {
	handOver(t, func(h *handover) {
		full, former, taker := h.route[0], h.route[1], h.route[erasure.Kept]
		h.shed(full, taker, func() {
			if !h.pass(former, full) {
				h.t.Error("the former holder did not hand its fragment on")
			}
		})
	})
}

func TestUndisturbedHandoverFreesTheGiver(t *testing.T) {
	handOver(t, func(h *handover) {
		if !h.shed(h.route[0], h.route[erasure.Kept], func() {}) || h.layouts()[0][h.route[0].Index] != 0 {
			h.t.Error("the giver still has its fragment")
		}
	})
}
