package publish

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
func (s *signer) remember(d *draft) error {
	data, err := d.old.signed.MarshalBinary()
	if err != nil {
		return err
	}
	return s.sequence.SetUndo(data)
}

// Undo brings back what this home's last forget dropped, if no collection has
// purged it yet.
func (e Editor) Undo(ctx context.Context) (Outcome, error) {
	return e.run(ctx, func(s *signer, d *draft) error {
		signed, err := dhash.ParseSigned(s.sequence.Undo())
		if err != nil {
			return errors.New("nothing of this tree has been forgotten from this home")
		}
		if err := s.revive(ctx, signed); err != nil {
			return fmt.Errorf("cannot bring it back; cfs gc may have freed it: %w", err)
		}
		root, _ := merkle.ParseRoot(signed.Value) // revive has read it
		before, err := history.Load(ctx, s.ring, root)
		if err = cmp.Or(err, s.recall(ctx, d)); err != nil {
			return err
		}
		if d.Withdrawn {
			d.past, root.Time = before, time.Now()
			s.succeed(d, root)
			for name, n := range d.past.Tags {
				if n == root.Version { // whose tree has come back under a new number
					d.past.Tag(name, d.Version)
				}
			}
			return nil
		}
		if root.Version < d.Version {
			s.kept = append(s.kept, before.Add(root.Version, signed))
		}
		d.past.Restore(before)
		return nil
	})
}

// revive puts again those blocks of a root that a collection has condemned.
func (s *signer) revive(ctx context.Context, signed dhash.Signed) error {
	var list []keys.Hash
	flush := func() error {
		held, _, err := s.ring.HasBlocks(ctx, list)
		if err != nil {
			return err
		}
		var condemned []keys.Hash
		for i, key := range list {
			if !held[i] {
				condemned = append(condemned, key)
			}
		}
		blocks, err := s.ring.GetBlocks(ctx, condemned)
		if list = nil; err == nil {
			_, err = s.ring.PutBlocks(ctx, blocks)
		}
		return err
	}
	err := history.Blocks(ctx, s.ring, signed, &merkle.Survey{Once: true, Found: func(_ *merkle.Path, key keys.Hash) error {
		if list = append(list, key); len(list) < reviveBlocks {
			return nil
		}
		return flush()
	}})
	if err != nil {
		return err
	}
	return flush()
}

// joinFirst gives the ring's branches one root, if it has several.
func (s *signer) joinFirst(ctx context.Context) error {
	roots, err := s.ring.GetBranches(ctx, s.id.Name())
	if err != nil || len(history.Branches(ctx, s.ring, roots)) < 2 {
		return nil // The change that follows reports a failure.
	}
	_, err = s.change(ctx, func(d *draft) error {
		if d.recovered {
			return errUnseenBranch
		}
		return s.recall(ctx, d)
	})
	return err
}
