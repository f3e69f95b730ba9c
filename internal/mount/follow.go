package mount

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/client"
)

// A follower keeps a mount at the version that its name selects.
type follower struct {
	publication *client.Publication
	log         *slog.Logger
	shown       uint64 // the version
	trouble     string // the last error logged

	requests chan chan error
	repins   chan func(context.Context) error // holds only the latest
	stopped  chan struct{}
}

func newFollower(tree *client.Tree, log *slog.Logger) *follower {
	return &follower{
		publication: tree.Publication, log: log, shown: tree.Root.Version,
		requests: make(chan chan error), repins: make(chan func(context.Context) error, 1), stopped: make(chan struct{}),
	}
}

// refreshNow returns once the mount shows what the ring had when it was called.
func (f *follower) refreshNow(ctx context.Context) error {
	outcome := make(chan error, 1)
	select {
	case f.requests <- outcome:
		return <-outcome
	case <-f.stopped:
		return errors.New("the mount is ending")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// follow refreshes on request, and at intervals unless every is zero.
func (f *follower) follow(ctx context.Context, mounted *fs.Mounted, every time.Duration) {
	defer close(f.stopped)
	if !f.publication.Offline {
		f.repins <- f.publication.Repin()
	}
	for ticks := time.Tick(every); ; {
		select {
		case <-ticks:
			f.report(ctx, f.refresh(ctx, mounted))
		case outcome := <-f.requests:
			outcome <- f.refresh(ctx, mounted)
		case <-ctx.Done():
			return
		}
	}
}

func (f *follower) refresh(ctx context.Context, mounted *fs.Mounted) error {
	p := f.publication
	wasOffline := p.Offline
	if err := p.Refresh(ctx); err != nil {
		return err
	} else if wasOffline {
		f.log.Info("online again")
	}
	root, err := p.Root(ctx)
	if err != nil {
		return cmp.Or(p.Expiry(), err)
	}
	if root.Version != f.shown {
		if err := mounted.Update(root); err != nil {
			return err
		}
		f.shown = root.Version
		f.log.Info("updated", "version", f.shown)
	}
	select {
	case <-f.repins:
	default:
	}
	f.repins <- p.Repin()
	return nil
}

// report logs a trouble once, however long it lasts.
func (f *follower) report(ctx context.Context, err error) {
	if err == nil {
		f.trouble = ""
	} else if ctx.Err() == nil && err.Error() != f.trouble {
		f.trouble = err.Error()
		f.log.Warn("cannot refresh", "serving", f.shown, "error", err)
	}
}

// keepPins runs beside follow, since a large pin takes long to bring up to date.
func (f *follower) keepPins(ctx context.Context) {
	for failing := false; ; {
		select {
		case repin := <-f.repins:
			err := repin(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				f.log.Warn("a pin stays at its old version for now", "error", err)
			}
			failing = err != nil
		case <-ctx.Done():
			return
		}
	}
}
