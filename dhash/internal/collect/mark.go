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

// copies are the members that have the highest version of a signed block.
type copies struct {
	version uint64
	holders []ring.Node
}

func (c *collection) listSigned(ctx context.Context) (map[keys.Hash]copies, error) {
	newest := map[keys.Hash]copies{}
	return newest, c.each(ctx, func(ctx context.Context, node ring.Node) error {
		return c.list(ctx, node, store.Signed, func(items []store.Item) error {
			c.mu.Lock()
			defer c.mu.Unlock()
			for _, item := range items {
				if known := newest[item.Key]; item.State > known.version {
					newest[item.Key] = copies{item.State, []ring.Node{node}}
				} else if item.State == known.version {
					newest[item.Key] = copies{item.State, append(known.holders, node)}
				}
			}
			return nil
		})
	})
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
	newest, err := c.listSigned(ctx)
	if err != nil {
		return err
	}
	delete(newest, epochKey.Public().Hash())
	for key, known := range newest {
		if err := c.markSigned(ctx, key, known.holders); err != nil {
			return err
		}
	}
	return nil
}

// markSigned follows each of the newest copies, since racing writers may have
// left several, and the one that readers get, since the newest may be on too few.
func (c *collection) markSigned(ctx context.Context, key keys.Hash, holders []ring.Node) error {
	var block signed.Block
	for _, node := range holders {
		raw, err := c.client.GetSigned(ctx, node, key)
		if err == nil {
			block, err = signed.Parse(raw)
		}
		if err != nil {
			return fmt.Errorf("cannot read the signed block %s on node %.*s: %w", key, IDDigits, node.ID, err)
		}
		if err := c.follow(ctx, block); err != nil {
			return err
		}
	}
	block, err := quorum.Get(ctx, c.overlay, c.client, block.Key)
	if err != nil {
		return err
	}
	return c.follow(ctx, block)
}

func (c *collection) follow(ctx context.Context, block signed.Block) error {
	if c.marked[block.Signature] {
		return nil
	}
	c.marked[block.Signature] = true
	return c.Reach(ctx, block, func(key keys.Hash) { c.kept[key] = true })
}
