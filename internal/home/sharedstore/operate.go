package sharedstore

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
)

// CheckSigned implements [relay.Service].
func (s *Share) CheckSigned(ctx context.Context, signed dhash.Signed, repair bool) (dhash.Copies, error) {
	return ask(ctx, s, func(owner relay.Service) (dhash.Copies, error) { return owner.CheckSigned(ctx, signed, repair) })
}

// ListSigned implements [relay.Service].
func (s *Share) ListSigned(ctx context.Context) ([]dhash.Signed, error) {
	return ask(ctx, s, func(owner relay.Service) ([]dhash.Signed, error) { return owner.ListSigned(ctx) })
}

// RemoveSigned implements [relay.Service].
func (s *Share) RemoveSigned(ctx context.Context, key keys.Public, earlier []keys.Hash) error {
	return s.do(ctx, func(owner relay.Service) error { return owner.RemoveSigned(ctx, key, earlier) })
}

// StoredBytes implements [relay.Service].
func (s *Share) StoredBytes(ctx context.Context, hashes []keys.Hash) (int64, error) {
	return ask(ctx, s, func(owner relay.Service) (int64, error) { return owner.StoredBytes(ctx, hashes) })
}
