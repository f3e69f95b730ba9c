package spread

import (
	"context"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A Passed says how a block stands without the node that has passed it on.
type Passed struct {
	Fragments int  // distinct, on the others
	Complete  bool // the node has nothing that would add to them
}

// Pass gives a node's own fragments, as they are, to the poorest of nodes, unless
// the block is safe there without them. It also returns the bytes that it sent.
func (s *Spreader) Pass(ctx context.Context, records []store.Record, nodes []ring.Node) ([]Passed, int, error) {
	b, err := s.locateAll(ctx, records, nodes, s.client.Readable) // the caller may delete its own
	if err != nil {
		return nil, 0, err
	}
	for b.offer(records) {
		if err := b.deliverAll(ctx, payloadOf(records)); err != nil {
			return nil, b.sentBytes, err
		}
	}
	passed := make([]Passed, len(records))
	for i := range b.entries {
		layout := b.entries[i].layout
		distinct := place.Distinct(layout)
		passed[i] = Passed{distinct, records[i].Mask&^place.Union(layout) == 0 || distinct >= min(len(nodes)*erasure.Needed, erasure.Kept)}
	}
	return passed, b.sentBytes, nil
}

// locateAll asks each of nodes what it has of the blocks of records.
func (s *Spreader) locateAll(ctx context.Context, records []store.Record, nodes []ring.Node, held statFunc) (*batch, error) {
	list := make([]keys.Hash, len(records))
	for i := range records {
		list[i] = records[i].Key
	}
	b, err := s.newBatch(ctx, list, func(context.Context, ring.Overlay, keys.Hash) (ring.Route, error) {
		return ring.Route{Nodes: nodes}, nil
	})
	if err != nil {
		return nil, err
	}
	b.repair, b.held = new(RepairOptions), held
	return b, b.locate(ctx)
}

func payloadOf(records []store.Record) payload {
	return payload{
		size: func(entry int) int { return records[entry].Size },
		load: func(body []byte, t task) []byte { return holder.AppendHeld(body, records[t.entry].Select(t.mask)) },
	}
}

// offer queues the fragments that are still wanted, and reports whether there are any.
func (b *batch) offer(records []store.Record) (more bool) {
	for i := range b.entries {
		e := &b.entries[i]
		if b.safe(e) {
			continue
		}
		counts, add := make([]int, len(e.layout)), make([]uint64, len(e.layout))
		for position, mask := range e.layout {
			counts[position] = bits.OnesCount64(mask)
		}
		for rest := records[i].Mask &^ place.Union(e.layout); rest != 0; rest &= rest - 1 {
			if position := place.Poorest(counts, e.usable()); position >= 0 {
				add[position] |= rest & -rest
				counts[position]++
			}
		}
		if slices.Max(append(add, 0)) != 0 {
			more = true
			b.enqueue(i, records[i].Size, add)
		}
	}
	return more
}
