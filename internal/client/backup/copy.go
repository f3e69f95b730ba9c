// Package backup copies a tree, with its history and signatures, from one ring or
// store to another. It needs no private key and no read key.
package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/history/reader"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// maxAttempts bounds how often a copy starts over because the destination's node
// stopped or garbage was collected there. What it still has is not fetched again.
const maxAttempts = 8

var errCollected = errors.New("cfs gc keeps running at the destination; copy again once it has ended")

// Options adjust [Copy].
type Options struct {
	// Progress, if set, is told of the blocks so far, by one goroutine at a time.
	Progress func(dhash.Receipt)
	// Logger, if set, is told of profiles that are left out.
	Logger *slog.Logger
}

// A Result describes a copy that is whole and on the destination's disks.
type Result struct {
	Key keys.Public `json:"key"`
	// Version is the source's newest, and Newest the destination's afterwards.
	Version uint64 `json:"version"`
	Newest  uint64 `json:"newest"`
	// Ahead says that the destination had a later root than the source, which stays.
	Ahead bool `json:"ahead"`
	// Branches is how many the destination has. More than one is a fork.
	Branches int `json:"branches"`

	// NewBlocks and NewBytes count what the destination lacked.
	NewBlocks int   `json:"new_blocks"`
	NewBytes  int64 `json:"new_bytes"`
	// Survives is how many node losses the copy survives.
	Survives int `json:"survives"`
}

// Copy gives to all that roots, which are from's branches of one tree, keep alive,
// and then the roots themselves unless to has later ones. If it fails or ctx ends,
// readers of to keep a whole tree, and the next copy sends only the rest.
func Copy(ctx context.Context, from merkle.Source, to relay.Service, roots []dhash.Signed, opts Options) (Result, error) {
	c := copier{source: unionSource{from, to}, to: to, opts: opts}
	c.roots = history.Branches(ctx, c.source, roots)
	live := false
	for _, signed := range slices.Backward(c.roots) {
		root, err := reader.ParseRoot(signed)
		if err != nil {
			return Result{}, err
		}
		c.Key, c.Version, live = signed.Key, root.Version, live || !root.Withdrawn
	}
	if !live {
		return Result{}, errors.New("the publisher has withdrawn this tree; the destination is left as it is")
	}
	for attempt := 1; ; attempt++ {
		err := c.attempt(ctx)
		if attempt == maxAttempts || !errors.Is(err, errCollected) && !errors.Is(err, writer.ErrRingChanged) {
			return c.Result, err
		}
	}
}

// A copier holds the state of one call of [Copy].
type copier struct {
	Result
	source merkle.Source
	to     relay.Service
	roots  []dhash.Signed
	opts   Options
}

// attempt is a publisher's way with a collection: it has succeeded only if the
// epoch was the same before the first block and after the root.
func (c *copier) attempt(ctx context.Context) error {
	epoch, err := c.to.Epoch(ctx)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	wanted, err := c.compare(ctx)
	if err != nil {
		return err
	}
	if err := c.copyBlocks(ctx); err != nil {
		return err
	}
	if err := c.uncollected(ctx, epoch); err != nil {
		return err
	}
	// From here an interrupt is too late, and must not hide the outcome.
	ctx = context.WithoutCancel(ctx)
	for _, root := range wanted {
		if err := c.to.MergeSigned(ctx, root); err != nil {
			return fmt.Errorf("store the root: %w", err)
		}
	}
	return c.uncollected(ctx, epoch)
}

// compare returns the roots that none at the destination supersedes, and notes how
// it will stand with them.
func (c *copier) compare(ctx context.Context) (wanted []dhash.Signed, _ error) {
	held, err := c.to.GetBranches(ctx, c.Key)
	if err != nil && !errors.Is(err, dhash.ErrNotFound) {
		return nil, fmt.Errorf("find the destination's version: %w", err)
	}
	all := slices.Clone(c.roots)
	for _, root := range held {
		if !history.MayBeRoot(root.Value) {
			return nil, errors.New("at the destination this key signs a single block, which a tree will not replace")
		}
		if !contains(all, root) {
			all = append(all, root)
		}
	}
	slices.SortStableFunc(all, func(a, b dhash.Signed) int { return cmp.Compare(b.Seq, a.Seq) })
	after := history.Branches(ctx, c.source, all)
	wanted = slices.DeleteFunc(slices.Clone(c.roots), func(root dhash.Signed) bool { return !contains(after, root) })
	newest, err := reader.ParseRoot(after[0])
	if err != nil {
		return nil, fmt.Errorf("the destination's root: %w", err)
	}
	c.Newest, c.Ahead, c.Branches = newest.Version, len(wanted) == 0, len(after)
	if c.Ahead && newest.Withdrawn {
		return nil, errors.New("at the destination the publisher has withdrawn this tree since, and a copy never goes back; have it published again, or cfs ring remove it there first")
	}
	return wanted, nil
}

func contains(list []dhash.Signed, root dhash.Signed) bool {
	return slices.ContainsFunc(list, func(s dhash.Signed) bool { return s.Signature == root.Signature })
}

// copyBlocks sends those of a superseded root too, since the later one may need
// them and have lost them.
func (c *copier) copyBlocks(ctx context.Context) error {
	s := newSender(ctx, c.source, c.to, c.opts.Progress)
	survey := merkle.Survey{Once: true, Found: func(_ *merkle.Path, key keys.Hash) error { return s.add(key) }}
	var unlisted, unsent error
	for i := 0; i < len(c.roots) && unlisted == nil; i++ {
		unlisted = history.Blocks(s.ctx, c.source, c.roots[i], &survey, func(root merkle.Root) error {
			unsent = s.addAttached(root)
			return unsent
		})
	}
	receipt, err := s.finish()
	if s.attached.Missed != nil && err == nil && unlisted == nil && c.opts.Logger != nil {
		c.opts.Logger.Warn("some profiles could not be read; the next copy tries them again", "error", s.attached.Missed)
	}
	c.NewBlocks, c.NewBytes, c.Survives = c.NewBlocks+receipt.NewBlocks, c.NewBytes+receipt.NewBytes, receipt.Survives
	switch {
	case err != nil || unsent != nil:
		return cmp.Or(err, unsent)
	case unlisted != nil:
		return unreadable(unlisted)
	case receipt.Blocks > 0:
		return nil
	}
	// A tiny tree lies wholly in its root, so no receipt tells how safe it is.
	status, err := c.to.Status(ctx)
	c.Survives = max(status.Tolerates, status.Survives)
	return err
}

func unreadable(err error) error {
	return fmt.Errorf("the source cannot be read, so its root was not copied: %w; cfs check names the damage", err)
}

func (c *copier) uncollected(ctx context.Context, epoch uint64) error {
	now, err := c.to.Epoch(ctx)
	if err == nil && now != epoch {
		return errCollected
	}
	return err
}

// unionSource is a source that has the blocks of both ends, so that a copy goes on
// although its source has lost what the destination has already.
type unionSource struct {
	merkle.Source
	spare merkle.Source
}

func (u unionSource) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	blocks, err := u.Source.GetBlocks(ctx, list)
	if err == nil || ctx.Err() != nil {
		return blocks, err
	}
	if blocks, err := u.spare.GetBlocks(ctx, list); err == nil {
		return blocks, nil
	}
	if len(list) == 1 {
		return nil, err
	}
	blocks, err = u.GetBlocks(ctx, list[:len(list)/2])
	if err != nil {
		return nil, err
	}
	rest, err := u.GetBlocks(ctx, list[len(list)/2:])
	return append(blocks, rest...), err
}
