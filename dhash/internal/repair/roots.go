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
func (m *Maintainer) offerRoots(ctx context.Context) error {
	if !m.rootsOffered && len(m.Client.Local.CoHolders()) > 0 {
		err := m.eachBatch(store.Signed, store.Everything, func(list []keys.Hash) error { return m.offerBranches(ctx, list) })
		if err != nil {
			return err
		}
		m.rootsOffered = true
	}
	m.forked = append(m.forked, m.Client.Local.TakeForked()...)
	slices.SortFunc(m.forked, keys.Hash.Compare)
	m.forked = slices.Compact(m.forked)
	if err := m.offerBranches(ctx, m.forked); err != nil {
		return err
	}
	m.forked = nil
	return nil
}

// offerBranches gives the roots under each key to its holders at every location.
func (m *Maintainer) offerBranches(ctx context.Context, list []keys.Hash) error {
	for _, key := range list {
		held, err := m.ownBranches(key)
		if err != nil {
			return err
		}
		if !held.HasRoot() {
			continue
		}
		for _, location := range m.Overlay.Locations() {
			route, err := holder.Route(ctx, location, key)
			if err != nil {
				return err
			}
			nodes := route.Nodes[:min(len(route.Nodes), erasure.Kept)]
			m.giveCopy(ctx, held, nodes)
			if err := m.spend(ctx, len(nodes)*len(held.Marshal()), true); err != nil {
				return err
			}
		}
	}
	return nil
}

// ownBranches returns what this node has under a key.
func (m *Maintainer) ownBranches(key keys.Hash) (signed.Branches, error) {
	raw, err := m.Store.Signed(key)
	held, _ := signed.ParseBranches(raw) // What does not parse is of no use to others.
	return held, err
}

// giveCopy sends signed blocks to nodes, and returns how many have neither them nor
// ones that replace them.
func (m *Maintainer) giveCopy(ctx context.Context, blocks signed.Branches, nodes []ring.Node) (refused int) {
	blocks = m.withoutRemoved(ctx, blocks)
	if len(blocks) == 0 {
		return 0
	}
	outcomes := askEach(nodes, func(node ring.Node) error { return m.Client.Merge(ctx, node, blocks) })
	return len(slices.DeleteFunc(outcomes, func(err error) bool { return err == nil }))
}

// withoutRemoved leaves out the roots that the operator has removed, and has their
// holders drop them. In doubt a root is kept: the next collection looks again.
func (m *Maintainer) withoutRemoved(ctx context.Context, blocks signed.Branches) signed.Branches {
	if len(blocks) == 0 || removal.IsRecord(blocks[0]) {
		return blocks
	}
	key := blocks[0].Key.Hash()
	record, err := m.Removals.Get(ctx, key)
	if err != nil || !slices.ContainsFunc(blocks, record.Covers) {
		return blocks
	}
	self, _ := m.Overlay.Self()
	if err := m.Removals.Enforce(ctx, key, self); err != nil {
		m.Logger.Warn("a removed root is still held", "key", blocks[0].Key, "error", err)
	}
	return slices.DeleteFunc(slices.Clone(blocks), record.Covers)
}
