package sharedstore

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
)

// ask is [Share.do] for a call with one result.
func ask[T any](ctx context.Context, s *Share, call func(owner relay.Service) (T, error)) (result T, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		result, err = call(owner)
		return err
	})
	return result, err
}

// PutHash implements [relay.Service].
func (s *Share) PutHash(ctx context.Context, data []byte) (keys.Hash, error) {
	return ask(ctx, s, func(owner relay.Service) (keys.Hash, error) { return owner.PutHash(ctx, data) })
}

// PutBlocks implements [relay.Service].
func (s *Share) PutBlocks(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Receipt, error) { return owner.PutBlocks(ctx, blocks) })
}

// PutFreeing implements [relay.Service].
func (s *Share) PutFreeing(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Receipt, error) { return owner.PutFreeing(ctx, blocks) })
}

// HasBlocks implements [relay.Service].
func (s *Share) HasBlocks(ctx context.Context, hashes []keys.Hash) (held []bool, receipt dhash.Receipt, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		held, receipt, err = owner.HasBlocks(ctx, hashes)
		return err
	})
	return held, receipt, err
}

// GetBlocks implements [relay.Service].
func (s *Share) GetBlocks(ctx context.Context, hashes []keys.Hash) ([]keys.Block, error) {
	return ask(ctx, s, func(owner relay.Service) ([]keys.Block, error) { return owner.GetBlocks(ctx, hashes) })
}

// CheckBlocks implements [relay.Service].
func (s *Share) CheckBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error) {
	return ask(ctx, s, func(owner relay.Service) ([]dhash.Health, error) { return owner.CheckBlocks(ctx, hashes) })
}

// RepairBlocks implements [relay.Service].
func (s *Share) RepairBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error) {
	return ask(ctx, s, func(owner relay.Service) ([]dhash.Health, error) { return owner.RepairBlocks(ctx, hashes) })
}

// PrefetchBlocks implements [relay.Service].
func (s *Share) PrefetchBlocks(ctx context.Context, hashes []keys.Hash) error {
	return s.do(ctx, func(owner relay.Service) error { return owner.PrefetchBlocks(ctx, hashes) })
}

// StoreSigned implements [relay.Service]. It fails with [writer.ErrRingChanged] once
// after a member has gone.
func (s *Share) StoreSigned(ctx context.Context, signed dhash.Signed) error {
	return s.do(ctx, func(owner relay.Service) error {
		if s.lostMember.Swap(false) {
			return writer.ErrRingChanged
		}
		return owner.StoreSigned(ctx, signed)
	})
}

// GetSigned implements [relay.Service].
func (s *Share) GetSigned(ctx context.Context, key keys.Public) (dhash.Signed, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Signed, error) { return owner.GetSigned(ctx, key) })
}

// GetBranches implements [relay.Service].
func (s *Share) GetBranches(ctx context.Context, key keys.Public) ([]dhash.Signed, error) {
	return ask(ctx, s, func(owner relay.Service) ([]dhash.Signed, error) { return owner.GetBranches(ctx, key) })
}

// MergeSigned implements [relay.Service], and fails like [Share.StoreSigned].
func (s *Share) MergeSigned(ctx context.Context, signed dhash.Signed) error {
	return s.do(ctx, func(owner relay.Service) error {
		if s.lostMember.Swap(false) {
			return writer.ErrRingChanged
		}
		return owner.MergeSigned(ctx, signed)
	})
}

// CheckWritable implements [relay.Service].
func (s *Share) CheckWritable(ctx context.Context, key keys.Public) error {
	return s.do(ctx, func(owner relay.Service) error { return owner.CheckWritable(ctx, key) })
}

// ForgetNodes implements [relay.Service].
func (s *Share) ForgetNodes(ctx context.Context, ids []string) ([]dhash.NodeStatus, error) {
	return ask(ctx, s, func(owner relay.Service) ([]dhash.NodeStatus, error) { return owner.ForgetNodes(ctx, ids) })
}

// Status implements [relay.Service].
func (s *Share) Status(ctx context.Context) (dhash.Status, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Status, error) { return owner.Status(ctx) })
}

// Stats implements [relay.Service].
func (s *Share) Stats(ctx context.Context) (dhash.Stats, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Stats, error) { return owner.Stats(ctx) })
}

// Epoch implements [relay.Service].
func (s *Share) Epoch(ctx context.Context) (uint64, error) {
	return ask(ctx, s, func(owner relay.Service) (uint64, error) { return owner.Epoch(ctx) })
}

// Collect has the store's owner collect garbage: that of its ring, if it is a member.
func (s *Share) Collect(ctx context.Context, opts dhash.CollectOptions) (outcome gc.Outcome, err error) {
	err = s.with(ctx, func(t *ownership) (err error) {
		outcome, err = t.collect(ctx, opts)
		return err
	})
	return outcome, err
}
