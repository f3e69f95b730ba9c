package relay

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// Local is the in-process form of a [Service].
type Local struct{ *dhash.Node }

// PutBlocks stores blocks that last only while a root reaches them.
func (l Local) PutBlocks(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	if isFreeing(ctx) {
		return l.PutFreeing(ctx, blocks)
	}
	return l.PutCollectable(ctx, blocks)
}

// Epoch implements [Service].
func (l Local) Epoch(ctx context.Context) (uint64, error) { return l.CollectEpoch(ctx) }

// Stats implements [Service].
func (l Local) Stats(context.Context) (dhash.Stats, error) { return l.Node.Stats(), nil }
