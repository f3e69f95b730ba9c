package spread

import (
	"context"
	"errors"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func (s *Spreader) pinHere(ctx context.Context, blocks []keys.Block) error {
	err := s.pin(ctx, keysOf(blocks), holder.Route)
	if errors.Is(err, fault.ErrUnavailable) {
		return s.pin(ctx, keysOf(blocks), afresh())
	}
	return err
}

func (s *Spreader) pin(ctx context.Context, list []keys.Hash, route router) error {
	b, err := s.newBatch(ctx, list, route)
	if err != nil {
		return err
	}
	for i := range b.entries {
		for position, t := range b.entries[i].targets {
			t.queue = append(t.queue, task{entry: i, position: position})
		}
	}
	b.held = func(ctx context.Context, to ring.Node, list []keys.Hash) ([]uint64, error) {
		return nil, s.client.Pin(ctx, to, list)
	}
	if err := b.stat(ctx); err != nil {
		return err
	}
	for i := range b.entries {
		e := &b.entries[i]
		took := slices.DeleteFunc(slices.Clone(e.targets), func(t *target) bool { return t.err != nil })
		if len(took) < min(len(e.targets), 2) {
			return refusal(e)
		}
	}
	return nil
}
