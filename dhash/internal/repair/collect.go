package repair

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is what maintenance does for garbage collection.

// spared leaves out the blocks that all their holders have condemned. Repairing
// would pardon them, and undo a purge that is under way.
func (s *syncRound) spared(ctx context.Context, deficient []holding) (spared []holding) {
	for some := range slices.Chunk(deficient, holder.MaxKeys) {
		list := make([]keys.Hash, len(some))
		for i := range some {
			list[i] = some[i].key
		}
		answers := askEach(s.nodes, func(node ring.Node) []uint64 {
			masks, _ := s.Client.Stat(ctx, node, list) // a node that fails is left out
			return masks
		})
		for i, h := range some {
			if slices.ContainsFunc(answers, func(masks []uint64) bool { return masks != nil && masks[i] != 0 }) {
				spared = append(spared, h)
			}
		}
	}
	return spared
}

// uncondemned leaves out the blocks that this node has condemned.
func (m *Maintainer) uncondemned(kind store.Kind, list []keys.Hash) (spared []keys.Hash, _ error) {
	if kind != store.Content {
		return list, nil
	}
	infos, err := m.Store.Spared(list)
	for i, info := range infos {
		if info.Mask != 0 {
			spared = append(spared, list[i])
		}
	}
	return spared, err
}

// copyPins gives pins to the holders that lack them.
func (s *syncRound) copyPins(ctx context.Context, deficient []holding) {
	lacking := map[ring.Node][]keys.Hash{}
	for _, h := range deficient {
		for _, position := range behind(h.states, 1) {
			lacking[s.nodes[position]] = append(lacking[s.nodes[position]], h.key)
		}
	}
	askEach(s.nodes, func(node ring.Node) error { return s.Client.Pin(ctx, node, lacking[node]) })
}

func (m *Maintainer) passPins(ctx context.Context, list []keys.Hash, nodes []ring.Node) (safe []keys.Hash, refused int, err error) {
	outcomes := askEach(nodes, func(node ring.Node) error { return m.Client.Pin(ctx, node, list) })
	if failed := slices.DeleteFunc(outcomes, func(err error) bool { return err == nil }); 2*len(failed) < len(nodes) {
		return list, 0, ctx.Err()
	}
	return nil, len(list), ctx.Err()
}
