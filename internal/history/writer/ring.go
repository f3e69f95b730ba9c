package writer

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Ring is what a [Writer] asks of a ring. [dhash.Node] documents the calls. Every
// call may be repeated, and made concurrently with any other.
type Ring interface {
	merkle.Source
	// PutBlocks is [dhash.Node.PutCollectable].
	PutBlocks(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error)
	PutFreeing(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error)
	HasBlocks(ctx context.Context, hashes []keys.Hash) ([]bool, dhash.Receipt, error)
	// StoreSigned may fail with [ErrRingChanged].
	StoreSigned(ctx context.Context, signed dhash.Signed) error
	GetSigned(ctx context.Context, key keys.Public) (dhash.Signed, error)
	GetBranches(ctx context.Context, key keys.Public) ([]dhash.Signed, error)
	CheckSigned(ctx context.Context, signed dhash.Signed, repair bool) (dhash.Copies, error)
	CheckWritable(ctx context.Context, key keys.Public) error
	Status(ctx context.Context) (dhash.Status, error)
	// Stats are those of the process that has the node.
	Stats(ctx context.Context) (dhash.Stats, error)
	// Epoch rises when garbage is collected. A writer reads it before it builds and
	// after it has stored its root; if it has changed, it checks every block again.
	Epoch(ctx context.Context) (uint64, error)
}

// ErrRingChanged refuses a root because blocks stored before it may have gone
// to a ring that is no longer in reach. Check the blocks and store it again.
var ErrRingChanged = errors.New("the home's cfs node stopped during the publish")

// Local is the [Ring] of a node in this process.
type Local struct{ *dhash.Node }

// PutBlocks stores blocks that last only while a root reaches them.
func (l Local) PutBlocks(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	return l.PutCollectable(ctx, blocks)
}

// Epoch implements [Ring].
func (l Local) Epoch(ctx context.Context) (uint64, error) { return l.CollectEpoch(ctx) }

// Stats implements [Ring].
func (l Local) Stats(context.Context) (dhash.Stats, error) { return l.Node.Stats(), nil }
