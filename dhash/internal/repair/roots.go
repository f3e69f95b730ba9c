package repair

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/removal"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A digest covers only the highest sequence number under a key, so it does not show
// that holders differ in their branches. A node therefore offers a root to the other
// holders when it has gained a branch, and all its roots once after it has started,
// since it may have taken one while it was alone.

// offerRoots makes the offers that are due.
func (k *Keeper) offerRoots(ctx context.Context) error {
	if !k.rootsOffered && len(k.Client.Local.Fellows()) > 0 {
		err := k.eachBatch(store.Signed, store.Everything, func(list []keys.Hash) error { return k.offerBranches(ctx, list) })
		if err != nil {
			return err
		}
		k.rootsOffered = true
	}
	k.forked = append(k.forked, k.Client.Local.TakeForked()...)
	slices.SortFunc(k.forked, keys.Hash.Compare)
	k.forked = slices.Compact(k.forked)
	if err := k.offerBranches(ctx, k.forked); err != nil {
		return err
	}
	k.forked = nil
	return nil
}

// offerBranches gives the roots under each key to its holders at every location.
func (k *Keeper) offerBranches(ctx context.Context, list []keys.Hash) error {
	for _, key := range list {
		held, err := k.ownBranches(key)
		if err != nil {
			return err
		}
		if !held.HasRoot() {
			continue
		}
		for _, location := range k.Overlay.Locations() {
			route, err := holder.Route(ctx, location, key)
			if err != nil {
				return err
			}
			nodes := route.Nodes[:min(len(route.Nodes), erasure.Kept)]
			k.giveCopy(ctx, held, nodes)
			if err := k.spend(ctx, len(nodes)*len(held.Marshal()), true); err != nil {
				return err
			}
		}
	}
	return nil
}

// ownBranches returns what this node has under a key.
func (k *Keeper) ownBranches(key keys.Hash) (signed.Branches, error) {
	raw, err := k.Store.Signed(key)
	held, _ := signed.ParseBranches(raw) // What does not parse is of no use to others.
	return held, err
}

// giveCopy sends signed blocks to nodes, and returns how many have neither them nor
// ones that replace them.
func (k *Keeper) giveCopy(ctx context.Context, blocks signed.Branches, nodes []ring.Node) (refused int) {
	blocks = k.withoutRemoved(ctx, blocks)
	if len(blocks) == 0 {
		return 0
	}
	outcomes := askEach(nodes, func(node ring.Node) error { return k.Client.Merge(ctx, node, blocks) })
	return len(slices.DeleteFunc(outcomes, func(err error) bool { return err == nil }))
}

// withoutRemoved leaves out the roots that the operator has removed, and has their
// holders drop them. In doubt a root is kept: the next collection looks again.
func (k *Keeper) withoutRemoved(ctx context.Context, blocks signed.Branches) signed.Branches {
	if len(blocks) == 0 || removal.IsRecord(blocks[0]) {
		return blocks
	}
	key := blocks[0].Key.Hash()
	record, err := k.Removals.Get(ctx, key)
	if err != nil || !slices.ContainsFunc(blocks, record.Covers) {
		return blocks
	}
	self, _ := k.Overlay.Self()
	if err := k.Removals.Enforce(ctx, key, self); err != nil {
		k.Logger.Warn("a removed root is still held", "key", blocks[0].Key, "error", err)
	}
	return slices.DeleteFunc(slices.Clone(blocks), record.Covers)
}
