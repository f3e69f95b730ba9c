package holder

import (
	"context"
	"fmt"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Route returns key's candidate holders, from the route cache if it can.
func Route(ctx context.Context, overlay ring.Overlay, key keys.Hash) (ring.Route, error) {
	if route, ok := overlay.Cached(key); ok {
		return route, nil
	}
	return Lookup(ctx, overlay, key)
}

// Lookup asks the ring for key's candidate holders.
func Lookup(ctx context.Context, overlay ring.Overlay, key keys.Hash) (ring.Route, error) {
	route, err := overlay.Lookup(ctx, key)
	if err != nil && ctx.Err() == nil {
		err = fmt.Errorf("the ring is %w: %w", fault.ErrUnavailable, err)
	}
	return route, err
}

// MaxBeyond is how many further routes are searched for what is not on its own.
// A ring that has grown fast has pushed its old holders there, until they have
// handed their data on.
const MaxBeyond = 3
