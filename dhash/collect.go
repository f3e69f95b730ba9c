package dhash

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

// CollectOptions configure [Node.Collect].
type CollectOptions struct {
	// Grace is how long a block stays readable after it was first found unreached.
	Grace time.Duration
	// DryRun counts, and changes nothing.
	DryRun bool
	// Gone names nodes that will never return, by 8 or more digits of their IDs.
	Gone []string
}

// A Collection is the outcome of [Node.Collect].
type Collection struct {
	Nodes   int `json:"nodes"`
	Kept    int `json:"kept"`    // blocks that are reached or pinned
	Waiting int `json:"waiting"` // unreached, and within their grace period
	Purged  int `json:"purged"`

	// The size of all the nodes' stores.
	BytesBefore int64 `json:"bytes_before"`
	BytesAfter  int64 `json:"bytes_after"`
}

// A LostError tells [Node.Collect] that a signed block is damaged, and that all it
// needs has been kept but for what lies beneath the damage. The collection goes on
// if the members together have too few fragments of each of Blocks to rebuild it.
type LostError struct {
	Blocks []keys.Hash // that could not be read
}

func (e *LostError) Error() string { return (*collect.LostError)(e).Error() }

// Collect frees the blocks of [Node.PutCollectable] that no signed block needs.
// It calls reach with each signed block of the ring, one at a time, and reach
// calls keep with each block that it needs. It needs the ring key, and purges
// nothing if a node is absent or reach fails, unless that is with a [LostError].
func (n *Node) Collect(ctx context.Context, opts CollectOptions, reach func(ctx context.Context, root Signed, keep func(keys.Hash)) error) (Collection, error) {
	if opts.Grace < 0 {
		return Collection{}, fmt.Errorf("the grace period %v is negative", opts.Grace)
	}
	if err := checkIDs(opts.Gone); err != nil {
		return Collection{}, err
	}
	report, err := collect.Run(ctx, n.parts.Overlay, &n.parts.Client, collect.Options{
		Grace: opts.Grace, DryRun: opts.DryRun, Gone: opts.Gone, Removals: n.parts.Removals,
		Reach: func(ctx context.Context, root signed.Block, keep func(keys.Hash)) error {
			err := reach(ctx, Signed(root), keep)
			if lost, ok := errors.AsType[*LostError](err); ok {
				return (*collect.LostError)(lost)
			}
			return err
		},
	})
	return Collection(report), err
}

// CollectEpoch returns a number that rises before [Node.Collect] purges.
func (n *Node) CollectEpoch(ctx context.Context) (uint64, error) {
	return collect.Epoch(ctx, n.parts.Overlay, &n.parts.Client)
}
