package quorum

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// minorityWait is the least time that the other holders get once a majority has
// agreed. A branch that has just come to the ring is on few of them. It is well
// above a scheduling delay, and too short to notice when a holder is down.
const minorityWait = 100 * time.Millisecond

// Branches returns what [Get] does, and after it the other branches that the
// holders have.
func Branches(ctx context.Context, overlay ring.Overlay, client *holder.Client, key keys.Public) (signed.Branches, error) {
	var (
		mu   sync.Mutex
		seen signed.Branches
	)
	calls, cancel := context.WithCancel(ctx)
	defer cancel()
	ask, wait := shared(calls, func(ctx context.Context, node ring.Node) ([]byte, error) {
		held, err := client.Branches(ctx, node, key.Hash())
		if len(held) == 0 {
			return nil, err
		}
		mu.Lock()
		defer mu.Unlock()
		seen = seen.Merge(held...)
		return held[0].Marshal(), nil
	})
	start := time.Now()
	newest, err := get(ctx, overlay, ask, key)
	limit := time.AfterFunc(max(time.Since(start), minorityWait), cancel)
	defer limit.Stop()
	wait()
	if err != nil {
		return nil, err
	}
	return signed.Branches{newest}.Merge(seen...), nil
}

// Merge gives the holders a copy of a block that was written elsewhere. It succeeds
// if a majority at most locations then have it, or a block that replaces it.
func Merge(ctx context.Context, overlay ring.Overlay, client *holder.Client, block signed.Block) error {
	if err := block.Check(); err != nil {
		return err
	}
	give := func(ctx context.Context, node ring.Node) ([]byte, error) {
		return nil, client.Merge(ctx, node, signed.Branches{block})
	}
	var (
		locations = overlay.Locations()
		done      int
		failure   error
	)
	for _, location := range locations {
		route, err := holder.Lookup(ctx, location, block.Key.Hash())
		var needed *writeQuorum
		if err == nil {
			needed = newWriteQuorum(ctx, client.Members, route)
			err = needed.refusal()
		}
		if err == nil {
			err = write(ctx, give, needed, false)
		}
		if err == nil {
			done++
		}
		failure = cmp.Or(failure, err)
	}
	if done < holder.Most(len(locations)) {
		return failure
	}
	return nil
}
