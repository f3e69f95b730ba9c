// Package collect frees the blocks that no signed block or pin keeps.
//
// A collection marks, condemns the rest, raises the epoch, marks again, and
// purges only what was condemned before it raised the epoch and has stayed so.
// A writer that saw one epoch from start to end either stored its root before
// the second marking, or asked about its blocks after they were condemned, and
// so sent them again. Nothing in this depends on other collections, or on this
// one finishing.
package collect

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/removal"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Options are documented in package dhash.
type Options struct {
	Grace    time.Duration
	DryRun   bool
	Gone     []string
	Reach    func(ctx context.Context, root signed.Block, keep func(keys.Hash)) error
	Removals removal.Registry
}

// Report is documented in package dhash.
type Report struct {
	Nodes, Kept, Waiting, Purged int
	BytesBefore, BytesAfter      int64
}

// A collection is the state of one run of the garbage collector. Its calls to
// members run at once, and hold mu to change it.
type collection struct {
	Options
	overlay ring.Overlay
	client  *holder.Client
	members []ring.Node
	marked  map[keys.Signature]bool
	raised  bool // the epoch; until then nothing may be purged

	mu      sync.Mutex         // guards the maps while members are being called
	kept    map[keys.Hash]bool // only grows
	garbage map[keys.Hash]bool // true once it is purged somewhere
}

// Run makes one collection.
func Run(ctx context.Context, overlay ring.Overlay, client *holder.Client, opts Options) (r Report, err error) {
	c := &collection{
		Options: opts, overlay: overlay, client: client,
		marked: map[keys.Signature]bool{}, kept: map[keys.Hash]bool{}, garbage: map[keys.Hash]bool{},
	}
	memberReports, err := c.checkMembers(ctx)
	if err != nil {
		return r, err
	}
	r.Nodes, r.BytesBefore = len(c.members), bytesOf(memberReports)
	if err := c.mark(ctx); err != nil {
		return r, err
	}
	if err := c.each(ctx, c.condemn); err != nil {
		return r, err
	}
	memberReports, err = c.checkMembers(ctx)
	if err != nil {
		return r, err
	}
	if !c.DryRun && len(c.garbage) > 0 {
		if err := c.markAgain(ctx); err != nil {
			return r, err
		}
	}
	err = c.each(ctx, func(ctx context.Context, node ring.Node) error { return c.sweep(ctx, node, memberReports[node.ID].Now) })
	if err != nil {
		return r, err
	}
	r.Kept = len(c.kept)
	for key, purged := range c.garbage {
		if purged {
			r.Purged++
		} else if !c.kept[key] {
			r.Waiting++
		}
	}
	memberReports, err = c.askReports(ctx)
	r.BytesAfter = bytesOf(memberReports)
	return r, err
}

func (c *collection) markAgain(ctx context.Context) error {
	if err := c.raiseEpoch(ctx); err != nil {
		return err
	}
	if err := c.mark(ctx); err != nil {
		return err
	}
	_, err := c.checkMembers(ctx)
	return err
}

// sort splits items into those that are kept and those that are not.
func (c *collection) sort(items []store.Item) (kept, garbage []keys.Hash) {
	for _, item := range items {
		if c.kept[item.Key] {
			kept = append(kept, item.Key)
		} else {
			garbage = append(garbage, item.Key)
		}
	}
	return kept, garbage
}

// record notes garbage. Blocks that no listing has shown are not counted.
func (c *collection) record(list []keys.Hash, purged bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range list {
		if _, listed := c.garbage[key]; listed == purged {
			c.garbage[key] = purged
		}
	}
}

func (c *collection) condemn(ctx context.Context, node ring.Node) error {
	return c.list(ctx, node, store.Content, func(items []store.Item) error {
		_, garbage := c.sort(items)
		if c.record(garbage, false); c.DryRun {
			return nil
		}
		return c.client.Condemn(ctx, node, garbage)
	})
}

// sweep pardons what is kept, and purges what was condemned a grace period
// before now, which the node gave before the epoch was raised.
func (c *collection) sweep(ctx context.Context, node ring.Node, now store.Moment) error {
	before := store.Moment{Generation: now.Generation, Time: now.Time - min(now.Time, uint64(c.Grace))}
	if c.DryRun && c.Grace == 0 {
		return c.list(ctx, node, store.Content, func(items []store.Item) error {
			_, garbage := c.sort(items)
			c.record(garbage, true)
			return nil
		})
	}
	err := c.list(ctx, node, store.Condemned, func(items []store.Item) error {
		kept, _ := c.sort(items)
		_, due := c.sort(slices.DeleteFunc(items, func(mark store.Item) bool { return mark.State >= before.Time }))
		if c.DryRun {
			c.record(due, true)
			return nil
		}
		if err := c.client.Pardon(ctx, node, kept); err != nil || !c.raised {
			return err
		}
		for some := range slices.Chunk(due, holder.MaxKeys) {
			purged, err := c.client.Purge(ctx, node, some, before)
			if err != nil {
				return err
			}
			c.record(purged, true)
		}
		return nil
	})
	if err != nil || c.DryRun {
		return err
	}
	return c.client.Compact(ctx, node)
}
