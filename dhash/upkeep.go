package dhash

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/keys"
)

// Health describes how safe a block is.
type Health struct {
	// Fragments counts those that are distinct, within reach and verified. With
	// fewer than 7 none can be verified, and it is zero.
	Fragments int
	// Survives is how many node losses the block survives; -1 if it is unreadable.
	Survives int
	// False counts the fragments that do not belong to the block.
	False int
	// Repaired reports that [Node.RepairBlocks] sent fragments of it.
	Repaired bool
}

// CheckBlocks fetches and verifies every fragment of each block, whatever is cached.
func (n *Node) CheckBlocks(ctx context.Context, list []keys.Hash) ([]Health, error) {
	return healths(n.parts.Check(ctx, list, false))
}

// RepairBlocks is like [Node.CheckBlocks], but first replaces the fragments that
// are false or missing, without waiting for absent nodes. It needs the ring key.
func (n *Node) RepairBlocks(ctx context.Context, list []keys.Hash) ([]Health, error) {
	return healths(n.parts.Check(ctx, list, true))
}

func healths(list []node.Health, err error) ([]Health, error) {
	converted := make([]Health, len(list))
	for i := range list {
		converted[i] = Health(list[i])
	}
	return converted, err
}

// Drain hands over all that the ring would miss of a member's data. Once it has
// succeeded the node accepts no more, no longer counts as a member, and should be
// closed. Its store is left as it is. Drains on one ring take turns.
func (n *Node) Drain(ctx context.Context) error {
	if n.parts.Maintainer == nil {
		return errors.New("only a running member of a ring can be drained")
	}
	return n.parts.Maintainer.Drain(ctx)
}
