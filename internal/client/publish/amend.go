package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
)

var errUnseenBranch = errors.New("this home has a branch of the history that the ring lacks, so numbers and tags may not mean what cfs log showed; publish first, which joins them")

// An Editor changes what is published under a name without reading any directory.
type Editor struct {
	Settings home.Settings
	Name     client.Name
	// Key is as in [Options]. By default the home's keys are searched.
	Key string
	// Ring is as in [Options].
	Ring   relay.Service
	Logger *slog.Logger

	startAnew bool
	undoable  bool // the root that is replaced must hold all that an undo is to bring back
}

// An Outcome says how a file system stands after a change.
type Outcome struct {
	Version uint64 // the newest
	Earlier int    // versions kept besides
}

func (e Editor) identify(ctx context.Context) (*keyring.Identity, error) {
	if e.Key == "" {
		return keyring.Find(ctx, e.Settings.Home, e.Name.Key)
	}
	entry, err := keyring.Lookup(e.Settings.Home, e.Key)
	if err != nil {
		return nil, err
	}
	id, err := entry.Open(ctx, e.Settings.Home)
	if err == nil && id.Name() != e.Name.Key {
		id.Close()
		return nil, fmt.Errorf("that key signs for %v, not for %v", id.Name(), e.Name.Key)
	}
	return id, err
}

// run makes a change that is not repeated once it has been stored.
func (e Editor) run(ctx context.Context, edit func(*signer, *draft) error) (outcome Outcome, err error) {
	identify := func() (*keyring.Identity, error) { return e.identify(ctx) }
	err = withSigner(ctx, e.Settings, e.Ring, cmp.Or(e.Logger, slog.New(slog.DiscardHandler)), identify, func(s *signer) error {
		s.startAnew = e.startAnew
		if e.undoable {
			if err := s.joinFirst(ctx); err != nil && !e.startAnew {
				return err
			}
		}
		before := s.sequence.Last()
		d, err := s.change(ctx, func(d *draft) error {
			switch {
			case !d.old.exists():
				return client.ExplainAbsence(dhash.ErrNotFound, e.Settings, e.Name.Key)
			case s.sequence.Last() > before && d.old.signed.Seq == s.sequence.Last():
				return s.recall(ctx, d)
			}
			return edit(s, d)
		})
		if err == nil {
			outcome = Outcome{d.Version, len(d.past.Earlier)}
		}
		return err
	})
	return outcome, err
}

// edit is run for a change to the history, given the version that the name selects.
func (e Editor) edit(ctx context.Context, edit func(s *signer, d *draft, selected uint64) error) (Outcome, error) {
	return e.run(ctx, func(s *signer, d *draft) error {
		if err := s.recall(ctx, d); err != nil {
			return err
		}
		if d.Withdrawn {
			return errors.New("the tree has been withdrawn; publish it again first")
		}
		if d.recovered && len(d.branches) > 1 && e.Name.Selector != "" {
			return errUnseenBranch
		}
		selected, err := d.past.Find(e.Name.Selector, d.Version)
		if err != nil {
			return err
		}
		return edit(s, d, selected)
	})
}

// Rollback publishes the selected version's tree as a new version.
func (e Editor) Rollback(ctx context.Context) (Outcome, error) {
	return e.edit(ctx, func(s *signer, d *draft, selected uint64) error {
		if selected == d.Version {
			return fmt.Errorf("version %d is the newest already", selected)
		}
		root, err := d.past.Root(ctx, s.ring, selected)
		if err != nil {
			return err
		}
		if d.IsPrivate() && !root.IsPrivate() {
			return fmt.Errorf("version %d is public, and would end the tree's privacy; cfs get it, and publish that", selected)
		}
		root.Time, root.Expires = time.Now(), d.Expires
		if !d.Expires.IsZero() && root.Time.After(d.Expires) {
			s.log.Warn("the root has expired; readers refuse it until it is published again")
		}
		s.succeed(d, root)
		return nil
	})
}

// Tag names the selected version.
func (e Editor) Tag(ctx context.Context, name string) (Outcome, error) {
	return e.edit(ctx, func(_ *signer, d *draft, selected uint64) error {
		d.past.Tag(name, selected)
		return nil
	})
}

// Untag removes a tag.
func (e Editor) Untag(ctx context.Context, name string) (Outcome, error) {
	ctx = relay.Freeing(ctx)
	return e.edit(ctx, func(_ *signer, d *draft, _ uint64) error {
		_, err := d.past.Find(name, d.Version)
		delete(d.past.Tags, name)
		return err
	})
}

// Keep sets [history.History.Keep], for now and for later publishes.
func (e Editor) Keep(ctx context.Context, versions uint64) (Outcome, error) {
	ctx = relay.Freeing(ctx)
	e.undoable = true
	return e.edit(ctx, func(s *signer, d *draft, _ uint64) error {
		d.past.Keep = versions
		return s.remember(d)
	})
}

// Forget drops the selected version.
func (e Editor) Forget(ctx context.Context) (Outcome, error) {
	ctx = relay.Freeing(ctx)
	e.undoable = true
	return e.edit(ctx, func(s *signer, d *draft, selected uint64) error {
		if selected == d.Version {
			return fmt.Errorf("version %d is the newest; publish or roll back first, or give --withdraw", selected)
		}
		d.past.Drop(selected)
		return s.remember(d)
	})
}

// Withdraw drops every version.
func (e Editor) Withdraw(ctx context.Context) (Outcome, error) {
	ctx = relay.Freeing(ctx)
	e.undoable = true
	e.startAnew = true // What the ring has lost need not be kept.
	return e.run(ctx, func(s *signer, d *draft) error {
		if d.Withdrawn {
			return nil
		}
		d.Withdrawn, d.Expires, d.past = true, time.Time{}, history.History{}
		return s.remember(d)
	})
}
