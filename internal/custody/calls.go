package custody

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/relay"
	"github.com/cooperative-fs/cfs/keys"
)

// ErrRingChanged refuses a root because blocks stored before it may have gone
// to a ring that is no longer in reach. Check the blocks and store it again.
var ErrRingChanged = errors.New("the home's cfs node stopped during the publish")

// PutBlocks implements [relay.Service].
func (s *Share) PutBlocks(ctx context.Context, blocks []keys.Block) (receipt dhash.Receipt, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		receipt, err = owner.PutBlocks(ctx, blocks)
		return err
	})
	return receipt, err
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
func (s *Share) GetBlocks(ctx context.Context, hashes []keys.Hash) (blocks []keys.Block, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		blocks, err = owner.GetBlocks(ctx, hashes)
		return err
	})
	return blocks, err
}

// PrefetchBlocks implements [relay.Service].
func (s *Share) PrefetchBlocks(ctx context.Context, hashes []keys.Hash) error {
	return s.do(ctx, func(owner relay.Service) error { return owner.PrefetchBlocks(ctx, hashes) })
}

// StoreSigned implements [relay.Service]. It fails with [ErrRingChanged] once
// after a member has gone.
func (s *Share) StoreSigned(ctx context.Context, signed dhash.Signed) error {
	return s.do(ctx, func(owner relay.Service) error {
		if s.lostMember.Swap(false) {
			return ErrRingChanged
		}
		return owner.StoreSigned(ctx, signed)
	})
}

// GetSigned implements [relay.Service].
func (s *Share) GetSigned(ctx context.Context, key keys.Public) (signed dhash.Signed, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		signed, err = owner.GetSigned(ctx, key)
		return err
	})
	return signed, err
}

// Status implements [relay.Service].
func (s *Share) Status(ctx context.Context) (status dhash.Status, err error) {
	err = s.do(ctx, func(owner relay.Service) (err error) {
		status, err = owner.Status(ctx)
		return err
	})
	return status, err
}
