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

// RepairOptions say how to repair blocks.
type RepairOptions struct {
	// UpTo, if set, is how many fragments will do for now, if they survive one loss.
	UpTo int
	// Order, if set, says which new fragments to make.
	Order *place.Order
}

// Repair makes blocks as safe as their holders at one location allow, and returns the bytes that it
// sent. Fragments that were needed only because the others sat on too few nodes
// take the place of as many others: they have moved.
func (s *Spreader) Repair(ctx context.Context, blocks []keys.Block, how RepairOptions) (sent int, err error) {
	b, err := s.newBatch(ctx, keysOf(blocks), holder.Route)
	if err != nil {
		return 0, err
	}
	b.repair = &how
	if how.Order != nil {
		b.fresh = how.Order
	}
	err = b.fill(ctx, blocks)
	if err == nil {
		err = b.trim(ctx)
	}
	return b.sentBytes, err
}

func (b *batch) trim(ctx context.Context) error {
	drops := map[*target][]store.Item{}
	for i := range b.entries {
		e := &b.entries[i]
		if !e.sent {
			continue
		}
		var drop [ring.Window]uint64
		goal := place.Goal{Fragments: max(e.found, erasure.Kept), Survives: place.Best(bits.OnesCount32(e.usable()))}
		place.Trim(drop[:len(e.layout)], e.layout, goal)
		for position, t := range e.targets {
			if drop[position] != 0 {
				drops[t] = append(drops[t], store.Item{Key: e.key, State: drop[position]})
			}
		}
	}
	return b.drop(ctx, drops)
}

// drop has holders give up fragments.
func (b *batch) drop(ctx context.Context, drops map[*target][]store.Item) error {
	for t, items := range drops {
		for some := range slices.Chunk(items, holder.MaxKeys) {
			if err := b.attempt(ctx, t, func() error { return b.client.Trim(ctx, t.node, some) }); err != nil {
				return err
			}
		}
	}
	return nil
}
