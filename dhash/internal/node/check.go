package node

import (
	"context"
	"errors"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/audit"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// fillBlocks is how many blocks are fetched at a time for a location that lacks them.
const fillBlocks = 64

// Health is documented in package dhash.
type Health struct {
	Fragments, Survives, False int
	Repaired                   bool
}

// A checker examines one location.
type checker struct {
	*Node
	overlay  ring.Overlay
	spreader *spread.Spreader
}

// Check verifies every fragment of each block, after repairing them if repair is set.
// A block has the fragments of its poorest location, and survives what its best does.
func (n *Node) Check(ctx context.Context, list []keys.Hash, repair bool) (all []Health, _ error) {
	locations := holder.Locations(n.Overlay, store.Content)
	for location, overlay := range locations {
		c := checker{n, overlay, n.Spreader.At(location, overlay)}
		here, err := c.check(ctx, list, repair)
		if err == nil && repair && len(locations) > 1 {
			err = c.fill(ctx, list, here)
		}
		if err != nil {
			return nil, err
		}
		if location == 0 {
			all = here
			continue
		}
		for i, h := range here {
			all[i] = Health{min(all[i].Fragments, h.Fragments), max(all[i].Survives, h.Survives), all[i].False + h.False, all[i].Repaired || h.Repaired}
		}
	}
	return all, nil
}

// fill brings the blocks that cannot be read here from their other locations.
func (c checker) fill(ctx context.Context, list []keys.Hash, healths []Health) error {
	var lost []int
	for i, h := range healths {
		if h.Survives < 0 {
			lost = append(lost, i)
		}
	}
	for indexes := range slices.Chunk(lost, fillBlocks) {
		some := make([]keys.Hash, len(indexes))
		for i, index := range indexes {
			some[i] = list[index]
		}
		if _, err := c.spreader.Repair(ctx, c.Fetcher.GetSome(ctx, some), spread.RepairOptions{}); unlessFull(err) != nil {
			return err
		}
		after, err := c.check(ctx, some, true)
		if err != nil {
			return err
		}
		for i, h := range after {
			h.Repaired = h.Survives >= 0
			healths[indexes[i]] = h
		}
	}
	return nil
}

func (c checker) check(ctx context.Context, list []keys.Hash, repair bool) ([]Health, error) {
	healths := make([]Health, len(list))
	err := audit.Blocks(ctx, c.overlay, &c.Client, list, func(indexes []int, reports []audit.Report) error {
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
		return c.repair(ctx, indexes, reports, healths)
	})
	if err != nil {
		return nil, err
	}
	return healths, nil
}

// unlessFull lets a repair that finds no room go on, and report the blocks as they are.
func unlessFull(err error) error {
	if errors.Is(err, fault.ErrFull) {
		return nil
	}
	return err
}

// repair restores the blocks that fall short, and checks those again.
func (c checker) repair(ctx context.Context, indexes []int, reports []audit.Report, healths []Health) error {
	var (
		blocks []keys.Block
		list   []keys.Hash
		short  []int
	)
	for i, r := range reports {
		h, goal := healths[indexes[i]], place.Full(len(r.Nodes))
		if r.Readable && (slices.Max(r.False) != 0 || h.Fragments < goal.Fragments || h.Survives < goal.Survives) {
			if err := r.Heal(ctx, &c.Client); unlessFull(err) != nil {
				return err
			}
			blocks, list, short = append(blocks, r.Block), append(list, r.Block.Key()), append(short, indexes[i])
		}
	}
	if _, err := c.spreader.Repair(ctx, blocks, spread.RepairOptions{}); unlessFull(err) != nil {
		return err
	}
	after, err := c.check(ctx, list, false)
	for i, h := range after {
		h.Repaired = h != healths[short[i]]
		healths[short[i]] = h
	}
	return err
}
