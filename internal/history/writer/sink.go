package writer

import (
	"context"
	"sync"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// A sink is a [merkle.Sink] that adds up the ring's receipts.
type sink struct {
	ring Ring

	mu      sync.Mutex
	receipt dhash.Receipt
}

func (s *sink) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	receipt, err := s.ring.PutBlocks(ctx, blocks)
	s.add(receipt)
	return err
}

func (s *sink) HasBlocks(ctx context.Context, hashes []keys.Hash) ([]bool, error) {
	held, receipt, err := s.ring.HasBlocks(ctx, hashes)
	s.add(receipt)
	return held, err
}

func (s *sink) add(receipt dhash.Receipt) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipt.Add(receipt)
}
