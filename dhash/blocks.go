package dhash

import (
	"bytes"
	"context"
	"fmt"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
)

// MaxBlock is the longest content block, in bytes.
const MaxBlock = holder.MaxBlock

// A Receipt describes blocks that are stored and on disk.
type Receipt struct {
	Blocks    int   // how many it describes
	NewBlocks int   // of those, how many the ring lacked in whole or in part
	NewBytes  int64 // their size before coding

	// Survives is how many nodes, whichever they are, can be lost at once with
	// every one of the blocks still readable.
	Survives int
}

// Add makes r describe other's blocks too.
func (r *Receipt) Add(other Receipt) {
	if other.Blocks > 0 && (r.Blocks == 0 || other.Survives < r.Survives) {
		r.Survives = other.Survives
	}
	r.Blocks += other.Blocks
	r.NewBlocks += other.NewBlocks
	r.NewBytes += other.NewBytes
}

// PutHash stores data and returns its key, the thesis's put_h.
func (n *Node) PutHash(ctx context.Context, data []byte) (keys.Hash, error) {
	block := keys.NewBlock(data)
	_, err := n.PutBlocks(ctx, []keys.Block{block})
	return block.Key(), err
}

// PutBlocks stores blocks, sending only what the ring lacks, and returns once
// they are on their holders' disks. The share of a holder that is full or does
// not answer goes to the others.
//
// To fill a link or a disk, keep several calls of a few megabytes under way.
// [Node.Collect] never frees these blocks.
func (n *Node) PutBlocks(ctx context.Context, blocks []keys.Block) (Receipt, error) {
	return n.put(ctx, blocks, true)
}

// PutCollectable is like [Node.PutBlocks], but the blocks last only while a
// signed block needs them. Read [Node.CollectEpoch] before the first put and
// after storing the signed block; if it has changed, check and put them again.
func (n *Node) PutCollectable(ctx context.Context, blocks []keys.Block) (Receipt, error) {
	return n.put(ctx, blocks, false)
}

// PutFreeing is like [Node.PutCollectable], for the few blocks that a signed block
// needs in order to let go of others. A holder that is full still takes a
// megabyte of them between two collections.
func (n *Node) PutFreeing(ctx context.Context, blocks []keys.Block) (Receipt, error) {
	return n.put(holder.Freeing(ctx), blocks, false)
}

func (n *Node) put(ctx context.Context, blocks []keys.Block, pin bool) (Receipt, error) {
	distinct, seen := make([]keys.Block, 0, len(blocks)), make(map[keys.Hash]bool, len(blocks))
	for _, block := range blocks {
		if size := len(block.Bytes()); size > MaxBlock {
			return Receipt{}, fmt.Errorf("a block has at most %d bytes, not %d: split it", MaxBlock, size)
		}
		if !seen[block.Key()] {
			seen[block.Key()], distinct = true, append(distinct, block)
		}
	}
	if pin {
		if err := n.parts.Spreader.Pin(ctx, distinct); err != nil {
			return Receipt{}, err
		}
	}
	states, err := n.parts.Spreader.Put(ctx, distinct)
	var receipt Receipt
	for i, state := range states {
		one := Receipt{Blocks: 1, Survives: state.Survives}
		if state.Sent {
			one.NewBlocks, one.NewBytes = 1, int64(len(distinct[i].Bytes()))
		}
		receipt.Add(one)
	}
	return receipt, err
}

// HasBlocks reports for each key whether the ring holds its block so safely
// that putting it again would send nothing. The receipt describes those blocks.
func (n *Node) HasBlocks(ctx context.Context, list []keys.Hash) ([]bool, Receipt, error) {
	states, err := n.parts.Spreader.Locate(ctx, list)
	if err != nil {
		return nil, Receipt{}, err
	}
	has, receipt := make([]bool, len(list)), Receipt{}
	for i, state := range states {
		has[i] = state.Safe
		if has[i] {
			receipt.Add(Receipt{Blocks: 1, Survives: state.Survives})
		}
	}
	return has, receipt, nil
}

// Get returns the content block with the given key.
func (n *Node) Get(ctx context.Context, key keys.Hash) ([]byte, error) {
	blocks, err := n.GetBlocks(ctx, []keys.Hash{key})
	if err != nil {
		return nil, err
	}
	return bytes.Clone(blocks[0].Bytes()), nil
}

// GetBlocks returns the blocks with the given keys, in order. It fetches them in
// parallel and ahead of any prefetch. When holders do not answer it fails within
// seconds, and remembers nothing of the failure.
func (n *Node) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	return n.parts.Fetcher.Get(ctx, list)
}

// PrefetchBlocks brings blocks into the node's cache with whatever bandwidth
// GetBlocks leaves, and returns once they are there. The latest 64 MiB stay in
// memory, less up to 24 MiB of blocks that have been got, which they never evict.
// Ending ctx drops the blocks not yet asked for.
func (n *Node) PrefetchBlocks(ctx context.Context, list []keys.Hash) error {
	return n.parts.Fetcher.Prefetch(ctx, list)
}
