package writer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// reviveBlocks are asked about at a time.
const reviveBlocks = 1024

// remember keeps the root that a forget is about to replace.
func (w *Writer) remember(d *draft) error {
	data, err := d.old.signed.MarshalBinary()
	if err != nil {
		return err
	}
	return w.memory.SetUndo(data)
}

// Undo brings back what this home's last forget dropped, if no collection has
// purged it yet.
func (w *Writer) Undo(ctx context.Context) (Outcome, error) {
	return w.amend(ctx, func(d *draft) error {
		signed, err := dhash.ParseSigned(w.memory.Undo())
		if err != nil {
			return errors.New("nothing of this tree has been forgotten from this home")
		}
		if err := w.revive(ctx, signed); err != nil {
			return fmt.Errorf("cannot bring it back; cfs gc may have freed it: %w", err)
		}
		root, _ := merkle.ParseRoot(signed.Value) // revive has read it
		before, err := history.Load(ctx, w.ring, root)
		err = cmp.Or(err, w.recall(ctx, d))
		if err != nil {
			return err
		}
		if d.Withdrawn {
			d.past, root.Time = before, time.Now()
			w.succeed(d, root)
			for name, n := range d.past.Tags {
				if n == root.Version { // whose tree has come back under a new number
					d.past.Tag(name, d.Version)
				}
			}
			return nil
		}
		if root.Version < d.Version {
			w.kept = append(w.kept, before.Add(root.Version, signed))
		}
		d.past.Restore(before)
		return nil
	})
}

// revive puts again those blocks of a root that a collection has condemned.
func (w *Writer) revive(ctx context.Context, signed dhash.Signed) error {
	var (
		list     []keys.Hash
		attached history.Attached
	)
	flush := func() error {
		condemned, err := w.notHeld(ctx, list)
		if err != nil {
			return err
		}
		blocks, err := w.ring.GetBlocks(ctx, condemned)
		list = nil
		if err == nil {
			_, err = w.put(ctx, blocks)
		}
		return err
	}
	err := history.Blocks(ctx, w.ring, signed, &merkle.Survey{Once: true, Found: func(_ *merkle.Path, key keys.Hash) error {
		list = append(list, key)
		if len(list) < reviveBlocks {
			return nil
		}
		return flush()
	}}, func(root merkle.Root) error { return w.reviveAttached(ctx, &attached, root) })
	if err != nil {
		return err
	}
	if attached.Missed != nil {
		w.log.Warn("some profiles could not be read, and may not come back", "error", attached.Missed)
	}
	return flush()
}

// reviveAttached is revive for those of root's attachments that can still be had.
func (w *Writer) reviveAttached(ctx context.Context, attached *history.Attached, root merkle.Root) error {
	return attached.List(ctx, w.ring, root, func(list []keys.Hash) error {
		condemned, err := w.notHeld(ctx, list)
		if err == nil {
			_, err = w.put(ctx, attached.Fetch(ctx, w.ring, condemned))
		}
		return err
	})
}

// notHeld returns the blocks of list that are condemned or missing.
func (w *Writer) notHeld(ctx context.Context, list []keys.Hash) (lacking []keys.Hash, _ error) {
	held, _, err := w.ring.HasBlocks(ctx, list)
	if err != nil {
		return nil, err
	}
	for i, key := range list {
		if !held[i] {
			lacking = append(lacking, key)
		}
	}
	return lacking, nil
}

// joinFirst gives the ring's branches one root, if it has several.
func (w *Writer) joinFirst(ctx context.Context) error {
	roots, err := w.ring.GetBranches(ctx, w.key.Name)
	if err != nil || len(history.Branches(ctx, w.ring, roots)) < 2 {
		return nil // The change that follows reports a failure.
	}
	_, err = w.change(ctx, func(d *draft) error {
		if d.recovered {
			return errUnseenBranch
		}
		return w.recall(ctx, d)
	})
	return err
}
