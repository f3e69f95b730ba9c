package collect

import (
	"context"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// LostError is documented in package dhash.
type LostError struct{ Blocks []keys.Hash }

func (e *LostError) Error() string { return fmt.Sprintf("damaged, with %d blocks lost", len(e.Blocks)) }

// confirmLost fails unless all the members together have too few fragments to
// rebuild any of the blocks, which the tree of owner needs. A failed read does not
// show that: a holder may have been slow, or the fragments may lie off their route.
func (c *collection) confirmLost(ctx context.Context, owner keys.Public, list []keys.Hash) error {
	held := make(map[keys.Hash]uint64, len(list))
	var prefixes []uint64
	for _, key := range list {
		held[key], prefixes = 0, append(prefixes, store.Prefix(&key))
	}
	slices.Sort(prefixes)
	var spans []store.Span
	for _, prefix := range slices.Compact(prefixes) {
		spans = append(spans, store.Span{First: prefix, Last: prefix})
	}
	// A list, unlike a Stat, also shows what is condemned.
	err := c.each(ctx, func(ctx context.Context, node ring.Node) error {
		for rest := spans; len(rest) > 0; {
			items, through, err := c.client.List(ctx, node, store.Content, rest[:min(len(rest), holder.MaxSpans)])
			if err != nil {
				return err
			}
			c.mu.Lock()
			for _, item := range items {
				held[item.Key] |= item.State
			}
			c.mu.Unlock()
			for len(rest) > 0 && rest[0].Last <= through {
				rest = rest[1:]
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, key := range list {
		if count := bits.OnesCount64(held[key]); count >= erasure.Needed {
			return fmt.Errorf("nothing was purged, because block %v of %v is %w although the nodes list %d of its fragments; try again, and if it stays so, see cfs check",
				key, owner, fault.ErrUnavailable, count)
		}
	}
	return nil
}
