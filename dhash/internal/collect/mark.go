package collect

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// epochKey signs the block whose sequence number is the epoch. It is no secret:
// the ring key guards the block, and raising it only makes writers check again.
var epochKey = keys.PrivateFromSeed(keys.Sum([]byte("cfs collection epoch")))

// Epoch returns a number that rises between a collection's two markings.
func Epoch(ctx context.Context, overlay ring.Overlay, client *holder.Client) (uint64, error) {
	block, err := quorum.Get(ctx, overlay, client, epochKey.Public())
	if errors.Is(err, fault.ErrNotFound) {
		return 0, nil
	}
	return block.Seq, err
}

// raiseEpoch gives every candidate at every location a higher epoch than any member had.
func (c *collection) raiseEpoch(ctx context.Context) error {
	newest, err := c.listSigned(ctx)
	if err != nil {
		return err
	}
	key := epochKey.Public().Hash()
	var nodes []ring.Node
	for _, location := range c.overlay.Locations() {
		route, err := holder.Lookup(ctx, location, key)
		if err != nil {
			return err
		}
		nodes = append(nodes, slices.DeleteFunc(slices.Clone(route.Nodes), func(n ring.Node) bool { return slices.Contains(nodes, n) })...)
	}
	// A version is one above its sequence number.
	raw := signed.New(epochKey, max(1, newest[key].version), nil).Marshal()
	for _, node := range nodes {
		// A conflict means that another collection has gone higher still.
		if err := c.client.PutSigned(ctx, node, raw); err != nil && !errors.Is(err, fault.ErrConflict) {
			return fmt.Errorf("cannot warn publishers of the collection: %w", err)
		}
	}
	c.raised = true
	return nil
}

// mark keeps all that is pinned or that a signed block reaches.
func (c *collection) mark(ctx context.Context) error {
	err := c.each(ctx, func(ctx context.Context, node ring.Node) error {
		return c.list(ctx, node, store.Pinned, func(items []store.Item) error {
			c.mu.Lock()
			defer c.mu.Unlock()
			for _, item := range items {
				c.kept[item.Key] = true
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	all, err := c.listSigned(ctx)
	if err != nil {
		return err
	}
	for _, key := range all.published() {
		if err := c.markSigned(ctx, all, key); err != nil {
			return err
		}
	}
	return nil
}

// markSigned follows the block that readers get, and each that any member has
// unless that one replaces it: a branch may lie on one member alone.
func (c *collection) markSigned(ctx context.Context, all listing, key keys.Hash) error {
	blocks, removed, err := c.read(ctx, all, key)
	if err == nil && removed && !c.DryRun {
		err = c.Removals.Enforce(ctx, key, all[key].holders...)
		if errors.Is(err, net.ErrVersion) {
			err = nil // a holder of release 1 keeps its copy, which keeps nothing
		}
	}
	if err != nil || len(blocks) == 0 {
		return err
	}
	current, err := quorum.Get(ctx, c.overlay, c.client, blocks[0].Key)
	if err != nil {
		return err
	}
	isCurrent := func(b signed.Block) bool { return b.Signature == current.Signature }
	// Otherwise it may be a removed one, which replaces nothing.
	if !removed || slices.ContainsFunc(blocks, isCurrent) {
		blocks = slices.DeleteFunc(blocks, func(b signed.Block) bool {
			return isCurrent(b) || b.Seq < current.Seq && len(signed.Branches{current}.Merge(b)) == 1
		})
		blocks = append(blocks, current)
	}
	for _, block := range blocks {
		if err := c.follow(ctx, block); err != nil {
			return err
		}
	}
	return nil
}

// follow goes through a whole root once, but through a damaged one in each marking:
// its publisher may have stored the lost blocks again in between.
func (c *collection) follow(ctx context.Context, block signed.Block) error {
	if c.marked[block.Signature] {
		return nil
	}
	err := c.Reach(ctx, block, func(key keys.Hash) { c.kept[key] = true })
	if lost, damaged := errors.AsType[*LostError](err); damaged {
		return c.confirmLost(ctx, block.Key, lost.Blocks)
	}
	c.marked[block.Signature] = true
	return err
}
