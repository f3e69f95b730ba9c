package collect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/removal"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// copies are the members that have a signed block, and the highest version of any.
type copies struct {
	version uint64
	holders []ring.Node
}

// A listing is the signed blocks of all members, by key.
type listing map[keys.Hash]copies

func (c *collection) listSigned(ctx context.Context) (listing, error) {
	all := listing{}
	return all, c.each(ctx, func(ctx context.Context, node ring.Node) error {
		return c.list(ctx, node, store.Signed, func(items []store.Item) error {
			c.mu.Lock()
			defer c.mu.Unlock()
			for _, item := range items {
				known := all[item.Key]
				all[item.Key] = copies{max(known.version, item.State), append(known.holders, node)}
			}
			return nil
		})
	})
}

// published returns the keys in order, but for the epoch's.
func (l listing) published() []keys.Hash {
	epoch := epochKey.Public().Hash()
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(l), keys.Hash.Compare), func(key keys.Hash) bool { return key == epoch })
}

// read returns every distinct block that any member has under key, and whether it
// has left out some that were removed. It leaves out the records of removals too.
func (c *collection) read(ctx context.Context, all listing, key keys.Hash) (blocks []signed.Block, removed bool, err error) {
	var version uint64
	err = c.each(ctx, func(ctx context.Context, node ring.Node) error {
		if !slices.Contains(all[key].holders, node) {
			return nil
		}
		held, err := c.client.Branches(ctx, node, key)
		if err != nil {
			return fmt.Errorf("cannot read the signed block %s: %w", key, err)
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, block := range held {
			version = max(version, block.Version())
			if !slices.ContainsFunc(blocks, func(b signed.Block) bool { return b.Signature == block.Signature }) {
				blocks = append(blocks, block)
			}
		}
		return nil
	})
	if err != nil {
		return nil, false, err
	}
	if _, recorded := all[removal.RecordKey(key)]; !recorded && version < all[key].version {
		return nil, false, fmt.Errorf("the newest copy of the signed block %s is %w: it has moved or rotted; try again", key, fault.ErrUnavailable)
	} else if !recorded {
		return slices.DeleteFunc(blocks, removal.IsRecord), false, nil
	}
	record, err := c.Removals.Get(ctx, key)
	return slices.DeleteFunc(slices.Clone(blocks), record.Covers), slices.ContainsFunc(blocks, record.Covers), err
}

// List returns the branches under every key of the ring, those of one key together.
// Members that do not answer are passed over, since others have their copies.
func List(ctx context.Context, removals removal.Registry) (found []signed.Block, _ error) {
	c := &collection{Options: Options{Removals: removals}, overlay: removals.Overlay, client: removals.Client}
	members, err := c.overlay.Members(ctx)
	if err != nil {
		return nil, fmt.Errorf("the ring is %w: %w", fault.ErrUnavailable, err)
	}
	var answering []ring.Node
	c.members = members
	err = c.each(ctx, func(ctx context.Context, node ring.Node) error {
		if _, err := c.client.Status(ctx, node); errors.Is(err, net.ErrUnreachable) {
			return nil
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		answering = append(answering, node)
		return nil
	})
	if err != nil || len(answering) == 0 {
		return nil, fmt.Errorf("the ring is %w: no node answers", fault.ErrUnavailable)
	}
	c.members = answering
	all, err := c.listSigned(ctx)
	if err != nil {
		return nil, err
	}
	for _, key := range all.published() {
		blocks, _, err := c.read(ctx, all, key)
		if err != nil {
			return nil, err
		}
		found = append(found, signed.Branches{}.Merge(blocks...)...)
	}
	return found, nil
}
