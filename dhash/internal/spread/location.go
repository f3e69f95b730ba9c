package spread

import (
	"cmp"
	"context"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// At returns s for the location with that index, whose view of the ring is overlay.
// It serves for [Spreader.Repair] and [Spreader.LocateHere].
func (s *Spreader) At(location int, overlay ring.Overlay) *Spreader {
	return &Spreader{overlay: overlay, location: location, shared: s.shared}
}

// Locate returns the state of each block.
func (s *Spreader) Locate(ctx context.Context, list []keys.Hash) ([]State, error) {
	return s.everywhere(func(at *Spreader) ([]State, error) { return at.LocateHere(ctx, list) })
}

// Put returns once every block is safe and on disk. The blocks must be distinct.
func (s *Spreader) Put(ctx context.Context, blocks []keys.Block) ([]State, error) {
	return s.everywhere(func(at *Spreader) ([]State, error) { return at.putHere(ctx, blocks) })
}

// Pin exempts blocks from garbage collection, on every candidate that answers.
// It must come before their Put: a collection that misses the pin has by then
// condemned the block, so the Put sends it again.
func (s *Spreader) Pin(ctx context.Context, blocks []keys.Block) error {
	_, err := s.everywhere(func(at *Spreader) ([]State, error) { return nil, at.pinHere(ctx, blocks) })
	return err
}

// everywhere runs do at each location of content. Most of them must succeed, and
// maintenance fills the rest. A block counts as no safer than at the worst of those.
func (s *Spreader) everywhere(do func(*Spreader) ([]State, error)) (all []State, err error) {
	locations := holder.Locations(s.overlay, store.Content)
	if len(locations) == 1 {
		return do(s)
	}
	states, errs := make([][]State, len(locations)), make([]error, len(locations))
	var running sync.WaitGroup
	for i, overlay := range locations {
		running.Go(func() { states[i], errs[i] = do(s.At(i, overlay)) })
	}
	running.Wait()
	succeeded := 0
	for i, here := range states {
		if errs[i] != nil {
			continue
		}
		succeeded++
		if succeeded == 1 {
			all = here
		}
		for j, state := range here {
			all[j] = State{all[j].Safe && state.Safe, all[j].Sent || state.Sent, min(all[j].Survives, state.Survives)}
		}
	}
	if succeeded < holder.Most(len(locations)) {
		return nil, cmp.Or(errs...)
	}
	return all, nil
}
