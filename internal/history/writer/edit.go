package writer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/internal/history"
)

var errUnseenBranch = errors.New("this home has a branch of the history that the ring lacks, so numbers and tags may not mean what cfs log showed; publish first, which joins them")

// ErrNoTree reports an edit under a key that has signed nothing.
var ErrNoTree = errors.New("nothing is published under this key")

// An Outcome says how a file system stands after a change.
type Outcome struct {
	Version uint64 // the newest
	Earlier int    // versions kept besides
}

// amend makes a change that is not repeated once it has been stored.
func (w *Writer) amend(ctx context.Context, edit func(*draft) error) (Outcome, error) {
	before := w.memory.Last()
	d, err := w.change(ctx, func(d *draft) error {
		switch {
		case !d.old.exists():
			return ErrNoTree
		case w.memory.Last() > before && d.old.signed.Seq == w.memory.Last():
			return w.recall(ctx, d)
		}
		return edit(d)
	})
	if err != nil {
		return Outcome{}, err
	}
	return Outcome{d.Version, len(d.past.Earlier)}, nil
}

// forget is edit for a change that drops versions. The root that it replaces is kept
// for [Writer.Undo], and so must hold every branch.
func (w *Writer) forget(ctx context.Context, selector string, drop func(d *draft, selected uint64) error) (Outcome, error) {
	w.freeing = true
	if err := w.joinFirst(ctx); err != nil {
		return Outcome{}, err
	}
	return w.edit(ctx, selector, func(d *draft, selected uint64) error {
		if err := drop(d, selected); err != nil {
			return err
		}
		return w.remember(d)
	})
}

// edit is amend for a change to the history, given the version that selector names.
func (w *Writer) edit(ctx context.Context, selector string, edit func(d *draft, selected uint64) error) (Outcome, error) {
	return w.amend(ctx, func(d *draft) error {
		if err := w.recall(ctx, d); err != nil {
			return err
		}
		if d.Withdrawn {
			return errors.New("the tree has been withdrawn; publish it again first")
		}
		if d.recovered && len(d.branches) > 1 && selector != "" {
			return errUnseenBranch
		}
		selected, err := d.past.Find(selector, d.Version)
		if err != nil {
			return err
		}
		return edit(d, selected)
	})
}

// Rollback publishes the selected version's tree as a new version.
func (w *Writer) Rollback(ctx context.Context, selector string) (Outcome, error) {
	return w.edit(ctx, selector, func(d *draft, selected uint64) error {
		if selected == d.Version {
			return fmt.Errorf("version %d is the newest already", selected)
		}
		root, err := d.past.Root(ctx, w.ring, selected)
		if err != nil {
			return err
		}
		if d.IsPrivate() && !root.IsPrivate() {
			return fmt.Errorf("version %d is public, and would end the tree's privacy; cfs get it, and publish that", selected)
		}
		root.Time, root.Expires = time.Now(), d.Expires
		if !d.Expires.IsZero() && root.Time.After(d.Expires) {
			w.log.Warn("the root has expired; readers refuse it until it is published again")
		}
		newest := d.Root
		w.succeed(d, root)
		w.adoptProfiles(ctx, d, newest)
		return nil
	})
}

// Tag names the selected version.
func (w *Writer) Tag(ctx context.Context, selector, name string) (Outcome, error) {
	return w.edit(ctx, selector, func(d *draft, selected uint64) error {
		d.past.Tag(name, selected)
		return nil
	})
}

// Untag removes a tag.
func (w *Writer) Untag(ctx context.Context, selector, name string) (Outcome, error) {
	w.freeing = true
	return w.edit(ctx, selector, func(d *draft, _ uint64) error {
		_, err := d.past.Find(name, d.Version)
		delete(d.past.Tags, name)
		return err
	})
}

// Keep sets [history.History.Keep], for now and for later publishes.
func (w *Writer) Keep(ctx context.Context, versions uint64) (Outcome, error) {
	return w.forget(ctx, "", func(d *draft, _ uint64) error {
		d.past.Keep = versions
		return nil
	})
}

// Forget drops the selected version.
func (w *Writer) Forget(ctx context.Context, selector string) (Outcome, error) {
	return w.forget(ctx, selector, func(d *draft, selected uint64) error {
		if selected == d.Version {
			return fmt.Errorf("version %d is the newest; publish or roll back first, or give --withdraw", selected)
		}
		d.past.Drop(selected)
		return nil
	})
}

// Withdraw drops every version.
func (w *Writer) Withdraw(ctx context.Context) (Outcome, error) {
	w.freeing = true
	w.startAnew = true   // What the ring has lost need not be kept.
	_ = w.joinFirst(ctx) // It serves only an undo.
	return w.amend(ctx, func(d *draft) error {
		if d.Withdrawn {
			return nil
		}
		d.Withdrawn, d.Expires, d.past = true, time.Time{}, history.History{}
		if err := d.setAttachments(nil); err != nil {
			return err
		}
		return w.remember(d)
	})
}
