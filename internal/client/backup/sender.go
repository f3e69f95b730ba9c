package backup

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

const (
	// batchBlocks are asked about, fetched and stored together: 4 MiB of the usual 8 KiB.
	batchBlocks = 512
	// maxBatches are under way at once, so that both links and the destination's
	// disk stay busy. With batchBlocks it bounds the memory.
	maxBatches = 6
)

// A sender moves the blocks that the destination lacks. One goroutine adds them.
type sender struct {
	ctx      context.Context // ends at the first failure
	from     merkle.Source
	to       relay.Service
	progress func(dhash.Receipt)

	batches  *errgroup.Group
	batch    []keys.Hash // in the order of the tree, which is that of the source's disk
	attached history.Attached

	mu      sync.Mutex
	receipt dhash.Receipt
}

func newSender(ctx context.Context, from merkle.Source, to relay.Service, progress func(dhash.Receipt)) *sender {
	s := &sender{from: from, to: to, progress: progress}
	s.batches, s.ctx = errgroup.WithContext(ctx)
	s.batches.SetLimit(maxBatches)
	return s
}

func (s *sender) add(key keys.Hash) error {
	if !slices.Contains(s.batch, key) {
		s.batch = append(s.batch, key)
	}
	if len(s.batch) == batchBlocks {
		s.flush()
	}
	return s.ctx.Err()
}

func (s *sender) flush() {
	list := s.batch
	s.batch = nil
	s.batches.Go(func() error { return s.send(list, s.fetch) })
}

// finish returns once all that was added is stored.
func (s *sender) finish() (dhash.Receipt, error) {
	s.flush()
	err := s.batches.Wait()
	return s.receipt, err
}

func (s *sender) fetch(list []keys.Hash) ([]keys.Block, error) { return s.from.GetBlocks(s.ctx, list) }

// addAttached sends, before it returns, what can be had of root's attachments.
func (s *sender) addAttached(root merkle.Root) error {
	return s.attached.List(s.ctx, s.from, root, func(list []keys.Hash) error {
		return s.send(list, func(missing []keys.Hash) ([]keys.Block, error) { return s.attached.Fetch(s.ctx, s.from, missing), nil })
	})
}

func (s *sender) send(list []keys.Hash, fetch func([]keys.Hash) ([]keys.Block, error)) error {
	held, receipt, err := s.to.HasBlocks(s.ctx, list)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	var missing []keys.Hash
	for i, key := range list {
		if !held[i] {
			missing = append(missing, key)
		}
	}
	if len(missing) > 0 {
		blocks, err := fetch(missing)
		if err != nil {
			return unreadable(err)
		}
		stored, err := s.to.PutBlocks(s.ctx, blocks)
		if err != nil {
			return fmt.Errorf("the destination: %w", err)
		}
		receipt.Add(stored)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipt.Add(receipt)
	if s.progress != nil {
		s.progress(s.receipt)
	}
	return nil
}
