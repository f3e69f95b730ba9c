// Package quorum reads and writes signed blocks. Each of a key's first 14
// candidates keeps a whole copy; a write needs a majority of them, so a read
// that hears from a majority has seen the latest write. In a large ring the same
// holds at each of the key's locations.
package quorum

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// copies returns how many of a route's nodes hold a signed block.
func copies(route ring.Route) int { return min(len(route.Nodes), erasure.Kept) }

func majority(route ring.Route) int { return copies(route)/2 + 1 }

// Get returns the newest block signed by key.
func Get(ctx context.Context, overlay ring.Overlay, client *holder.Client, key keys.Public) (signed.Block, error) {
	return get(ctx, overlay, copyOf(client, key), key)
}

func get(ctx context.Context, overlay ring.Overlay, ask asker, key keys.Public) (signed.Block, error) {
	if locations := overlay.Locations(); len(locations) > 1 {
		return getAll(ctx, locations, ask, key)
	}
	return getAt(ctx, overlay, ask, key, holder.MaxBeyond)
}

// getAt reads one location, and if it has no copy, up to so many routes beyond.
func getAt(ctx context.Context, overlay ring.Overlay, ask asker, key keys.Public, maxBeyond int) (signed.Block, error) {
	route, err := holder.Route(ctx, overlay, key.Hash())
	if err != nil {
		return signed.Block{}, err
	}
	var t pollResult
	t.poll(ctx, ask, key, route.Nodes, majority(route))
	if len(t.votes) == 0 && ctx.Err() == nil {
		// The cached route may be out of date.
		if fresh, err := overlay.Lookup(ctx, key.Hash()); err == nil && !slices.Equal(fresh.Nodes, route.Nodes) {
			route, t = fresh, pollResult{}
			t.poll(ctx, ask, key, route.Nodes, majority(route))
		}
	}
	asked := len(route.Nodes)
	for beyond := 0; len(t.votes) == 0 && beyond < maxBeyond && len(route.Nodes) == ring.Window; beyond++ {
		route, err = holder.Lookup(ctx, overlay, route.Beyond)
		if err != nil {
			return signed.Block{}, err
		}
		var further pollResult
		further.poll(ctx, ask, key, route.Nodes, majority(route))
		t.votes = further.votes
	}
	switch {
	case ctx.Err() != nil:
		return signed.Block{}, ctx.Err()
	case len(t.votes) > 0:
		return t.leader().block, nil
	case errors.Is(t.cause, net.ErrVersion), errors.Is(t.cause, net.ErrClosed):
		return signed.Block{}, t.cause
	case 2*t.empty > asked:
		return signed.Block{}, fmt.Errorf("%s: %w", key, fault.ErrNotFound)
	}
	return signed.Block{}, fmt.Errorf("%s is %w: %d of %d nodes failed (%w)", key, fault.ErrUnavailable, asked-t.empty, asked, t.cause)
}

// A pollResult counts the holders' answers to a read. Only a block with a valid
// signature by the key asked for gets a vote. It is not safe for concurrent use.
type pollResult struct {
	votes []vote
	empty int // holders that have no copy
	cause error
}

// A vote is one distinct block, with the number of holders that gave it.
type vote struct {
	raw   []byte
	block signed.Block
	count int
}

// poll asks every candidate, since a copy counts anywhere among them. It stops
// early once enough agree on the newest block seen.
func (t *pollResult) poll(ctx context.Context, ask asker, key keys.Public, nodes []ring.Node, enough int) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		mu    sync.Mutex
		calls sync.WaitGroup
	)
	for _, node := range nodes {
		calls.Go(func() {
			raw, err := ask(ctx, node)
			mu.Lock()
			defer mu.Unlock()
			if err == nil {
				err = t.add(key, raw)
			}
			if err != nil && !errors.Is(t.cause, net.ErrVersion) {
				t.cause = err
			}
			if len(t.votes) > 0 && t.leader().count >= enough {
				cancel()
			}
		})
	}
	calls.Wait()
}

func (t *pollResult) add(key keys.Public, raw []byte) error {
	if len(raw) == 0 {
		t.empty++
		return nil
	}
	if i := slices.IndexFunc(t.votes, func(v vote) bool { return bytes.Equal(v.raw, raw) }); i >= 0 {
		t.votes[i].count++
		return nil
	}
	block, err := signed.Parse(raw)
	if err != nil {
		return err
	}
	if block.Key != key {
		return fmt.Errorf("signed block is %w: it belongs to another key", fault.ErrCorrupt)
	}
	t.votes = append(t.votes, vote{raw, block, 1})
	return nil
}

// leader returns the newest block. Of two that raced for one sequence number,
// the writer that reached more holders is the one that may have been told so.
func (t *pollResult) leader() vote {
	return slices.MaxFunc(t.votes, func(a, b vote) int {
		return cmp.Or(cmp.Compare(a.block.Seq, b.block.Seq), cmp.Compare(a.count, b.count), bytes.Compare(a.raw, b.raw))
	})
}
