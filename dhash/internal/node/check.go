package node

import (
	"context"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/audit"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/keys"
)

// Health is documented in package dhash.
type Health struct {
	Fragments, Survives, False int
	Repaired                   bool
}

// Check verifies every fragment of each block, after mending them if repair is set.
func (n *Node) Check(ctx context.Context, list []keys.Hash, repair bool) ([]Health, error) {
	healths := make([]Health, len(list))
	err := audit.Blocks(ctx, n.Overlay, &n.Client, list, func(indexes []int, reports []audit.Report) error {
		for i, r := range reports {
			h := &healths[indexes[i]]
			h.Fragments, h.Survives = place.Distinct(r.True), place.Survives(r.True)
			for _, mask := range r.False {
				h.False += bits.OnesCount64(mask)
			}
		}
		if !repair {
			return nil
		}
		return n.repair(ctx, indexes, reports, healths)
	})
	if err != nil {
		return nil, err
	}
	return healths, nil
}

// repair mends the blocks that fall short, and checks those again.
func (n *Node) repair(ctx context.Context, indexes []int, reports []audit.Report, healths []Health) error {
	var (
		blocks []keys.Block
		list   []keys.Hash
		short  []int
	)
	for i, r := range reports {
		h, goal := healths[indexes[i]], place.Full(len(r.Nodes))
		if r.Readable && (slices.Max(r.False) != 0 || h.Fragments < goal.Fragments || h.Survives < goal.Survives) {
			if err := r.Heal(ctx, &n.Client); err != nil {
				return err
			}
			blocks, list, short = append(blocks, r.Block), append(list, r.Block.Key()), append(short, indexes[i])
		}
	}
	if _, err := n.Spreader.Mend(ctx, blocks, spread.Mending{}); err != nil {
		return err
	}
	after, err := n.Check(ctx, list, false)
	for i, h := range after {
		h.Repaired = h != healths[short[i]]
		healths[short[i]] = h
	}
	return err
}
